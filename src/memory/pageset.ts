import { type Arena, Cell } from "../base/arena.js";
import { SpinLock } from "../sync/spinlock.js";
import { Migratetype } from "./pageblocks.js";
import { type PageList, PageWord } from "./pages.js";

export const enum Pcp {
  /** `PAGE_ALLOC_COSTLY_ORDER` */
  CostlyOrder = 3,
  LowOrderLists = (CostlyOrder + 1) * Migratetype.PcpTypes,
  /** Huge pages have two more: one for movable requests and one for the rest. */
  Lists = LowOrderLists + 2,
}

export const enum PcpFlag {
  PrevFreeHighOrder = 1,
  FreeHighBatch = 2,
}

/** What one CPU did in one zone. Only that CPU writes them, except those that `lock` guards. */
export const enum PcpCounter {
  PagesAllocated,
  PagesFreed,
  NumaHit,
  NumaMiss,
  NumaForeign,
  NumaInterleave,
  /** Allocations that went straight to the buddy lists. */
  Bypasses,
  /** Guarded by `lock`, as are those below. */
  LockTakes,
  Refills,
  Spills,
  Count,
}

const enum Field {
  Lock,
  // Guarded by `lock`.
  Count,
  High,
  Flags,
  AllocFactor,
  FreeFactor,
  FreeCount,
  // Any CPU may write these without the lock.
  HighMin,
  HighMax,
  Batch,
  StatThreshold,
  // Only the owning CPU writes these.
  Expire,
  FreeDelta,
  CmaDelta,
  Counters = 16,
  Lists = Counters + 2 * PcpCounter.Count,
  Size = 96,
}

/** `order_to_pindex` */
export function pcpListIndex(type: Migratetype, order: number): number {
  if (order <= Pcp.CostlyOrder) return order * Migratetype.PcpTypes + type;
  return Pcp.LowOrderLists + (type === Migratetype.Movable ? 1 : 0);
}

/** `pindex_to_order` */
export function pcpListOrder(index: number, hugeOrder: number): number {
  return index < Pcp.LowOrderLists ? (index / Migratetype.PcpTypes) | 0 : hugeOrder;
}

/** `struct per_cpu_pages` and `struct per_cpu_zonestat` of one CPU in one zone. */
export class Pageset {
  readonly lock: SpinLock;
  /** The first of `Pcp.Lists` lists. */
  readonly lists: PageList;
  private readonly words: Int32Array;
  private readonly longs: Float64Array;
  private readonly base: number;
  private readonly counters: number;

  constructor(
    arena: Arena,
    table: number,
    readonly cpu: number,
    zoneLabel: string,
    /** `CONFIG_PCP_BATCH_SCALE_MAX` */
    readonly batchScaleMax: number,
  ) {
    this.words = arena.words;
    this.longs = arena.longs;
    this.base = table + cpu * Field.Size;
    this.counters = (this.base + Field.Counters) >> 1;
    this.lists = ((this.base + Field.Lists) / PageWord.Count) | 0;
    this.lock = new SpinLock(
      new Cell(this.words, this.base + Field.Lock),
      "pcp",
      `pcp->lock (${zoneLabel}, CPU ${cpu})`,
    );
  }

  /** Takes room for `count` pagesets, and returns the `table` that the constructor wants. */
  static takeTable(arena: Arena, count: number): number {
    return arena.lines(count * Field.Size);
  }

  counter(counter: PcpCounter): number {
    return this.longs[this.counters + counter];
  }

  bump(counter: PcpCounter, amount: number): void {
    this.longs[this.counters + counter] += amount;
  }

  get count(): number {
    return this.words[this.base + Field.Count];
  }

  set count(value: number) {
    this.words[this.base + Field.Count] = value;
  }

  get high(): number {
    return this.words[this.base + Field.High];
  }

  set high(value: number) {
    this.words[this.base + Field.High] = value;
  }

  get flags(): number {
    return this.words[this.base + Field.Flags];
  }

  set flags(value: number) {
    this.words[this.base + Field.Flags] = value;
  }

  get allocFactor(): number {
    return this.words[this.base + Field.AllocFactor];
  }

  set allocFactor(value: number) {
    this.words[this.base + Field.AllocFactor] = value;
  }

  get freeFactor(): number {
    return this.words[this.base + Field.FreeFactor];
  }

  set freeFactor(value: number) {
    this.words[this.base + Field.FreeFactor] = value;
  }

  get freeCount(): number {
    return this.words[this.base + Field.FreeCount];
  }

  set freeCount(value: number) {
    this.words[this.base + Field.FreeCount] = value;
  }

  get highMin(): number {
    return this.words[this.base + Field.HighMin];
  }

  set highMin(value: number) {
    this.words[this.base + Field.HighMin] = value;
  }

  get highMax(): number {
    return this.words[this.base + Field.HighMax];
  }

  set highMax(value: number) {
    this.words[this.base + Field.HighMax] = value;
  }

  get batch(): number {
    return this.words[this.base + Field.Batch];
  }

  set batch(value: number) {
    this.words[this.base + Field.Batch] = value;
  }

  get statThreshold(): number {
    return this.words[this.base + Field.StatThreshold];
  }

  set statThreshold(value: number) {
    this.words[this.base + Field.StatThreshold] = value;
  }

  get expire(): number {
    return this.words[this.base + Field.Expire];
  }

  set expire(value: number) {
    this.words[this.base + Field.Expire] = value;
  }

  get freeDelta(): number {
    return this.words[this.base + Field.FreeDelta];
  }

  set freeDelta(value: number) {
    this.words[this.base + Field.FreeDelta] = value;
  }

  get cmaDelta(): number {
    return this.words[this.base + Field.CmaDelta];
  }

  set cmaDelta(value: number) {
    this.words[this.base + Field.CmaDelta] = value;
  }
}
