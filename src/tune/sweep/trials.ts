// The runs behind one result: the job itself, again until it has settled, and again with other costs.
import type { CostModel } from "../../engines/virtual/costs.js";
import { digestOf } from "../../formats/digest.js";
import type { RunResult } from "../../formats/result.js";
import type { Scenario } from "../../formats/scenario.js";
import type { CostTrial } from "../../formats/sweep-result.js";
import { movedCosts } from "../calibrate/uncertainty.js";
import { GOALS, isBetter, SLIGHT } from "../verdict/goals.js";
import { weigh } from "../verdict/measures.js";
import { costsOf } from "./inputs.js";

export type Run = (scenario: Scenario, costs?: CostModel) => Promise<RunResult>;

interface Measured {
  asked: RunResult;
  /** Only if `asked` had not settled. */
  settled?: RunResult;
}

/** Whether other costs could make `own` matter: it leads for some goal, if only slightly. */
export function contends(own: RunResult, base: RunResult): boolean {
  return GOALS.some((goal) => isBetter([weigh(own)], [weigh(base)], goal, SLIGHT));
}

function settling(scenario: Scenario): Scenario {
  return { ...scenario, untilSteady: true };
}

export function reseeded(scenario: Scenario, steps: number): Scenario {
  return { ...scenario, seed: ((scenario.seed ?? 1) + steps) % 2 ** 32 };
}

export class Trials {
  /** Every setting of a contest is held against the same runs of the default. */
  private readonly defaultRuns = new Map<string, Promise<RunResult>>();

  constructor(private readonly run: Run) {}

  private readonly runOnce: Run = (scenario, costs) => {
    const key = digestOf([scenario, costs]);
    const result = this.defaultRuns.get(key) ?? this.run(scenario, costs);
    this.defaultRuns.set(key, result);
    return result;
  };

  async measure(scenario: Scenario, role: "default" | "rival", costs?: CostModel): Promise<Measured> {
    const run = role === "default" ? this.runOnce : this.run;
    const asked = await run(scenario, costs);
    return asked.steady || scenario.untilSteady ? { asked } : { asked, settled: await run(settling(scenario), costs) };
  }

  /** Runs both with the cost model at each edge of its uncertainty. Each edge has a new seed, which tests that too. */
  tryCosts(own: Scenario, base: Scenario, untilSteady: boolean): Promise<CostTrial[]> {
    const tried = movedCosts(costsOf(own)).map(async ({ name, measure, costs }, index) => {
      const [ours, theirs] = [own, base].map((each) => reseeded(untilSteady ? settling(each) : each, index + 1));
      const both = await Promise.all([this.measure(ours, "rival", costs), this.measure(theirs, "default", costs)]);
      const runs = both.map(({ asked, settled }) => settled ?? asked);
      return { name, measure, own: weigh(runs[0]), base: weigh(runs[1]), steady: runs.every((run) => run.steady) };
    });
    return Promise.all(tried);
  }
}
