import { type Arena, Cell } from "../../base/arena.js";
import type { Port } from "../sync/port.js";
import { atomic, markFields, readOnce, Sharing } from "../sync/racy.js";
import { SeqLock } from "../sync/seqlock.js";
import { SpinLock } from "../sync/spinlock.js";
import { ZoneCompaction } from "./compaction-state.js";
import { ZONE_NAMES, type ZoneName } from "./layout.js";
import { ZoneLruSizes } from "./lruvec.js";
import type { Machine } from "./machine.js";
import type { Node } from "./node.js";
import { Migratetype } from "./pageblocks.js";
import { type PageList, type Pages, PageWord, takeLists } from "./pages.js";
import { Pageset } from "./pageset.js";

/** In the order of `ZONE_NAMES`, whichever of them the kernel was built with. */
export const enum ZoneType {
  Dma,
  Dma32,
  Normal,
  HighMem,
  Movable,
  Device,
  Count,
}

export const enum Watermark {
  Min,
  Low,
  High,
  Promo,
  Count,
}

export const enum ZoneFlag {
  BoostedWatermark = 1,
  ReclaimActive = 2,
  BelowHigh = 4,
  /** Linux 2.4 only. */
  NeedBalance = 8,
}

/** The line that every allocation reads and few write. */
const enum Field {
  Marks = 0,
  LowmemReserve = Marks + Watermark.Count,
  /** Guarded by `lock`, read without it. */
  Boost = LowmemReserve + ZoneType.Count,
  FreeHighatomic,
  ReservedHighatomic,
  /** Atomic. */
  Flags,
  /** Pages whose metadata is not initialised yet. Guarded by `lock`, as is the next. */
  Deferred,
  Unaccepted,
  Count,
}

/** `struct zone` */
export class Zone {
  readonly name: ZoneName;
  readonly label: string;
  readonly pages: Pages;
  readonly lock: SpinLock;
  /** `NR_FREE_PAGES` and `NR_FREE_CMA_PAGES` without the per-CPU deltas. Atomic. */
  readonly freeCounter: Cell;
  readonly freeCmaCounter: Cell;
  /** Guarded by `lock`. */
  readonly reservedHighatomic: Cell;
  readonly isolatedPageblocks: Cell;
  readonly managed: Cell;
  /** The kernel's trait of that name, set at boot. Without it, `freeHighatomic` stays 0. */
  readonly countsFreeHighatomic: Cell;
  /** `trylock_free_pages`: the first of the blocks whose free could not wait for `lock`. Atomic. */
  readonly deferredFrees: Cell;
  readonly deferredList: PageList;
  readonly unacceptedList: PageList;
  /** Guarded by `Machine.hotplugMutex`. */
  readonly present: Cell;
  readonly cmaPages: Cell;
  readonly driftMark: Cell;
  /** Guards `startPfn` and `spanned`. */
  readonly spanSeqlock: SeqLock;
  readonly lru: ZoneLruSizes;
  readonly compaction: ZoneCompaction;
  private readonly words: Int32Array;
  private readonly fields: Int32Array;
  private readonly counters: Int32Array;
  private readonly span: number;
  private readonly freeLists: PageList;
  private readonly freeBlockCounts: number;
  private readonly pagesetTable: number;
  /** Built on demand, because a worker needs only its own. */
  private readonly pagesets: (Pageset | undefined)[];

  constructor(
    private readonly arena: Arena,
    readonly machine: Machine,
    readonly node: Node,
    readonly type: ZoneType,
    /** Its place in `Machine.zones`. */
    readonly id: number,
  ) {
    const orders = machine.maxOrder + 1;
    this.name = ZONE_NAMES[type as number];
    this.label = `Node ${node.id} ${this.name}`;
    this.pages = machine.pages;
    this.words = arena.words;
    this.fields = arena.view(Field.Count);
    this.lock = new SpinLock(arena.loneCell(), "zone", `zone->lock (${this.label})`, machine.timedLocks.length);
    machine.timedLocks.push(this.lock);
    this.counters = arena.view(2);
    this.freeCounter = atomic(new Cell(this.counters, 0));
    this.freeCmaCounter = atomic(new Cell(this.counters, 1));
    this.span = arena.lines(4) / 2;
    this.reservedHighatomic = new Cell(this.fields, Field.ReservedHighatomic);
    this.deferredFrees = atomic(arena.cell(), Sharing.HandOver);
    this.countsFreeHighatomic = arena.cell();
    this.isolatedPageblocks = arena.cell();
    this.managed = readOnce(arena.cell());
    this.present = readOnce(arena.cell());
    this.cmaPages = readOnce(arena.cell());
    this.driftMark = readOnce(arena.cell());
    this.spanSeqlock = new SeqLock(arena, `span_seqlock (${this.label})`);
    this.compaction = new ZoneCompaction(arena);
    this.lru = new ZoneLruSizes(node.lruvecs, type);
    this.freeLists = takeLists(arena, orders * Migratetype.Count + 2);
    this.deferredList = this.freeLists + orders * Migratetype.Count;
    this.unacceptedList = this.deferredList + 1;
    this.freeBlockCounts = arena.lines(orders);
    this.pagesetTable = Pageset.takeTable(arena, machine.contextCount);
    this.pagesets = new Array(machine.contextCount).fill(undefined);
    markFields(Sharing.ReadOnce, this.fields, 0, Field.Count);
    markFields(Sharing.Atomic, this.fields, Field.Flags);
    markFields(Sharing.ReadOnce, arena.words, this.freeBlockCounts, orders);
    // `list_empty`, for the watermark check of a high order.
    markFields(
      Sharing.ReadOnce,
      arena.words,
      this.freeLists * PageWord.Count,
      orders * Migratetype.Count,
      PageWord.Count,
    );
    markFields(Sharing.ReadOnce, arena.longs, this.span, 2);
  }

  pageset(cpu: number): Pageset {
    this.pagesets[cpu] ??= new Pageset(
      this.arena,
      this.pagesetTable,
      cpu,
      this.label,
      this.machine.config.batchScaleMax,
    );
    return this.pagesets[cpu];
  }

  /** Those of the CPUs, and then those of the kernel threads. */
  allPagesets(): Pageset[] {
    return this.pagesets.map((_, cpu) => this.pageset(cpu));
  }

  /** Guarded by `lock`, as is `freeBlocks`. */
  freeList(order: number, type: Migratetype): PageList {
    return this.freeLists + order * Migratetype.Count + type;
  }

  /** `free_area[order].nr_free` */
  freeBlocks(order: number): number {
    return this.words[this.freeBlockCounts + order];
  }

  addFreeBlocks(order: number, delta: number): void {
    this.words[this.freeBlockCounts + order] += delta;
  }

  /** `zone_page_state`: cheap, and off by the deltas that CPUs have not folded yet. */
  get freePages(): number {
    return Math.max(this.freeCounter.value, 0);
  }

  get freeCmaPages(): number {
    return Math.max(this.freeCmaCounter.value, 0);
  }

  /** `zone_page_state_snapshot` */
  get freePagesSnapshot(): number {
    let total = this.freeCounter.value;
    for (let cpu = 0; cpu < this.machine.contextCount; cpu++) total += this.pageset(cpu).freeDelta;
    return Math.max(total, 0);
  }

  /** True only if no flag is set and any request for single pages passes the high mark. It is the fast path's one look at the zone. */
  hasPlenty(highestZone: ZoneType): boolean {
    const { fields } = this;
    return this.surelyClears(Watermark.High, highestZone) && (fields[Field.Flags] | fields[Field.Unaccepted]) === 0;
  }

  /** True only if any request for single pages passes `mark`. */
  surelyClears(mark: Watermark, highestZone: ZoneType): boolean {
    const { fields, counters } = this;
    const usable = counters[0] - Math.abs(counters[1]) - fields[Field.ReservedHighatomic];
    return usable > fields[Field.Marks + mark] + fields[Field.Boost] + fields[Field.LowmemReserve + highestZone];
  }

  /** True only if no request passes `mark` without the reserves. */
  surelyFails(mark: Watermark, highestZone: ZoneType): boolean {
    const { fields, counters } = this;
    return counters[0] <= fields[Field.Marks + mark] + fields[Field.Boost] + fields[Field.LowmemReserve + highestZone];
  }

  /** It cannot grow, and it has just these of the flags that an allocation sets or clears. */
  isSettled(flags: number): boolean {
    const { fields } = this;
    const found = fields[Field.Flags] & (ZoneFlag.BelowHigh | ZoneFlag.BoostedWatermark);
    return found === flags && (fields[Field.Deferred] | fields[Field.Unaccepted]) === 0;
  }

  /** `wmark_pages`: with the boost. */
  mark(mark: Watermark): number {
    return this.baseMark(mark) + this.boost;
  }

  baseMark(mark: Watermark): number {
    return this.fields[Field.Marks + mark];
  }

  setBaseMark(mark: Watermark, pages: number): void {
    this.fields[Field.Marks + mark] = pages;
  }

  /** Pages kept from requests that could have used a zone as high as `highestZone`. */
  lowmemReserve(highestZone: ZoneType): number {
    return this.fields[Field.LowmemReserve + highestZone];
  }

  setLowmemReserve(highestZone: ZoneType, pages: number): void {
    this.fields[Field.LowmemReserve + highestZone] = pages;
  }

  hasFlag(flag: ZoneFlag): boolean {
    return (this.fields[Field.Flags] & flag) !== 0;
  }

  get reclaimActive(): boolean {
    return this.hasFlag(ZoneFlag.ReclaimActive);
  }

  get belowHigh(): boolean {
    return this.hasFlag(ZoneFlag.BelowHigh);
  }

  get underPressure(): boolean {
    return (this.fields[Field.Flags] & (ZoneFlag.ReclaimActive | ZoneFlag.BelowHigh)) !== 0;
  }

  setFlag(cpu: Port, flag: ZoneFlag): void {
    cpu.atomicOr(this.fields, Field.Flags, flag, "set zone flag");
  }

  clearFlag(cpu: Port, flag: ZoneFlag): void {
    cpu.atomicAnd(this.fields, Field.Flags, ~flag, "clear zone flag");
  }

  /** What `managed` will be once deferred initialisation is done. */
  get eventuallyManaged(): number {
    return this.managed.value + this.deferred;
  }

  get startPfn(): number {
    return this.arena.longs[this.span];
  }

  get spanned(): number {
    return this.arena.longs[this.span + 1];
  }

  setSpan(startPfn: number, spanned: number): void {
    this.arena.longs[this.span] = startPfn;
    this.arena.longs[this.span + 1] = spanned;
  }

  get boost(): number {
    return this.fields[Field.Boost];
  }

  set boost(value: number) {
    this.fields[Field.Boost] = value;
  }

  /** What watermark checks keep from a caller without access to the reserves. */
  get withheldHighatomic(): number {
    return this.countsFreeHighatomic.value ? this.freeHighatomic : this.reservedHighatomic.value;
  }

  get freeHighatomic(): number {
    return this.fields[Field.FreeHighatomic];
  }

  set freeHighatomic(value: number) {
    this.fields[Field.FreeHighatomic] = value;
  }

  get deferred(): number {
    return this.fields[Field.Deferred];
  }

  set deferred(value: number) {
    this.fields[Field.Deferred] = value;
  }

  get unaccepted(): number {
    return this.fields[Field.Unaccepted];
  }

  set unaccepted(value: number) {
    this.fields[Field.Unaccepted] = value;
  }
}
