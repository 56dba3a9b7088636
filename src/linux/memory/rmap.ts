import { range } from "../../base/math.js";
import type { Port } from "../sync/port.js";
import { markFields, Sharing } from "../sync/racy.js";
import { ExtWord, PageExt } from "./page-ext.js";
import type { Page } from "./pages.js";

/**
 * One page of an address space or a file. A folio of order n lies in the first of 2^n slots, and if it is split, its
 * tails take the others. Slot 0 is never used.
 */
export type Slot = number;

/** Any other value is a page or, negated, the number of pages that went to swap from there. */
export const enum SlotValue {
  Empty = 0,
}

export const enum Owner {
  /** The page is in the page cache and nobody maps it. */
  PageCache = 0,
}

/** Each buffer has this many words an entry, in tables that lie apart, so that one not in use costs the host nothing. */
const TABLES = 3;

/** The size of a buffer for so many slots, or so many pages. */
export function rmapBytes(entries: number): number {
  return entries * TABLES * Int32Array.BYTES_PER_ELEMENT;
}

function tablesIn(buffer: SharedArrayBuffer): Int32Array[] {
  const entries = buffer.byteLength / rmapBytes(1);
  return range(TABLES).map((table) => new Int32Array(buffer, (table * buffer.byteLength) / TABLES, entries));
}

export interface RmapBuffers {
  slots: SharedArrayBuffer;
  owners: SharedArrayBuffer;
}

/**
 * The slots in which tasks hold pages, and the way back from an LRU page to its slot. A slot holds one reference,
 * and whoever takes the page out of it atomically, be it the task, reclaim or migration, owns that reference.
 */
export class Rmap {
  readonly slots: Int32Array;
  /** By slot, what an evicted folio left behind; see `lru/workingset.ts`. */
  readonly shadowTags: Int32Array;
  readonly shadowTimes: Int32Array;
  readonly ext: PageExt;
  /** By page, the next in its node's queue for writeback; see `lru/dirty.ts`. */
  readonly dirtyLinks: Int32Array;

  constructor(buffers: RmapBuffers) {
    const [, , dirtyLinks] = tablesIn(buffers.owners);
    const ext = new Int32Array(buffers.owners, 0, ExtWord.Count * dirtyLinks.length);
    [this.slots, this.shadowTags, this.shadowTimes] = tablesIn(buffers.slots);
    this.ext = new PageExt(ext);
    this.dirtyLinks = dirtyLinks;
    markFields(Sharing.HandOver, this.slots, 0, this.slots.length);
    markFields(Sharing.ReadOnce, ext, ExtWord.Flags, dirtyLinks.length, ExtWord.Count);
    for (const table of [this.shadowTags, this.shadowTimes]) markFields(Sharing.DataRacy, table, 0, table.length);
  }

  ownerOf(page: Page): Slot {
    return this.ext.owner(page);
  }

  setOwner(page: Page, owner: Slot): void {
    this.ext.setOwner(page, owner);
  }

  /** Returns what was there. */
  exchange(cpu: Port, slot: Slot, value: number, site: string): number {
    return cpu.exchange(this.slots, slot, value, site);
  }

  /** Fails if the slot no longer holds `page`. */
  replace(cpu: Port, slot: Slot, page: Page, value: number, site: string): boolean {
    return cpu.compareExchange(this.slots, slot, page, value, site) === page;
  }
}
