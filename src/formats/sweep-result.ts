// A line of a sweep's results file. docs/tuning.md explains each field.
import type { RunResult } from "./result.js";
import type { Scenario } from "./scenario.js";

export const SWEEP_FORMAT = "zonelock-sweep/1";

/** The options that a sweep may recommend. All others are the conditions under which settings compete. */
export const TUNABLES = ["batch", "high", "batchScaleMax", "policy", "set"] as const;

export type Tunables = Pick<Scenario, (typeof TUNABLES)[number]>;

export interface SweepStamp {
  format: typeof SWEEP_FORMAT;
  /** A digest of all that decides the result. */
  job: string;
  /** A digest of the same, but for the tunables, the seed, the kernel and the CPU count. */
  conditions: string;
  /** A digest of `changes`, with a policy's text in place of its path. */
  setting: string;
  /** The tunables that take effect and differ from the default. */
  changes: Tunables;
  /** The same job with the kernel's default. One line for each scenario and seed has it, if the grid does not. */
  baseline?: RunResult;
}

export interface SweepResult extends RunResult {
  /** The job's options, with the keys of a scenario file. */
  params: Record<string, unknown>;
  sweep: SweepStamp;
}

const MOST_RESULTS_WITH_SERIES = 2000;

export function isDefault(changes: Tunables): boolean {
  return Object.keys(changes).length === 0;
}

/** Adds a result to those in memory. The series are most of a result's size, so only the first results keep them. */
export function keepResult(kept: Map<string, SweepResult>, result: SweepResult): void {
  const baseline = result.sweep.baseline ?? kept.get(result.sweep.job)?.sweep.baseline;
  const whole = baseline ? { ...result, sweep: { ...result.sweep, baseline } } : result;
  const timeline = { seconds: [], parked: [], kswapdReclaimed: [], zones: [] };
  kept.set(result.sweep.job, kept.size < MOST_RESULTS_WITH_SERIES ? whole : { ...whole, timeline, pageblocks: [] });
}
