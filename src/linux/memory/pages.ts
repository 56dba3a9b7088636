import type { Arena } from "../../base/arena.js";
import type { Port } from "../sync/port.js";
import { markFields, Sharing } from "../sync/racy.js";

/** A dense index over the present sections. It is not a frame number; `Sections` converts. */
export type Page = number;
/** The head of a circular list. It is addressed like a page, so linking needs no special cases. */
export type PageList = number;

export const enum Nil {
  Page = 0,
}

/** `struct page`. Only the first page of a block is ever written, so untouched memory costs the host nothing. */
export const enum PageWord {
  /** Both links are guarded by the lock of the list that the page is on. */
  Next,
  Prev,
  /** Order, state, type and flags. Plain while one CPU owns the page; flags of a shared page change atomically. */
  Info,
  /** Atomic. */
  Refs,
  Count,
}

const enum Stride {
  /** log2 of `PageWord.Count` */
  Shift = 2,
}

export const enum Info {
  OrderMask = 0xf,
  StateMask = 0xf0,
  TypeShift = 8,
  TypeMask = 0x700,
}

export const enum PageState {
  /** Not the first page of a block; a compound page's tails are among these. */
  Interior = 0x00,
  Buddy = 0x10,
  Pcp = 0x20,
  Allocated = 0x30,
  /** Present but not managed: taken at boot, or device memory. */
  Reserved = 0x40,
  Hole = 0x50,
  Offline = 0x60,
  Deferred = 0x70,
  Unaccepted = 0x80,
}

export const enum PageType {
  None,
  /** On its node's list of reclaimable slab. */
  Slab,
  UnreclaimableSlab,
  Table,
  Guard,
  Hugetlb,
  Zsmalloc,
  /** Many folios as one entry of an LRU list; see `lru/seed.ts`. */
  Packed,
}

export const enum PageFlag {
  Head = 1 << 11,
  Lru = 1 << 12,
  Active = 1 << 13,
  Referenced = 1 << 14,
  SwapBacked = 1 << 15,
  Dirty = 1 << 16,
  Writeback = 1 << 17,
  Reclaim = 1 << 18,
  Locked = 1 << 19,
  Waiters = 1 << 20,
  Uptodate = 1 << 21,
  Workingset = 1 << 22,
  Checked = 1 << 23,
  Reserved = 1 << 24,
  Private = 1 << 25,
  Private2 = 1 << 26,
  Unevictable = 1 << 27,
  Mlocked = 1 << 28,
  HwPoison = 1 << 29,
  HasHwPoisoned = 1 << 30,
  LargeRmappable = 1 << 31,
}

/** Takes `count` list heads on cache lines of their own, and returns the first. */
export function takeLists(arena: Arena, count: number): PageList {
  return arena.lines(count * PageWord.Count) / PageWord.Count;
}

/** The memmap, and the lists that thread through it. Indexes are shifted, which spares V8 its overflow checks. */
export class Pages {
  constructor(readonly words: Int32Array) {}

  /** Scanners, and a free that looks for its buddy, read these of pages that they do not own. */
  markRacyFields(first: Page, end: Page): void {
    markFields(Sharing.ReadOnce, this.words, first * PageWord.Count + PageWord.Info, end - first, PageWord.Count);
    markFields(Sharing.Refcount, this.words, first * PageWord.Count + PageWord.Refs, end - first, PageWord.Count);
  }

  info(page: Page): number {
    return this.words[((page << Stride.Shift) | PageWord.Info) >>> 0];
  }

  setInfo(page: Page, info: number): void {
    this.words[((page << Stride.Shift) | PageWord.Info) >>> 0] = info;
  }

  state(page: Page): PageState {
    return this.info(page) & Info.StateMask;
  }

  order(page: Page): number {
    return this.info(page) & Info.OrderMask;
  }

  type(page: Page): PageType {
    return (this.info(page) & Info.TypeMask) >> Info.TypeShift;
  }

  has(page: Page, flags: number): boolean {
    return (this.info(page) & flags) !== 0;
  }

  /** Returns the old info word, as does `clearBits`. */
  setBits(cpu: Port, page: Page, bits: number): number {
    return cpu.atomicOr(this.words, ((page << Stride.Shift) | PageWord.Info) >>> 0, bits, "set page flag");
  }

  clearBits(cpu: Port, page: Page, bits: number): number {
    return cpu.atomicAnd(this.words, ((page << Stride.Shift) | PageWord.Info) >>> 0, ~bits, "clear page flag");
  }

  refs(page: Page): number {
    return this.words[((page << Stride.Shift) | PageWord.Refs) >>> 0];
  }

  /** Only for a page that nobody else can reach yet. */
  setRefs(page: Page, refs: number): void {
    this.words[((page << Stride.Shift) | PageWord.Refs) >>> 0] = refs;
  }

  /** Returns the old count, as does `swapRefs`. */
  addRefs(cpu: Port, page: Page, delta: number, site: string): number {
    return cpu.atomicAdd(this.words, ((page << Stride.Shift) | PageWord.Refs) >>> 0, delta, site);
  }

  swapRefs(cpu: Port, page: Page, expected: number, refs: number, site: string): number {
    return cpu.compareExchange(this.words, ((page << Stride.Shift) | PageWord.Refs) >>> 0, expected, refs, site);
  }

  next(entry: Page | PageList): Page {
    return this.words[((entry << Stride.Shift) | PageWord.Next) >>> 0];
  }

  prev(entry: Page | PageList): Page {
    return this.words[((entry << Stride.Shift) | PageWord.Prev) >>> 0];
  }

  /** For a list that is linked one way only. */
  setNext(page: Page, next: Page): void {
    this.words[((page << Stride.Shift) | PageWord.Next) >>> 0] = next;
  }

  initList(list: PageList): void {
    this.link(list, list);
  }

  isEmpty(list: PageList): boolean {
    return this.next(list) === list;
  }

  link(before: Page | PageList, after: Page | PageList): void {
    this.words[((before << Stride.Shift) | PageWord.Next) >>> 0] = after;
    this.words[((after << Stride.Shift) | PageWord.Prev) >>> 0] = before;
  }

  addHead(list: PageList, page: Page): void {
    this.insert(list, page, this.next(list));
  }

  /** `addHead` for each of `[from, to)` of `run`. */
  addEachToHead(list: PageList, run: Int32Array, from: number, to: number): void {
    let head = this.next(list);
    for (let index = from | 0; index < to; index++) {
      const page = run[index];
      this.link(page, head);
      head = page;
    }
    this.link(list, head);
  }

  addTail(list: PageList, page: Page): void {
    this.insert(this.prev(list), page, list);
  }

  private insert(before: Page | PageList, page: Page, after: Page | PageList): void {
    const { words } = this;
    words[((page << Stride.Shift) | PageWord.Next) >>> 0] = after;
    words[((page << Stride.Shift) | PageWord.Prev) >>> 0] = before;
    words[((after << Stride.Shift) | PageWord.Prev) >>> 0] = page;
    words[((before << Stride.Shift) | PageWord.Next) >>> 0] = page;
  }

  unlink(page: Page): void {
    this.link(this.prev(page), this.next(page));
  }

  /** Unlinks the first page, or returns `Nil.Page`. */
  popHead(list: PageList): Page {
    const { words } = this;
    const page = words[((list << Stride.Shift) | PageWord.Next) >>> 0];
    if (page === list) return Nil.Page;
    const second = words[((page << Stride.Shift) | PageWord.Next) >>> 0];
    words[((list << Stride.Shift) | PageWord.Next) >>> 0] = second;
    words[((second << Stride.Shift) | PageWord.Prev) >>> 0] = list;
    return page;
  }

  /** From head to tail. The list must be sound and at rest. */
  toArray(list: PageList): Page[] {
    const entries: Page[] = [];
    for (let page = this.next(list); page !== list; page = this.next(page)) entries.push(page);
    return entries;
  }

  /** The first page of the block that holds `page`, or `Nil.Page` if no block does. */
  blockHead(page: Page, maxOrder: number): Page {
    for (let order = 0; order <= maxOrder; order++) {
      const head = page & -(1 << order);
      if (this.state(head) !== PageState.Interior) return page < head + (1 << this.order(head)) ? head : Nil.Page;
    }
    return Nil.Page;
  }
}

/** Cuts `[first, end)` into the largest aligned blocks, upwards, as `__free_pages_memory` does. */
export function forEachBlock(
  first: Page,
  end: Page,
  maxOrder: number,
  visit: (page: Page, order: number) => void,
): void {
  for (let page = first; page < end; ) {
    const order = Math.min(maxOrder, 31 - Math.clz32(page & -page), 31 - Math.clz32(end - page));
    visit(page, order);
    page += 1 << order;
  }
}
