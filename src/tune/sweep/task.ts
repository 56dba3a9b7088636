// What a worker of a sweep does with one job.
import { locateIn } from "../../base/schema.js";
import type { CostModel } from "../../engines/virtual/costs.js";
import type { RunResult } from "../../formats/result.js";
import type { Scenario } from "../../formats/scenario.js";
import { runScenario } from "../../run/run.js";
import { type Survey, survey } from "./survey.js";

const POLL_MS = 20;

export interface SweepTask {
  scenario: Scenario;
  /** Replaces the scenario's cost model. */
  costs?: CostModel;
  /** One shared word that is set to give up. A worker that was killed instead would leave its scratch files. */
  cancelled: Int32Array;
}

async function untilCancelled<Result>(
  cancelled: Int32Array,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const abort = new AbortController();
  const poll = (): void => void (Atomics.load(cancelled, 0) && abort.abort());
  const timer = setInterval(poll, POLL_MS);
  try {
    poll();
    return await work(abort.signal);
  } finally {
    clearInterval(timer);
  }
}

export function runTask({ scenario, costs, cancelled }: SweepTask): Promise<RunResult> {
  return untilCancelled(cancelled, async (signal) => (await runScenario(scenario, { costs, signal })).result);
}

export function surveyTask({ scenario, cancelled }: SweepTask): Promise<Survey> {
  return untilCancelled(cancelled, (signal) => survey(scenario, locateIn("options"), signal, true));
}
