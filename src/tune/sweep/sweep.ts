import { availableParallelism } from "node:os";
import { messageOf } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { range } from "../../base/math.js";
import { type Locate, locateIn } from "../../base/schema.js";
import { counted } from "../../base/units.js";
import { keepResult } from "../../formats/kept-results.js";
import type { RunResult } from "../../formats/result.js";
import { isDefault, type SweepResult, type SweepStamp } from "../../formats/sweep-result.js";
import { judge, type Verdict } from "../verdict/judge.js";
import { expandGrid, type SweepOptions } from "./grid.js";
import { appendToJournal, openJournal } from "./journal.js";
import { planJobs } from "./plan.js";
import { type Runner, threadsRunner, virtualRunner } from "./runners.js";
import { type PendingJob, type Share, takeShare } from "./share.js";
import { contends, Trials } from "./trials.js";

const MOST_BASELINE_ZONES = 8;

export interface SweepHooks {
  /** Ends every thread; the sweep rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Drops the jobs that are running; the sweep resolves with those that finished. */
  stopSignal?: AbortSignal;
  onProgress?(progress: { finished: number; jobs: number }): void;
  /** Told what had to be assumed, such as the engine. */
  onNote?(note: string): void;
}

export interface SweepOutcome {
  /** How many jobs the sweep, or its shard, has; 0 if it was stopped before it knew. */
  jobs: number;
  /** The finished jobs, in the order of the grid. */
  results: SweepResult[];
  /** The jobs that died, as under a policy that throws. The others go on. */
  errors: { params: Record<string, unknown>; message: string }[];
  verdict: Verdict;
}

/** Several whole results of a machine with dozens of nodes would make a line too long to read back. */
function trimmed(run: RunResult): RunResult {
  return { ...run, timeline: { ...run.timeline, zones: run.timeline.zones.slice(0, MOST_BASELINE_ZONES) } };
}

/** Each line holds all that the verdict needs of its job, so shards need not know of each other. */
async function confirmJob(job: PendingJob, trials: Trials): Promise<SweepResult> {
  const { params, stamp } = job;
  const isRival = !isDefault(stamp.changes);
  const { asked, settled } = await trials.measure(params, isRival ? "rival" : "default");
  const sweep: SweepStamp = { ...stamp, confirmed: true, ...(settled && { settled: trimmed(settled) }) };
  const own = settled ?? asked;
  const triesCosts = isRival && job.triesCosts && own.steady;
  if (!job.withBaseline && !triesCosts) return { ...asked, params, sweep };
  const defaults = await trials.measure(job.baseline, "default");
  const base = defaults.settled ?? defaults.asked;
  if (job.withBaseline) sweep.baseline = trimmed(base);
  if (triesCosts && base.steady && contends(own, base))
    sweep.costTrials = await trials.tryCosts(params, job.baseline, (settled ?? defaults.settled) !== undefined);
  return { ...asked, params, sweep };
}

async function runJob({ params, stamp, withBaseline, baseline }: PendingJob, { run }: Runner): Promise<SweepResult> {
  const sweep = withBaseline ? { ...stamp, baseline: trimmed(await run(baseline)) } : stamp;
  return { ...(await run(params)), params, sweep };
}

/** Runs `jobs` until they are done or `halt` is raised. If `record` throws, it raises `halt` and throws too. */
async function drain(
  jobs: readonly PendingJob[],
  runner: Runner,
  halt: AbortController,
  record: (job: PendingJob, outcome: SweepResult | Error) => void,
): Promise<void> {
  const queue = jobs.values();
  const trials = new Trials(runner.run);
  const lane = async (): Promise<void> => {
    for (const job of queue) {
      if (halt.signal.aborted) return;
      const outcome = await (job.competes ? confirmJob(job, trials) : runJob(job, runner)).catch(
        (error) => new Error(messageOf(error)),
      );
      if (!(outcome instanceof Error && halt.signal.aborted)) record(job, outcome);
    }
  };
  const lanes = range(runner.lanes).map(lane);
  try {
    await Promise.all(lanes);
  } catch (error) {
    halt.abort();
    await Promise.allSettled(lanes);
    throw error;
  } finally {
    await runner.close();
  }
}

async function runShare(
  { jobs, finished, pending }: Share,
  options: SweepOptions,
  hooks: SweepHooks,
  halt: AbortController,
): Promise<SweepOutcome["errors"]> {
  const errors: SweepOutcome["errors"] = [];
  const progress = (): void => hooks.onProgress?.({ finished: finished.size, jobs: jobs.length });
  const record = ({ params }: PendingJob, outcome: SweepResult | Error): void => {
    if (outcome instanceof Error) return void errors.push({ params, message: outcome.message });
    if (options.out !== undefined) appendToJournal(options.out, outcome);
    keepResult(finished, outcome);
    progress();
  };
  progress();
  const [virtual, threads] = ["virtual", "threads"].map((name) => pending.filter((job) => job.params.engine === name));
  const lanes = Math.min(options.jobs ?? availableParallelism(), virtual.length);
  if (lanes > 0) await drain(virtual, virtualRunner(lanes, halt.signal), halt, record);
  if (threads.length > 0) await drain(threads, threadsRunner(halt.signal), halt, record);
  return errors;
}

async function prepareShare(
  options: SweepOptions,
  hooks: SweepHooks & { locate: Locate },
  signal: AbortSignal,
): Promise<Share> {
  const { locate } = hooks;
  const { out, shard } = options;
  const points = expandGrid(options, locate);
  enforceLimit("threads", options.jobs ?? 1, locate(["jobs"]), "run fewer side by side");
  // Notes wait until nothing can be refused any more, so that a refusal is one line.
  const notes = new Set<string>();
  const onNote = (note: string): void => void notes.add(note);
  const grid = await planJobs(points, { locate, signal, onNote });
  const earlier = out === undefined ? new Map<string, SweepResult>() : await openJournal(out, onNote, signal);
  const share = takeShare(grid, earlier, options);
  const again = share.pending.filter((job) => earlier.has(job.stamp.job)).length;
  const others = earlier.size - share.finished.size - again;
  if (share.finished.size > 0) onNote(`resuming: ${out} has ${share.finished.size} of the ${share.jobs.length} jobs`);
  if (again > 0)
    onNote(`${out} has ${counted(again, "job")} run only once, as by --quick; the verdict needs them again`);
  if (others > 0) onNote(`${out} has ${others} results of other options; they stay, but are not part of this sweep`);
  if (share.pending.some((job) => job.withBaseline))
    onNote("the grid lacks the kernel's default, so that runs too, for the verdict");
  if (shard && share.pending.some((job) => job.params.engine === "threads"))
    onNote("jobs on real threads disturb each other; give each shard a host of its own, or use --engine virtual");
  for (const note of notes) hooks.onNote?.(note);
  return share;
}

/** `sweep`, with errors that name the place as the caller knows it. */
export async function runSweep(options: SweepOptions, hooks: SweepHooks & { locate: Locate }): Promise<SweepOutcome> {
  const halt = new AbortController();
  const signals = [hooks.signal, hooks.stopSignal];
  const raise = (): void => halt.abort();
  for (const signal of signals) signal?.addEventListener("abort", raise);
  try {
    hooks.signal?.throwIfAborted();
    if (hooks.stopSignal?.aborted) raise();
    const share = await prepareShare(options, hooks, halt.signal).catch((error): Share => {
      if (!halt.signal.aborted) throw error;
      return { jobs: [], finished: new Map(), pending: [] };
    });
    const errors = await runShare(share, options, hooks, halt);
    hooks.signal?.throwIfAborted();
    const results = share.jobs.flatMap((job) => share.finished.get(job.stamp.job) ?? []);
    return { jobs: share.jobs.length, results, errors, verdict: judge(results, { goal: options.goal }) };
  } finally {
    for (const signal of signals) signal?.removeEventListener("abort", raise);
  }
}

/** Runs every combination of some options and judges them: `zonelock sweep`. No thread outlives the call. */
export function sweep(options: SweepOptions, hooks: SweepHooks = {}): Promise<SweepOutcome> {
  return runSweep(options, { ...hooks, locate: locateIn("options") });
}
