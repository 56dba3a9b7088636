// A task's anonymous memory.
import { hitIsPrivate } from "../../linux/alloc/hit-path.js";
import type { PolicyRequests } from "../../linux/alloc/mempolicy.js";
import { drainLruBatch } from "../../linux/lru/lru-batch.js";
import { mapAnonymousHits, mapAnonymousPage, touchPage, unmapSlot, unmapSlots } from "../../linux/lru/mapping.js";
import { releasePages } from "../../linux/lru/release.js";
import { PageBatch } from "../../linux/memory/page-batch.js";
import { Nil } from "../../linux/memory/pages.js";
import type { Slot } from "../../linux/memory/rmap.js";
import { type Task, Work } from "../../linux/sync/port.js";
import type { Mapping } from "../interface.js";
import { BURST, type Process } from "../process.js";
import { checkedWhole } from "./arguments.js";
import { makeRequests, RequestRun } from "./requests.js";
import { SlotPool } from "./slots.js";

/** A prime, so that its multiples visit each block once. */
const SCATTER = 1_000_003;

/** The faults that may put off a yield. */
const MOST_AHEAD = 64;

/** Touches blocks from `slot` on. */
class Touches extends RequestRun {
  constructor(
    process: Process,
    private readonly source: PolicyRequests,
    private readonly order: number,
    private slot: Slot,
    /** The slots from this one on have not been used since they were last emptied. */
    private readonly firstUnused: Slot,
  ) {
    super(process);
  }

  override get abandoned(): boolean {
    return this.process.cpu.killed;
  }

  serve(count: number): number {
    const { process, source } = this;
    const { cpu } = process;
    let served = 0;
    let faults = 0;
    do {
      const isUnused = this.slot >= this.firstUnused;
      const hits = isUnused ? mapAnonymousHits(cpu, source, this.slot, count - served) : 0;
      faults += hits;
      if (hits === 0 && (isUnused || !touchPage(cpu, this.slot))) {
        const page = source.allocFast();
        this.blocked = page === Nil.Page;
        if (this.blocked) break;
        mapAnonymousPage(cpu, page, this.slot);
        faults++;
      }
      served += hits || 1;
      this.slot += hits || 1 << this.order;
    } while (served < count && (!cpu.needResched || this.mayRunAhead(served)));
    process.countAllocs(faults);
    process.countHits(served - faults);
    return served;
  }

  /** A change of CPU costs the host more than many faults do, as it finds nothing of the next one in its cache. */
  private mayRunAhead(served: number): boolean {
    const { fixed } = this.source;
    return (
      served < MOST_AHEAD &&
      this.slot >= this.firstUnused &&
      fixed !== undefined &&
      hitIsPrivate(this.process.cpu, fixed)
    );
  }

  *serveSlowly(): Task<number> {
    const page = yield* this.process.allocSlowly(this.source, this.source);
    if (page !== Nil.Page) mapAnonymousPage(this.process.cpu, page, this.slot);
    this.slot += 1 << this.order;
    return 1;
  }
}

class AnonymousMapping implements Mapping {
  /** No block from this one on has been touched. */
  private reach = 0;

  constructor(
    private readonly space: AddressSpace,
    private readonly source: PolicyRequests,
    private readonly order: number,
    private readonly first: Slot,
    readonly size: number,
  ) {}

  private checkRange(from: number, count: number): void {
    if (!this.space.mappings.has(this)) throw new Error("this memory has been unmapped already");
    checkedWhole(count, "the count of blocks", 0, this.size - checkedWhole(from, "the first block", 0, this.size));
    this.space.process.issue();
  }

  touch(from = 0, count = this.size - from): Task<number> {
    this.checkRange(from, count);
    return this.touchBlocks(from, count);
  }

  private *touchBlocks(from: number, count: number): Task<number> {
    const { process } = this.space;
    if (process.cpu.killed) yield* this.space.restart();
    const { reach, source, order, first } = this;
    this.reach = Math.max(reach, from + count);
    const run = new Touches(process, source, order, first + (from << order), first + (reach << order));
    const touched = yield* makeRequests(process, run, count);
    this.reach = Math.max(reach, from + touched);
    return touched;
  }

  discard(from = 0, count = this.size - from, chosen?: (index: number) => boolean): Task<number> {
    this.checkRange(from, count);
    return this.space.process.cpu.shortcut.to(this.zap(from, from + count, chosen));
  }

  unmap(order?: "scattered"): Task<number> {
    this.checkRange(0, 0);
    const stride = order === "scattered" && this.reach % SCATTER !== 0 ? SCATTER : 1;
    return this.space.process.cpu.shortcut.to(this.end(stride));
  }

  *end(stride = 1): Task<number> {
    const { mappings, pool, process } = this.space;
    const unmapped = yield* this.zap(0, this.size, undefined, stride);
    mappings.delete(this);
    pool.giveBack(this.first, this.size * 2 ** this.order);
    if (process.cpu.killed) yield* this.space.restart();
    return unmapped;
  }

  /** `zap_page_range`. A `stride` wraps around, so it needs `from` to be 0. */
  *zap(from: number, to: number, chosen?: (index: number) => boolean, stride = 1): Task<number> {
    const { process, batch } = this.space;
    const { cpu } = process;
    const end = Math.min(to, this.reach);
    const inRuns = this.order === 0 && stride === 1 && !chosen;
    let unmapped = 0;
    process.admit(false);
    drainLruBatch(cpu, cpu.local);
    for (let index = from; index < end; ) {
      const burstStart = index;
      const burstEnd = Math.min(index + BURST, end);
      const before = unmapped;
      do {
        const block = stride === 1 ? index : (index * stride) % end;
        const slot = this.first + (block << this.order);
        const count = inRuns ? cpu.timesBeforeYield(Work.Unmap, Math.min(burstEnd - index, batch.room)) : 1;
        if (inRuns) unmapped += unmapSlots(cpu, slot, count, batch);
        else if ((!chosen || chosen(block)) && unmapSlot(cpu, slot, batch, this.order)) unmapped++;
        index += count;
      } while (index < burstEnd && !cpu.needResched);
      process.countFrees(unmapped - before);
      if (process.yieldIsDue(index - burstStart)) yield;
    }
    releasePages(cpu, batch);
    if (process.yieldIsDue(1)) yield;
    return unmapped;
  }
}

export class AddressSpace {
  readonly mappings = new Set<AnonymousMapping>();
  readonly batch = new PageBatch();
  readonly pool: SlotPool;

  constructor(readonly process: Process) {
    this.pool = new SlotPool(process.cpu, (first, count) => process.cpu.local.addMapping(first, count));
  }

  map(source: PolicyRequests, order: number, size: number): Mapping {
    const mapping = new AnonymousMapping(this, source, order, this.pool.take(size * 2 ** order), size);
    this.mappings.add(mapping);
    return mapping;
  }

  /** After an OOM kill, a new process takes the place of the old, with the same mappings but nothing in them. */
  *restart(): Task {
    for (const mapping of this.mappings) yield* mapping.zap(0, mapping.size);
    this.process.cpu.local.killed.value = 0;
  }

  *unmapAll(): Task {
    for (const mapping of this.mappings) yield* mapping.end();
  }
}
