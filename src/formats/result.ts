// What `zonelock run --json` prints. docs/formats.md explains each field.

import type { KernelVersion } from "../base/versions.js";
import type { Livelock } from "../engines/observer/livelock.js";
import type { Unsettled } from "../engines/observer/trend.js";
import type { TimelineData } from "../engines/timeline.js";
import type { LruKind } from "../linux/memory/lruvec.js";
import type { PageblockMap } from "../workloads/pageblock-map.js";
import type { ENGINES } from "./scenario.js";
import type { TraceSummary } from "./trace/compile.js";

export const RESULT_FORMAT = "zonelock-result/1";
/** The percentiles of `Spread.curve`. */
export const CURVE_PERCENTILES = [1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99, 99.9, 99.99] as const;

/** Nanoseconds, over all acquisitions; one that did not have to wait counts as a wait of 0. */
export interface Spread {
  p50: number;
  p99: number;
  max: number;
  curve: number[];
}

/** One kernel function's part in one lock. */
export interface CallerResult {
  name: string;
  acquisitions: number;
  holdSeconds: number;
  waitSeconds: number;
  /** What others waited while it held the lock. */
  causedWaitSeconds: number;
}

/** The time that allocations spent in direct reclaim, or in direct compaction. Percentiles are nanoseconds. */
export interface StallResult {
  count: number;
  seconds: number;
  p50: number;
  p99: number;
  max: number;
}

export interface FailedAllocs {
  /** The place of the group in the scenario, from 0. */
  group: number;
  order: number;
  gfp: string;
  count: number;
}

/** Of a group that has a rate, or whose trace keeps its pauses. */
export interface PacingResult {
  group: number;
  /** Requests a second on each CPU: asked for, and made. */
  rate?: number;
  achievedRate: number;
  /** By how much a request began after its time. */
  latenessNs: { p50: number; p99: number; max: number };
}

export interface LockResult {
  class: "zone" | "lru" | "pcp";
  name: string;
  acquisitions: number;
  contentions: number;
  /** The pcp locks are counted but not timed, so their JSON has neither these two nor what follows. */
  waitSeconds: number;
  holdSeconds: number;
  waitNs?: Spread;
  holdNs?: Spread;
  /** Those who caused the most waiting come first. */
  callers?: CallerResult[];
}

export interface PcpResult {
  /** The share of allocations that took no zone lock. Not in the JSON if there were none. */
  hitRate: number;
  refills: number;
  spills: number;
  /** Pages on pcp lists: at the end, on average, and at the most. */
  parked: number;
  parkedMean: number;
  parkedPeak: number;
  /** Of the largest zone's pagesets. */
  batch: number;
  highMin: number;
  highMax: number;
  policy: string;
}

/** All pages, those that the watermarks keep free, and the most that all pcp lists may hold. */
export interface MemoryResult {
  managedPages: number;
  reservedPages: number;
  pcpLimitPages: number;
}

/** The real machine has `nodes` times the CPUs of the run, and on each node `shrink` times the memory. */
export interface StandInResult {
  nodes: number;
  shrink: number;
  /** Of the real machine, with the run's settings. */
  memory: MemoryResult;
  /** By what factor its pcp lists are longer. */
  highRatio: number;
}

/** The optional fields that every run has are missing from the results of earlier releases. */
export interface RunResult {
  format: typeof RESULT_FORMAT;
  engine: (typeof ENGINES)[number];
  machine: string;
  kernel: KernelVersion;
  /** Named changes that were switched on or off. */
  with?: string[];
  without?: string[];
  lru?: LruKind;
  workload: string;
  /** The cost model's name, in virtual time. */
  costs?: string;
  cpus: number;
  seed: number;
  pageSize: number;
  allocs: number;
  frees: number;
  failures: number;
  failedAllocs?: FailedAllocs[];
  /** What the figures cover, and what came before. */
  seconds: number;
  warmupSeconds?: number;
  wallSeconds: number;
  /** Whether a longer run would give the same rates, and if not, what was still moving. */
  steady?: boolean;
  unsettled?: Unsettled[];
  /** After a warm-up was asked for, the workloads ended by themselves before the measurement did. */
  endedEarly?: boolean;
  /** It was told to stop before its end. */
  interrupted: boolean;
  invariants: "ok";
  phases: { name: string; ops: number; nsPerOp: number }[];
  locks: LockResult[];
  /** All zone locks as one, and all LRU locks as one. */
  lockClasses: { zone: LockResult; lru: LockResult };
  allocStalls?: { reclaim?: StallResult; compaction?: StallResult };
  pacing?: PacingResult[];
  livelocks?: Livelock[];
  pcp: PcpResult;
  /** At the end. */
  memory?: MemoryResult;
  /** If a part of the machine ran in its place. All other figures are that part's. */
  standIn?: StandInResult;
  vmstat: Record<string, number>;
  /** What the workloads and the events counted. */
  figures: Record<string, number>;
  traces: TraceSummary[];
  timeline: TimelineData;
  pageblocks: PageblockMap[];
  warnings: string[];
}

/**
 * Leaves figures that were not measured out of the JSON. A program written for the first release, which expects a
 * number there, still reads 0.
 */
export function unmeasured<Figures extends object, Key extends string>(
  figures: Figures,
  ...keys: Key[]
): Figures & Record<Key, number> {
  for (const key of keys) {
    if (Reflect.get(figures, key) === undefined) Object.defineProperty(figures, key, { value: 0, enumerable: false });
  }
  return figures as Figures & Record<Key, number>;
}

/** Puts back the zeroes of `unmeasured`, which do not survive the way from a worker. */
export function withUnmeasured(result: RunResult): RunResult {
  unmeasured(result.pcp, "hitRate");
  for (const lock of result.locks) unmeasured(lock, "waitSeconds", "holdSeconds");
  return result;
}

/** Nothing where it was not measured. The first release stored a 0 for a run without allocations. */
export function hitRateOf({ allocs, pcp }: RunResult): number | undefined {
  return allocs > 0 && Object.keys(pcp).includes("hitRate") ? pcp.hitRate : undefined;
}
