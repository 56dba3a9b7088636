// The figures of one run that a verdict weighs or shows.
import { sumOf } from "../../base/math.js";
import type { LockResult, MemoryResult, RunResult } from "../../formats/result.js";
import type { Weighed } from "../../formats/sweep-result.js";

/** Withheld memory starts to count at about this much. */
const SLACK = { bytesPerCpu: 2 ** 20, shareOfMemory: 0.01 };

/** One figure over a setting's seeds. */
export interface Summary {
  mean: number;
  min: number;
  max: number;
}

/** Undefined where the run did not measure it. */
type Measurer = (run: RunResult) => number | undefined;

function ratio(part: number, whole: number): number | undefined {
  return whole > 0 ? part / whole : undefined;
}

function largest(values: readonly (number | undefined)[]): number | undefined {
  const known = values.filter((value) => value !== undefined);
  return known.length > 0 ? Math.max(...known) : undefined;
}

function requestsOf({ allocs, figures }: RunResult): number {
  return allocs + (figures.cacheHits ?? 0);
}

/** A stand-in's figures are turned into the real machine's. */
function nodesOf({ standIn }: RunResult): number {
  return standIn?.nodes ?? 1;
}

/** The real machine's pcp lists are taken to be as full as a stand-in's. */
function parkedBytesOf({ standIn, pageSize }: RunResult, pages: number): number {
  if (!standIn) return pages * pageSize;
  return Math.round(pages * standIn.nodes * standIn.highRatio) * pageSize;
}

function bytesOf(run: RunResult, pages: keyof MemoryResult): number | undefined {
  const memory = run.standIn?.memory ?? run.memory;
  return memory && memory[pages] * run.pageSize;
}

/** On the classic LRU a direct reclaimer takes a fixed share of every node's cache, so its stall grows with memory. */
function reclaimStallOf({ allocStalls, standIn, lru }: RunResult): number | undefined {
  const stallNs = allocStalls?.reclaim?.p99;
  return stallNs && standIn && lru === "classic" ? stallNs * standIn.nodes * standIn.shrink : stallNs;
}

export function cpusOf(run: RunResult): number {
  return run.cpus * nodesOf(run);
}

function p99(lock: LockResult, kind: "holdNs" | "waitNs"): number | undefined {
  return lock.acquisitions > 0 ? lock[kind]?.p99 : undefined;
}

function tailOf(lock: LockResult): number | undefined {
  return lock.acquisitions > 0 ? (lock.waitNs?.p99 ?? 0) + (lock.holdNs?.p99 ?? 0) : undefined;
}

/** Every verdict has these, with 0 for a lock that nobody took: the format promises them. */
const ALWAYS = {
  allocsPerSecond: (run) => ratio(run.allocs * nodesOf(run), run.seconds),
  /** Of the worse kind of lock, because relief for the zone lock can just move the queue to the LRU lock. */
  tailNs: ({ lockClasses: { zone, lru } }) => largest([zone, lru].map(tailOf)),
  parkedBytes: (run) => parkedBytesOf(run, run.pcp.parkedMean),
  parkedPeakBytes: (run) => parkedBytesOf(run, run.pcp.parkedPeak),
  zoneHoldP99Ns: (run) => p99(run.lockClasses.zone, "holdNs"),
  zoneWaitP99Ns: (run) => p99(run.lockClasses.zone, "waitNs"),
  lruHoldP99Ns: (run) => p99(run.lockClasses.lru, "holdNs"),
  lruWaitP99Ns: (run) => p99(run.lockClasses.lru, "waitNs"),
  zoneWaitShare: (run) => ratio(run.lockClasses.zone.waitSeconds, run.cpus * run.seconds),
  lruWaitShare: (run) => ratio(run.lockClasses.lru.waitSeconds, run.cpus * run.seconds),
  zoneLocksPerAlloc: (run) => ratio(run.lockClasses.zone.acquisitions, run.allocs),
  failureShare: (run) => ratio(run.failures, run.allocs + run.failures),
  failures: (run) => run.failures * nodesOf(run),
} satisfies Record<string, Measurer>;

const WHERE_MEASURED = {
  /** Of direct reclaim or direct compaction, whichever is worse. */
  stallP99Ns: (run) => largest([reclaimStallOf(run), run.allocStalls?.compaction?.p99]),
  latenessP99Ns: ({ pacing = [] }) => largest(pacing.map(({ latenessNs }) => latenessNs.p99)),
  /** Under a working set an allocation is a miss, so the hits must count too. */
  requestsPerSecond: (run) => (run.figures.cacheHits === undefined ? undefined : ratio(requestsOf(run), run.seconds)),
  refaultShare: (run) =>
    run.figures.refaults === undefined ? undefined : ratio(run.figures.refaults, requestsOf(run)),
  reservedBytes: (run) => bytesOf(run, "reservedPages"),
  pcpLimitBytes: (run) => bytesOf(run, "pcpLimitPages"),
} satisfies Record<string, Measurer>;

export const MEASURES = { ...ALWAYS, ...WHERE_MEASURED };

export type Measure = keyof typeof ALWAYS;
export type Figures = Record<Measure, Summary> & Partial<Record<keyof typeof WHERE_MEASURED, Summary>>;

export function summaryOf(values: readonly number[]): Summary {
  const sorted = values.toSorted((a, b) => a - b);
  return { mean: sumOf(sorted, (value) => value) / sorted.length, min: sorted[0], max: sorted[sorted.length - 1] };
}

export function figuresOf(runs: readonly RunResult[]): Figures {
  const entries = Object.entries(MEASURES).flatMap(([name, measure]) => {
    const values = runs.flatMap((run) => measure(run) ?? (name in ALWAYS ? 0 : []));
    return values.length > 0 ? [[name, summaryOf(values)]] : [];
  });
  return Object.fromEntries(entries) as Figures;
}

export function throughputKey({ requestsPerSecond }: Figures): keyof Figures {
  return requestsPerSecond ? "requestsPerSecond" : "allocsPerSecond";
}

export function throughputOf(figures: Figures): Summary {
  return figures[throughputKey(figures)] as Summary;
}

export function weigh(run: RunResult): Weighed {
  return {
    throughput: ratio(requestsOf(run) * nodesOf(run), run.seconds) ?? 0,
    latencyNs: largest([MEASURES.tailNs(run), MEASURES.stallP99Ns(run), MEASURES.latenessP99Ns(run)]) ?? 0,
    withheldBytes: MEASURES.parkedBytes(run) + (MEASURES.reservedBytes(run) ?? 0),
    slackBytes: SLACK.bytesPerCpu * cpusOf(run) + SLACK.shareOfMemory * (bytesOf(run, "managedPages") ?? 0),
    failureShare: MEASURES.failureShare(run) ?? 0,
    refaultShare: MEASURES.refaultShare(run) ?? 0,
  };
}
