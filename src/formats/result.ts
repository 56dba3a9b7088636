// What `zonelock run --json` prints. docs/formats.md explains each field.
import type { KernelVersion } from "../base/versions.js";
import type { TimelineData } from "../engines/timeline.js";
import type { PageblockMap } from "../workloads/pageblock-map.js";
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

export interface LockResult {
  class: "zone" | "lru" | "pcp";
  name: string;
  acquisitions: number;
  contentions: number;
  waitSeconds: number;
  holdSeconds: number;
  /** Missing for the pcp locks, which are counted but not timed. */
  waitNs?: Spread;
  holdNs?: Spread;
}

export interface PcpResult {
  /** The share of allocations that took no zone lock. */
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

export interface RunResult {
  format: typeof RESULT_FORMAT;
  engine: "threads" | "virtual";
  machine: string;
  kernel: KernelVersion;
  workload: string;
  /** The cost model's name, in virtual time. */
  costs?: string;
  cpus: number;
  seed: number;
  pageSize: number;
  allocs: number;
  frees: number;
  failures: number;
  seconds: number;
  wallSeconds: number;
  /** It was told to stop before its end. */
  interrupted: boolean;
  invariants: "ok";
  phases: { name: string; ops: number; nsPerOp: number }[];
  locks: LockResult[];
  /** All zone locks as one, and all LRU locks as one. */
  lockClasses: { zone: LockResult; lru: LockResult };
  pcp: PcpResult;
  vmstat: Record<string, number>;
  /** What the workloads and the events counted. */
  figures: Record<string, number>;
  traces: TraceSummary[];
  timeline: TimelineData;
  pageblocks: PageblockMap[];
  warnings: string[];
}
