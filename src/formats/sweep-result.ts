// A line of a sweep's results file. docs/tuning.md explains each field.
import type { RunResult } from "./result.js";
import type { Scenario } from "./scenario.js";

export const SWEEP_FORMAT = "zonelock-sweep/1";

/** The options that a sweep may recommend. All others are the conditions under which settings compete. */
export const TUNABLES = ["batch", "high", "batchScaleMax", "policy", "set"] as const;

/** These say which kernel runs. They are tunables only where a sweep compares by them. */
export const SWITCHES = ["with", "without", "lru"] as const;

export type Tunables = Pick<Scenario, (typeof TUNABLES | typeof SWITCHES)[number]>;

/** All that a goal weighs of one run. */
export interface Weighed {
  /** Allocations a second, and reads that needed none. */
  throughput: number;
  /** The p99 tail of the locks, or the p99 stall or lateness if that is longer. */
  latencyNs: number;
  /** Parked on pcp lists, or kept free by the watermarks. */
  withheldBytes: number;
  /** So much withheld memory is no burden to this machine. */
  slackBytes: number;
  failureShare: number;
  /** Of all requests, those for a page that had been evicted. */
  refaultShare: number;
}

/** A job and its default, run again with the cost model at one edge of its uncertainty. */
export interface CostTrial {
  name: string;
  /** What to measure, to narrow that uncertainty. */
  measure: string;
  own: Weighed;
  base: Weighed;
  /** Whether both had settled. */
  steady?: boolean;
}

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
  /** The default's values of what `changes` replace. */
  defaults?: Tunables;
  /** The sysctls among those that neither the machine's files nor the user gave. */
  assumed?: string[];
  /** The job's sweep: a digest of all its jobs, their number, and the shard that had this one. */
  grid?: { digest: string; jobs: number; part: number; parts: number };
  /** It ran in a contest and without `quick`, so it has whichever of the next two it needs. */
  confirmed?: boolean;
  /** The job again with `untilSteady`, if it had not settled. The verdict then goes by this. */
  settled?: RunResult;
  costTrials?: CostTrial[];
  /** The same job with the kernel's default. One line for each scenario and seed has it, if the grid does not. */
  baseline?: RunResult;
}

export interface SweepResult extends RunResult {
  /** The job's options, with the keys of a scenario file. */
  params: Record<string, unknown>;
  sweep: SweepStamp;
}

export function isDefault(changes: Tunables): boolean {
  return Object.keys(changes).length === 0;
}

/** The run of a job that the verdict goes by. */
export function judgedRun(result: SweepResult): RunResult {
  return result.sweep.settled ?? result;
}

/** Whether the job got the further runs that a verdict needs, if it needed any. */
export function isConfirmed({ sweep }: SweepResult): boolean {
  return Boolean(sweep.confirmed ?? sweep.settled ?? sweep.costTrials);
}

/** Orders runs of the same job by their worth to a verdict: the steady ones last, and of those the longest. */
export function byWorth(a: RunResult, b: RunResult): number {
  const length = ({ seconds, warmupSeconds = 0 }: RunResult): number => seconds + warmupSeconds;
  return Number(a.steady ?? false) - Number(b.steady ?? false) || length(a) - length(b);
}
