import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { quoted, RunError } from "../base/errors.js";
import { sumOf } from "../base/math.js";
import { type Locate, locateIn, validate } from "../base/schema.js";
import type { Execution, Job, LockEvent } from "../engines/engine.js";
import { runOnThreads } from "../engines/threads/engine.js";
import { ThreadPool } from "../engines/threads/pool.js";
import type { CostModel } from "../engines/virtual/costs.js";
import { runInVirtualTime } from "../engines/virtual/engine.js";
import { runIsolated } from "../engines/virtual/isolated.js";
import { costsOfMachine, DEFAULT_COSTS, readCostModel } from "../formats/cost-model.js";
import type { RunResult } from "../formats/result.js";
import { type RunOptions, SCENARIO_MEND, type Scenario, scenarioSchema } from "../formats/scenario.js";
import { describeViolations, recount } from "../linux/invariants/check.js";
import { VmEvent } from "../linux/memory/events.js";
import type { Machine } from "../linux/memory/machine.js";
import { listedPages } from "../linux/memory/reclaimable.js";
import { parkedPages } from "../linux/memory/vmstat.js";
import { RunControl } from "../workloads/control.js";
import { type Blocking, type PreparedRun, prepareRun } from "./prepare.js";
import { costsOn, describeStandIn } from "./stand-in.js";
import { summarize } from "./summarize.js";

const PROGRESS_MS = 100;

export interface RunProgress {
  allocs: number;
  /** From 0 to 1, where the run ends after a count. */
  fraction?: number;
}

export interface RunHooks {
  /** Ends every thread at once; the run rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Asks the workloads to finish; the run resolves with what was measured, marked `interrupted`. */
  stopSignal?: AbortSignal;
  onProgress?(progress: RunProgress): void;
  /** Told what had to be assumed, such as the engine or the page size. */
  onNote?(note: string): void;
}

/** What the commands need beyond the public hooks. */
interface RunContext extends RunHooks {
  locate?: Locate;
  /** Given by a caller that answers to Ctrl-C. */
  blocking?: Blocking;
  /** Left open for the next run. Without it, the run starts and ends its own threads. */
  pool?: ThreadPool;
  /** Replaces the scenario's cost model. */
  costs?: CostModel;
  /** The most lock holds to keep. */
  lockEventLimit?: number;
}

export interface FinishedRun {
  result: RunResult;
  prepared: PreparedRun;
  lockEvents: LockEvent[];
}

/** Allocated pages that are on no list, by the counters of a machine that has just booted. */
function pagesHeldAtStart(machine: Machine): number {
  const held = sumOf(machine.zones, (zone) => zone.managed.value - zone.freePagesSnapshot - listedPages(zone));
  return held - parkedPages(machine.zones);
}

function checkAtEnd({ cpu, plan }: PreparedRun, heldAtStart: number): void {
  const { violations, unlistedPages } = recount(cpu.machine, cpu.kernel);
  const leak = {
    rule: "lost-page",
    message: `${unlistedPages - heldAtStart} more pages are allocated than at the start`,
  } as const;
  if (unlistedPages !== heldAtStart) violations.push(leak);
  if (violations.length > 0)
    throw new RunError(`invariant broken (seed ${plan.seed}): ${describeViolations(violations)}`);
}

function progressOf({ machine, plan }: Job): RunProgress {
  const allocs = machine.eventTotal(VmEvent.TaskAllocs);
  const planned = sumOf(plan.groups, (group) => group.allocs * group.cpus);
  return { allocs, fraction: Number.isFinite(planned) && !plan.warmupNs ? Math.min(allocs / planned, 1) : undefined };
}

async function execute(job: Job, costs: CostModel | undefined, context: RunContext): Promise<Execution> {
  const { stopSignal, onProgress } = context;
  const pool = context.pool ?? new ThreadPool();
  const stop = (): void => void Atomics.store(job.control.stop.words, job.control.stop.index, 1);
  const failure = new AbortController();
  const signal = job.signal ? AbortSignal.any([job.signal, failure.signal]) : failure.signal;
  const report = (): void => {
    try {
      onProgress?.(progressOf(job));
    } catch (error) {
      failure.abort(error);
    }
  };
  const timer = onProgress && setInterval(report, PROGRESS_MS);
  if (stopSignal?.aborted) stop();
  stopSignal?.addEventListener("abort", stop);
  try {
    if (!costs) return await runOnThreads({ ...job, signal }, pool);
    // A library's caller may share state with its policy, which therefore stays on the calling thread.
    const mayLoop = job.plan.groups.some((group) => group.module) || (job.plan.policy && context.blocking);
    return await (mayLoop ? runIsolated : runInVirtualTime)({ ...job, signal }, costs);
  } finally {
    clearInterval(timer);
    stopSignal?.removeEventListener("abort", stop);
    if (!context.pool) await pool.close();
  }
}

function costsFor(scenario: Scenario, context: RunContext): CostModel {
  if (context.costs) return context.costs;
  const own = costsOfMachine(scenario.machine);
  if ((scenario.costs ?? own) === undefined)
    context.onNote?.(`assumed the costs of ${DEFAULT_COSTS}; --costs gives others`);
  return readCostModel(scenario.costs ?? own ?? DEFAULT_COSTS);
}

/** Which code page a file was saved in cannot be told. A name is only a label, so the run goes on. */
function garbledNames(names: Record<string, string | undefined>): string[] {
  return Object.entries(names).flatMap(([owner, name]) =>
    name?.includes("\ufffd") ? `the name of the ${owner}, ${quoted(name)}, is garbled; save its file as UTF-8` : [],
  );
}

/** Nothing was measured, because the workloads ended first. If they were told to stop, the second run ends at once. */
async function withoutWarmup(options: RunOptions, context: RunContext): Promise<FinishedRun> {
  const finished = await runScenario(
    { ...options, warmup: undefined, untilSteady: undefined },
    { ...context, onNote: undefined },
  );
  const { interrupted, warnings } = finished.result;
  const outcome = interrupted ? "nothing was measured" : "the figures are of a run without one";
  warnings.push(`the workloads ended during the warm-up, so ${outcome}`);
  return interrupted ? finished : { ...finished, result: { ...finished.result, endedEarly: true } };
}

/** Boots, runs, checks the invariants and sums up. */
export async function runScenario(options: RunOptions, context: RunContext = {}): Promise<FinishedRun> {
  const { locate = locateIn("options"), signal, blocking = (work) => work() } = context;
  const scenario = validate(scenarioSchema, options, locate, SCENARIO_MEND);
  let scratch: string | undefined;
  const scratchFolder = (): string => {
    scratch ??= mkdtempSync(join(tmpdir(), "zonelock-"));
    return scratch;
  };
  try {
    signal?.throwIfAborted();
    const prepared = await prepareRun(scenario, { locate, scratchFolder, signal, blocking });
    const { machine, kernel } = prepared.cpu;
    const plan = { ...prepared.plan, lockEventLimit: context.lockEventLimit ?? 0 };
    for (const note of prepared.notes) context.onNote?.(note);
    if (prepared.standIn) context.onNote?.(`${describeStandIn(prepared.standIn)}; the figures are its own`);
    const costs = prepared.engine === "virtual" ? costsOn(prepared.standIn, costsFor(scenario, context)) : undefined;
    prepared.warnings.push(...garbledNames({ machine: prepared.resolved.name, "cost model": costs?.name }));
    const job = {
      machine,
      kernel,
      plan,
      signal,
      control: RunControl.create(plan),
    };
    const heldAtStart = pagesHeldAtStart(machine);
    const execution = await execute(job, costs, context);
    blocking(() => checkAtEnd(prepared, heldAtStart));
    const { window } = job.control;
    const endNs = Math.min(
      Math.max(...execution.reports.slice(0, plan.cpus).map(({ endNs }) => endNs)),
      window.closesNs,
    );
    if (plan.warmupNs && endNs <= window.opensNs) return await withoutWarmup(options, context);
    const interrupted = job.control.stop.value !== 0;
    const result = summarize(prepared, execution, window, {
      costs: costs?.name,
      ...(plan.warmupNs && !interrupted && endNs < window.closesNs ? { endedEarly: true } : {}),
      interrupted,
    });
    return { result, prepared, lockEvents: execution.lockEvents };
  } finally {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}

/** Runs a workload on a simulated machine: `zonelock run`. No thread outlives the call. */
export async function run(options: RunOptions = {}, hooks: RunHooks = {}): Promise<RunResult> {
  const { signal, stopSignal, onProgress, onNote } = hooks;
  return (await runScenario(options, { signal, stopSignal, onProgress, onNote })).result;
}
