// Whether a run has settled. A stretch of it has if its two halves look alike.
import { range, sumOf } from "../../base/math.js";
import { VmEvent } from "../../linux/memory/events.js";
import type { Machine } from "../../linux/memory/machine.js";
import { type Pageset, PcpCounter } from "../../linux/memory/pageset.js";

export const UNSETTLED = ["throughput", "free memory", "pcp high", "too short"] as const;
export type Unsettled = (typeof UNSETTLED)[number];

/** With fewer probes, a stretch's halves say nothing. */
const FEWEST_PROBES = 6;
const MOST_PROBES = 256;
const POINTS = 16;
/** Of the pages allocated in a half, the share that may stay allocated, or be freed on top. */
const FREE_DRIFT = 0.1;
const HIGH_DRIFT = 0.1;

export interface Probe {
  ns: number;
  /** Since the start. */
  attempts: number;
  pagesAllocated: number;
  freePages: number;
  /** Free, or on the pcp lists of the run's CPUs. */
  unusedPages: number;
  /** Summed over the pagesets of the run's CPUs that have allocated. */
  pcpHigh: number;
}

type Quantity = Exclude<keyof Probe, "ns">;

function meanOf(values: readonly number[]): number {
  return sumOf(values, (value) => value) / values.length;
}

export function attemptsOn(machine: Machine): number {
  return sumOf([VmEvent.TaskAllocs, VmEvent.TaskFailures, VmEvent.TaskHits], (event) => machine.eventTotal(event));
}

export class Trend {
  private probes: Probe[] = [];
  private readonly pagesets: Pageset[];

  constructor(
    private readonly machine: Machine,
    cpus: number,
  ) {
    this.pagesets = machine.zones.flatMap((zone) =>
      zone.present.value > 0 || zone.name === "Movable" ? zone.allPagesets().slice(0, cpus) : [],
    );
  }

  /** When it is full it drops every other probe, so its size is bounded. */
  probe(ns: number): Probe {
    const { machine, pagesets } = this;
    const freePages = sumOf(machine.zones, (zone) => zone.freePages);
    const probe = {
      ns,
      attempts: attemptsOn(machine),
      pagesAllocated: sumOf(pagesets, (pcp) => pcp.counter(PcpCounter.PagesAllocated)),
      freePages,
      unusedPages: freePages + sumOf(pagesets, (pcp) => pcp.count),
      pcpHigh: sumOf(pagesets, (pcp) => (pcp.counter(PcpCounter.PagesAllocated) > 0 ? pcp.high : 0)),
    };
    if (this.probes.length === MOST_PROBES) this.probes = this.probes.filter((_, index) => index % 2 === 0);
    this.probes.push(probe);
    return probe;
  }

  /** What moved between the halves of a stretch. `tolerance` is that of throughput, as a share. */
  unsettled(fromNs: number, toNs: number, tolerance: number): Unsettled[] {
    if (this.within(fromNs, toNs).length < FEWEST_PROBES) return ["too short"];
    const midNs = (fromNs + toNs) / 2;
    const halves = (measure: (fromNs: number, toNs: number) => number): [number, number] => [
      measure(fromNs, midNs),
      measure(midNs, toNs),
    ];
    const [attempts, laterAttempts] = halves((from, to) => this.gain("attempts", from, to));
    const [free, laterFree] = halves((from, to) => meanOf(this.series("freePages", from, to)));
    const [high, laterHigh] = halves((from, to) => meanOf(this.series("pcpHigh", from, to)));
    // Under reclaim the auto-tuner never rests, so its usual swing is no drift.
    const highSwing = 2 * Math.sqrt(meanOf(this.series("pcpHigh", midNs, toNs).map((each) => (each - laterHigh) ** 2)));
    const turnover = this.gain("pagesAllocated", fromNs, toNs) / 2;
    const moved: Unsettled[] = [];
    if (!(laterAttempts > 0 && Math.abs(attempts - laterAttempts) <= tolerance * laterAttempts))
      moved.push("throughput");
    if (Math.abs(free - laterFree) > FREE_DRIFT * turnover) moved.push("free memory");
    if (Math.abs(high - laterHigh) > Math.max(HIGH_DRIFT * laterHigh, highSwing)) moved.push("pcp high");
    return moved;
  }

  /** How far the requests ran ahead of an even pace and fell behind it, in all, as a time at that pace. */
  swingNs(fromNs: number, toNs: number): number {
    const [first, gained] = [this.at("attempts", fromNs), this.gain("attempts", fromNs, toNs)];
    const leads = this.within(fromNs, toNs).map(
      ({ ns, attempts }) => ((attempts - first) / gained) * (toNs - fromNs) - (ns - fromNs),
    );
    return gained > 0 ? Math.max(0, ...leads) - Math.min(0, ...leads) : 0;
  }

  private within(fromNs: number, toNs: number): Probe[] {
    return this.probes.filter(({ ns }) => ns >= fromNs && ns <= toNs);
  }

  gain(quantity: Quantity, fromNs: number, toNs: number): number {
    return this.at(quantity, toNs) - this.at(quantity, fromNs);
  }

  private at(quantity: Quantity, ns: number): number {
    const { probes } = this;
    const next = probes.findIndex((probe) => probe.ns >= ns);
    if (next <= 0) return (probes.at(next) as Probe)[quantity];
    const [before, after] = [probes[next - 1], probes[next]];
    return before[quantity] + ((after[quantity] - before[quantity]) * (ns - before.ns)) / (after.ns - before.ns);
  }

  private series(quantity: Quantity, fromNs: number, toNs: number): number[] {
    return range(POINTS).map((point) => this.at(quantity, fromNs + ((toNs - fromNs) * (point + 0.5)) / POINTS));
  }
}
