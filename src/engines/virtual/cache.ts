import type { Machine } from "../../linux/memory/machine.js";
import type { Page } from "../../linux/memory/pages.js";
import { type CostModel, crossing } from "./costs.js";

const enum Stamp {
  AgeBits = 20,
  AgeMask = (1 << AgeBits) - 1,
  /** A cache ages by one for each 256 lines that it takes in. */
  LinesShift = 8,
  LinesMask = (1 << (AgeBits + LinesShift)) - 1,
}

const enum Neighbourhood {
  /** The metadata of this many pages shares a page of the memmap, within which the prefetcher hides most of a miss. */
  Pages = 64,
}

/** What all the CPUs' caches share: who touched each page's metadata last, and when. */
export class CacheDirectory {
  /** By page: the context + 1 and its cache's age at the time, or 0. */
  readonly stamps: Int32Array;
  /** By context + 1: the stamp that it gives now. */
  readonly current: Int32Array;

  constructor(machine: Machine) {
    this.stamps = new Int32Array(machine.sections.endPage);
    this.current = Int32Array.from({ length: machine.contextCount + 1 }, (_, owner) => owner << Stamp.AgeBits);
  }
}

/** One CPU's private cache of page metadata: a line stays until enough others have come in, or another CPU takes it. */
export class MetadataCache {
  /** What the misses of the last `fetch` took. V8 would box a time that was returned. */
  missedNs = 0.5;
  /** Two for each node: a line from its memory, and one from the cache of one of its CPUs. */
  private readonly farNs: Float64Array;
  private readonly nearNs: number;
  private readonly stamps: Int32Array;
  private readonly current: Int32Array;
  private readonly lifetime: number;
  private stamp = 0;
  private linesTaken = 0;
  private lastMiss: Page = 0;

  constructor(
    directory: CacheDirectory,
    private readonly machine: Machine,
    costs: CostModel,
    private readonly id: number,
  ) {
    this.stamps = directory.stamps;
    this.current = directory.current;
    this.stamp = this.current[id + 1];
    const { distances } = machine.nodeOfCpu(id).layout;
    const far = machine.nodes.flatMap(({ index }) => {
      const factor = machine.nodes.length === 1 ? 1 : crossing(costs, distances[index]);
      return [costs.ns.coldMiss * factor, costs.ns.remoteMiss * factor];
    });
    this.farNs = Float64Array.from(far);
    this.nearNs = costs.ns.nearMiss;
    this.lifetime = Math.ceil(costs.cacheLines / 2 ** Stamp.LinesShift);
  }

  /** True if the line is certainly here. */
  holds(page: Page): boolean {
    return this.stamps[page] === this.stamp;
  }

  /** Gets at the line of `base` plus each of `[from, to)` of `offsets`. Returns how many were missed. */
  fetch(base: Page, offsets: Int32Array, from: number, to: number): number {
    const { stamps, lifetime } = this;
    let { stamp, lastMiss, linesTaken } = this;
    let misses = 0;
    let nearMisses = 0;
    let farNs = 0;
    for (let index = from | 0; index < to; index++) {
      const page = (base + offsets[index]) | 0;
      const last = stamps[page];
      stamps[page] = stamp;
      if ((last ^ stamp) >>> Stamp.AgeBits === 0 && ((stamp - last) & Stamp.AgeMask) < lifetime) continue;
      if ((page ^ lastMiss) < Neighbourhood.Pages) nearMisses++;
      else farNs += this.farNs[this.sourceOf(page, last)];
      misses++;
      lastMiss = page;
      linesTaken = (linesTaken + 1) & Stamp.LinesMask;
      stamp = (stamp & ~Stamp.AgeMask) | (linesTaken >> Stamp.LinesShift);
    }
    if (misses === 0) return 0;
    this.lastMiss = lastMiss;
    this.missedNs = farNs + nearMisses * this.nearNs;
    this.takeIn(misses);
    return misses;
  }

  /** Ages the cache by lines that are not followed one by one. */
  takeIn(lines: number): void {
    this.linesTaken = (this.linesTaken + lines) & Stamp.LinesMask;
    this.stamp = (this.stamp & ~Stamp.AgeMask) | (this.linesTaken >> Stamp.LinesShift);
    this.current[this.id + 1] = this.stamp;
  }

  /** Where a line with the stamp `last` comes from, as an index of `farNs`. */
  private sourceOf(page: Page, last: number): number {
    const { machine, id } = this;
    const holder = (last >>> Stamp.AgeBits) - 1;
    if (holder >= 0 && holder !== id && ((this.current[holder + 1] - last) & Stamp.AgeMask) < this.lifetime)
      return 2 * machine.nodeOfCpu(holder).index + 1;
    return machine.nodes.length === 1 ? 0 : 2 * (machine.findZone(page)?.node ?? machine.nodeOfCpu(id)).index;
  }
}
