import type { Machine } from "../../linux/memory/machine.js";
import type { Page } from "../../linux/memory/pages.js";
import { type CostModel, crossing } from "./costs.js";

const enum Stamp {
  AgeBits = 20,
  AgeMask = (1 << AgeBits) - 1,
  /** A cache ages by one for each 256 lines that it takes in. */
  LinesShift = 8,
}

/** From `Far` on there are two for each node: a line from its memory, and one from the cache of one of its CPUs. */
export const enum Miss {
  None,
  Near,
  Far,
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
  /** In ages. */
  readonly lifetime: number;
  /** By the index of the reader's node, and then by `Miss`. */
  readonly missNs: Float64Array[];
  /** Only so that V8 keeps the reads of `prefetch`. */
  prefetched = 0;
  /** By context + 1. */
  private readonly nodes: Int32Array;

  constructor(
    private readonly machine: Machine,
    costs: CostModel,
  ) {
    const owners = { length: machine.contextCount + 1 };
    this.stamps = new Int32Array(machine.sections.endPage);
    this.current = Int32Array.from(owners, (_, owner) => owner << Stamp.AgeBits);
    this.nodes = Int32Array.from(owners, (_, owner) => machine.nodeOfCpu(owner - 1)?.index ?? 0);
    this.lifetime = Math.ceil(costs.cacheLines / 2 ** Stamp.LinesShift);
    this.missNs = machine.nodes.map(({ layout }) => {
      const far = machine.nodes.flatMap(({ index }) => {
        const factor = machine.nodes.length === 1 ? 1 : crossing(costs, layout.distances[index]);
        return [costs.ns.coldMiss * factor, costs.ns.remoteMiss * factor];
      });
      return Float64Array.of(0, costs.ns.nearMiss, ...far);
    });
  }

  /**
   * Reads the pages and their stamps in a loop so tight that the host overlaps its misses. Neighbours mostly share a
   * line, so every other one will do.
   */
  prefetch(pages: Int32Array, from: number, to: number): void {
    const { stamps } = this;
    const memmap = this.machine.pages;
    let read = 0;
    for (let index = from | 0; index + 6 < to; index += 8) {
      const a = pages[index];
      const b = pages[index + 2];
      const c = pages[index + 4];
      const d = pages[index + 6];
      read |= stamps[a] | stamps[b] | stamps[c] | stamps[d];
      read |= memmap.info(a) | memmap.info(b) | memmap.info(c) | memmap.info(d);
    }
    this.prefetched = read;
  }

  nodeOf(stamp: number): number {
    return this.nodes[stamp >>> Stamp.AgeBits];
  }

  /** Where the cache that gives `stamp` gets the line of `page` from, which was last stamped `last`. */
  farMiss(page: Page, last: number, stamp: number): Miss {
    const holder = last >>> Stamp.AgeBits;
    const isForeign = holder !== 0 && holder !== stamp >>> Stamp.AgeBits;
    if (isForeign && ((this.current[holder] - last) & Stamp.AgeMask) < this.lifetime)
      return Miss.Far + 2 * this.nodes[holder] + 1;
    return Miss.Far + 2 * (this.machine.findZone(page)?.node.index ?? this.nodeOf(stamp));
  }
}

/** One CPU's private cache of page metadata: a line stays until enough others have come in, or another CPU takes it. */
export class MetadataCache {
  /** By what `fetch` returns. V8 would box a time that was returned. */
  readonly missNs: Float64Array;
  private readonly stamps: Int32Array;
  private readonly lifetime: number;
  private stamp = 0;
  private linesTaken = 0;
  private lastMiss: Page = 0;

  constructor(
    private readonly directory: CacheDirectory,
    id: number,
  ) {
    this.stamps = directory.stamps;
    this.lifetime = directory.lifetime;
    this.stamp = directory.current[id + 1];
    this.missNs = directory.missNs[directory.nodeOf(this.stamp)];
  }

  /** Returns what it takes to get at a line. */
  fetch(page: Page): Miss {
    const { stamps, stamp } = this;
    const last = stamps[page];
    stamps[page] = stamp;
    if ((last ^ stamp) >>> Stamp.AgeBits === 0 && ((stamp - last) & Stamp.AgeMask) < this.lifetime) return Miss.None;
    const near = (page ^ this.lastMiss) < Neighbourhood.Pages;
    this.lastMiss = page;
    this.takeIn(1);
    return near ? Miss.Near : this.directory.farMiss(page, last, stamp);
  }

  takeIn(lines: number): void {
    this.linesTaken += lines;
    if (this.linesTaken >> Stamp.LinesShift !== 0) this.age();
  }

  private age(): void {
    const age = this.stamp + (this.linesTaken >> Stamp.LinesShift);
    this.linesTaken &= (1 << Stamp.LinesShift) - 1;
    this.stamp = (this.stamp & ~Stamp.AgeMask) | (age & Stamp.AgeMask);
    this.directory.current[this.stamp >>> Stamp.AgeBits] = this.stamp;
  }
}
