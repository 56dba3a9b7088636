import type { Port } from "../sync/port.js";
import type { Page } from "./pages.js";

export const enum Ext {
  /** Fixed for the life of a folio. */
  CgroupMask = 0xffff,
  /** The generation's number modulo 4. Guarded by the LRU lock. */
  GenShift = 16,
  GenMask = 3 << GenShift,
  /** How often the multi-gen LRU has seen it read, up to `MOST_USES`. */
  UsesShift = 18,
  UsesMask = 7 << UsesShift,
  /** The accessed bit of its page-table entry. */
  Young = 1 << 21,
  /** `PAGECACHE_TAG_DIRTY`: it counts among its node's dirty pages. */
  DirtyTag = 1 << 22,
}

/** A page's words. The owner is wanted at the same moments as the flags. */
export const enum ExtWord {
  Flags,
  Owner,
  Count,
}

const enum Stride {
  /** log2 of `ExtWord.Count` */
  Shift = 1,
}

export const MOST_USES = 5;

/** What an LRU folio knows beyond `struct page`. Once others can reach the folio, it changes atomically. */
export class PageExt {
  constructor(private readonly words: Int32Array) {}

  get(page: Page): number {
    return this.words[(page << Stride.Shift) >>> 0];
  }

  /** Only for a page that nobody else can reach yet. */
  init(page: Page, ext: number): void {
    this.words[(page << Stride.Shift) >>> 0] = ext;
  }

  owner(page: Page): number {
    return this.words[((page << Stride.Shift) | ExtWord.Owner) >>> 0];
  }

  setOwner(page: Page, owner: number): void {
    this.words[((page << Stride.Shift) | ExtWord.Owner) >>> 0] = owner;
  }

  cgroup(page: Page): number {
    return this.words[(page << Stride.Shift) >>> 0] & Ext.CgroupMask;
  }

  generation(page: Page): number {
    return (this.words[(page << Stride.Shift) >>> 0] & Ext.GenMask) >> Ext.GenShift;
  }

  uses(page: Page): number {
    return (this.words[(page << Stride.Shift) >>> 0] & Ext.UsesMask) >> Ext.UsesShift;
  }

  /** Returns whether any of the bits was set before, as does `clear`. */
  set(cpu: Port, page: Page, bits: number): boolean {
    return (cpu.atomicOr(this.words, (page << Stride.Shift) >>> 0, bits, "set folio flag") & bits) !== 0;
  }

  clear(cpu: Port, page: Page, bits: number): boolean {
    return (
      (this.words[(page << Stride.Shift) >>> 0] & bits) !== 0 &&
      (cpu.atomicAnd(this.words, (page << Stride.Shift) >>> 0, ~bits, "clear folio flag") & bits) !== 0
    );
  }

  /** `set_mask_bits` */
  replace(cpu: Port, page: Page, mask: number, bits: number): void {
    for (let old = this.words[(page << Stride.Shift) >>> 0]; (old & mask) !== bits; ) {
      const seen = cpu.compareExchange(
        this.words,
        (page << Stride.Shift) >>> 0,
        old,
        (old & ~mask) | bits,
        "set_mask_bits",
      );
      if (seen === old) return;
      old = seen;
    }
  }
}
