// The runs of one search so far, kept as a sweep's results so that one verdict serves both.
import { digestOf } from "../../formats/digest.js";
import type { RunResult } from "../../formats/result.js";
import type { Scenario } from "../../formats/scenario.js";
import { SWEEP_FORMAT, type SweepResult, type Tunables } from "../../formats/sweep-result.js";
import { defaultsOf, type Survey } from "../sweep/survey.js";
import { type Run, reseeded, Trials } from "../sweep/trials.js";
import { type Entrant, leaderOf, losesUnder } from "../verdict/choose.js";
import { type Goal, isBetter, SLIGHT, scoreOf } from "../verdict/goals.js";
import { groupResults } from "../verdict/groups.js";
import { entrantsOf } from "../verdict/judge.js";
import { isStock } from "../verdict/needs.js";

export interface Contender {
  changes: Tunables;
  /** In score, over the default. */
  lead: number;
}

export function withChanges<Base extends Tunables>(base: Base, changes: Tunables): Base {
  const set = { ...base.set, ...changes.set };
  return { ...base, ...changes, ...(Object.keys(set).length > 0 && { set }) };
}

export class Contest {
  private readonly byJob = new Map<string, SweepResult>();
  private readonly trials: Trials;

  /** `base` is what the user has, and the default of the verdict. */
  constructor(
    readonly base: Scenario,
    readonly machine: Survey,
    private readonly run: Run,
  ) {
    this.trials = new Trials(run);
  }

  get results(): SweepResult[] {
    return [...this.byJob.values()];
  }

  private paramsOf(changes: Tunables, round: number): Scenario {
    return reseeded(withChanges(this.base, changes), round);
  }

  /** Rounds count from 0, and each has its own seed. */
  resultOf(changes: Tunables, round = 0): SweepResult | undefined {
    return this.byJob.get(digestOf([changes, round]));
  }

  async measure(changes: Tunables, round = 0): Promise<RunResult> {
    const known = this.resultOf(changes, round);
    if (known) return known;
    const params = this.paramsOf(changes, round);
    const run = await this.run(params);
    const [job, conditions, setting] = [[changes, round], this.base, changes].map(digestOf);
    const defaults = defaultsOf(changes, this.machine, this.base);
    this.byJob.set(job, {
      ...run,
      params,
      sweep: { format: SWEEP_FORMAT, job, conditions, setting, changes, ...defaults },
    });
    return run;
  }

  async tryCosts(changes: Tunables): Promise<void> {
    const first = this.resultOf(changes);
    if (first)
      first.sweep.costTrials ??= await this.trials.tryCosts(this.paramsOf(changes, 0), this.paramsOf({}, 0), false);
  }

  /** The setting that most needs more runs: the leader on a stock kernel, the leader of all, or one that just misses. */
  nextToConfirm(goal: Goal): Contender | undefined {
    const [scenario] = groupResults(this.results);
    const entrants = entrantsOf(scenario, true);
    const [base, ...rivals] = entrants;
    const leadOf = ({ runs }: Entrant): number => scoreOf(runs, goal).mean - scoreOf(base.runs, goal).mean;
    const open = rivals.filter((rival) => rival.doubt !== "unsteady" && !losesUnder(rival, base, goal));
    const leaders = [open.filter(isStock), open].map((some) => leaderOf(base, some, goal));
    const near = open
      .filter(({ runs }) => isBetter(runs, base.runs, goal, SLIGHT))
      .sort((a, b) => leadOf(b) - leadOf(a));
    const next = (leaders[1] === base ? near.slice(0, 1) : leaders).find(({ doubt }) => doubt === "budget");
    return next && { changes: scenario.settings[entrants.indexOf(next)].changes, lead: leadOf(next) };
  }
}
