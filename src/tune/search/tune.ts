// `zonelock tune`: a search for better settings that ends within a budget of the host's time.
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { InputError, messageOf, RunError } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { type Locate, locateIn, validate } from "../../base/schema.js";
import { MILLISECOND, parseDuration } from "../../base/units.js";
import { type RunOptions, type Scenario, scenarioSchema } from "../../formats/scenario.js";
import type { SweepResult } from "../../formats/sweep-result.js";
import { costsOf } from "../sweep/inputs.js";
import { type VirtualRunner, virtualRunner } from "../sweep/runners.js";
import { survey } from "../sweep/survey.js";
import type { Run } from "../sweep/trials.js";
import { type Goal, goalSchema } from "../verdict/goals.js";
import { describeChanges } from "../verdict/groups.js";
import { judge, type SearchRecord, type Terms, type Verdict } from "../verdict/judge.js";
import { hardest, stepsFor } from "../verdict/needs.js";
import { Budget } from "./budget.js";
import { Contest } from "./contest.js";
import { RUNS_TO_CONFIRM, Search } from "./search.js";
import { standInWithin } from "./shrink.js";
import { completed, copyHostFiles, type Start, startFrom } from "./start.js";

const DEFAULT_BUDGET = "60s";
/** No step of the search has work for more, and each holds a machine in the host's memory. */
const MOST_LANES = 8;
/** A search in which about two knobs answer. */
const USUAL_RUNS = 24;

export interface TuneOptions {
  /** A machine as for `run`, a scenario file, or a folder from `zonelock capture`; by default, this host. */
  target?: string;
  /** Laid over the target, as flags are. */
  base?: RunOptions;
  goal?: Goal;
  /** The host's time, as in `60s`. */
  budget?: string;
  /** How many runs go side by side; by default one for each core, up to 8. */
  jobs?: number;
}

export interface TuneHooks {
  /** Ends every thread; the call rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Ends the search as the budget would. */
  stopSignal?: AbortSignal;
  onProgress?(progress: { runs: number; seconds: number; budgetSeconds: number; setting: string }): void;
  /** Told what had to be assumed. */
  onNote?(note: string): void;
}

export interface TuneOutcome {
  /** The runs, as the lines of a sweep. */
  results: SweepResult[];
  verdict: Verdict;
}

/** What the command needs beyond the public hooks. */
interface TuneContext extends TuneHooks {
  /** Names an option: `budget`, or `base` and a key. */
  locate: Locate;
  /** When the budget began, by `performance.now()`. */
  beganMs: number;
  /** May refuse the scenario before anything runs. */
  onStart?(start: Start): void;
}

const optionsSchema = z
  .strictObject({
    target: z.string(),
    base: scenarioSchema,
    goal: goalSchema,
    budget: z.string(),
    jobs: z.int().min(1),
  })
  .partial();

class Tuning {
  private contest: Contest | undefined;
  private search: Search | undefined;
  private hostCopy: string | undefined;

  constructor(
    private readonly start: Start,
    private readonly runner: VirtualRunner,
    private readonly budget: Budget,
    private readonly context: TuneContext,
  ) {}

  get results(): SweepResult[] {
    return this.contest?.resultOf({}) ? this.contest.results : [];
  }

  get record(): SearchRecord {
    const { budget, contest } = this;
    const untried = (this.search?.untried ?? []).map((changes) => ({
      label: describeChanges(changes),
      needs: hardest(contest ? stepsFor(changes, contest.machine.kernel) : []),
    }));
    const runsNeeded = Math.max(budget.runs + 2 * untried.length + RUNS_TO_CONFIRM, USUAL_RUNS);
    const cutShort = budget.signal.aborted || untried.length > 0;
    const interrupted = this.context.stopSignal?.aborted;
    const ownSetting =
      contest && describeChanges({ ...contest.base, with: undefined, without: undefined, lru: undefined });
    return {
      ...{ budgetSeconds: budget.seconds, runs: budget.runs, untried },
      ...(interrupted ? { interrupted } : cutShort && { neededSeconds: budget.secondsFor(runsNeeded) }),
      ...(ownSetting !== describeChanges({}) && ownSetting && { ownSetting }),
    };
  }

  private readonly note = (text: string): void => this.context.onNote?.(text);

  private onCopy(scenario: Scenario): Scenario {
    return this.hostCopy === undefined ? scenario : { ...scenario, machine: this.hostCopy };
  }

  private asHost(text: string): string {
    return this.hostCopy === undefined ? text : text.replaceAll(`${this.hostCopy}/`, "/");
  }

  private readonly run: Run = async (scenario, costs) => {
    const { budget } = this;
    const result = await budget.spend(() => this.runner.run(this.onCopy(scenario), costs));
    const setting = describeChanges(scenario);
    this.context.onProgress?.({
      runs: budget.runs,
      seconds: budget.spentSeconds,
      budgetSeconds: budget.seconds,
      setting,
    });
    if (this.hostCopy === undefined) return result;
    return { ...result, machine: "host", warnings: result.warnings.map((warning) => this.asHost(warning)) };
  };

  /** A worker's error has lost its class and its place, so a refusal is provoked again on this thread. */
  private async refuse(scenario: Scenario, error: unknown): Promise<never> {
    if (this.budget.signal.aborted) throw error;
    await survey(scenario, this.start.locate, this.budget.signal);
    throw new RunError(messageOf(error), { cause: error });
  }

  async tune(goal: Goal, scratch: string): Promise<void> {
    const { budget, runner } = this;
    const scenario: Scenario = { ...this.start.scenario, engine: "virtual" };
    if (scenario.machine === "host" && copyHostFiles(scratch)) this.hostCopy = scratch;
    const empty = { ...scenario, fill: undefined };
    const machine = await runner.survey(this.onCopy(empty)).catch((error) => this.refuse(empty, error));
    costsOf(scenario, this.note);
    for (const note of machine.notes) this.note(this.asHost(note));
    if (this.start.scenario.engine === "threads")
      this.note("ran in virtual time, since real threads time only this host");
    const reach = { seconds: budget.seconds, lanes: runner.lanes };
    const small = completed({ ...scenario, standIn: 1 }, machine, () => {});
    const standIn = scenario.standIn ?? standInWithin(small, machine, reach, this.note);
    const base = completed(standIn ? { ...scenario, standIn } : scenario, machine, this.note);
    this.contest = new Contest(base, machine, this.run);
    this.search = new Search(this.contest, goal, {
      lanes: runner.lanes,
      runsLeft: () => budget.runsLeft,
      onFailure: (changes, error) => {
        if (budget.signal.aborted) throw error;
        this.note(`${describeChanges(changes)} is left out, since its run failed: ${messageOf(error)}`);
      },
    });
    await this.search.run().catch((error) => this.refuse(base, error));
  }
}

/** `tune`, with the terms on which its results are judged. */
export async function runTune(
  options: TuneOptions,
  context: TuneContext,
): Promise<{ results: SweepResult[]; terms: Terms }> {
  const { locate, signal, stopSignal } = context;
  validate(optionsSchema, options, locate, "docs/tuning.md has the options");
  const { target, base = {}, goal = "balanced", jobs = Math.min(availableParallelism(), MOST_LANES) } = options;
  const budgetMs = parseDuration(options.budget ?? DEFAULT_BUDGET, locate(["budget"])) / MILLISECOND;
  if (budgetMs === 0)
    throw new InputError(locate(["budget"]), "a search cannot take no time", "write it like 60s or 5m");
  enforceLimit("threads", jobs, locate(["jobs"]), "run fewer side by side");
  const start = startFrom(
    target,
    base,
    (keys) => locate(["base", ...keys]),
    (note) => context.onNote?.(note),
  );
  context.onStart?.(start);
  signal?.throwIfAborted();
  const budget = new Budget(context.beganMs, budgetMs, jobs, [signal, stopSignal]);
  const runner = virtualRunner(jobs, budget.signal, budget.graceMs);
  const scratch = mkdtempSync(join(tmpdir(), "zonelock-"));
  try {
    const tuning = new Tuning(start, runner, budget, context);
    await tuning.tune(goal, scratch).catch((error) => {
      if (!budget.signal.aborted) throw error;
    });
    signal?.throwIfAborted();
    return { results: tuning.results, terms: { goal, search: tuning.record, file: start.file } };
  } finally {
    budget.end();
    await runner.close();
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Searches for the settings that serve a goal best: `zonelock tune`. No thread outlives the call. */
export async function tune(options: TuneOptions = {}, hooks: TuneHooks = {}): Promise<TuneOutcome> {
  const { results, terms } = await runTune(options, {
    ...hooks,
    locate: locateIn("options"),
    beganMs: performance.now(),
  });
  return { results, verdict: judge(results, terms) };
}
