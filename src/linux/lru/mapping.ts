// How folios enter and leave a task's slots and the page cache, and how they are used there.
import type { Cpu } from "../alloc/cpu.js";
import { tryGetPage } from "../alloc/free.js";
import type { PageSource } from "../alloc/mempolicy.js";
import { VmEvent } from "../memory/events.js";
import type { PageBatch } from "../memory/page-batch.js";
import { Ext } from "../memory/page-ext.js";
import { Nil, type Page, PageFlag } from "../memory/pages.js";
import { LruMove } from "../memory/per-cpu.js";
import { Owner, type Slot, SlotValue } from "../memory/rmap.js";
import { Work } from "../sync/port.js";
import { markDirty, tagDirty } from "./dirty.js";
import { setUses } from "./generations.js";
import { activateIfQueued, type FolioUse, queueForLru, queueHits, queueMove } from "./lru-batch.js";
import { gather, putPage } from "./release.js";
import { ageNonresident, forgetShadows, noteRefaults } from "./workingset.js";

/** The flags that say what a folio holds and how it has been used. */
const CONTENT_FLAGS =
  PageFlag.SwapBacked |
  PageFlag.Active |
  PageFlag.Referenced |
  PageFlag.Dirty |
  PageFlag.Uptodate |
  PageFlag.Workingset;

/** `swap_free`, for what a slot held. */
export function freeSwap(cpu: Cpu, entry: number): void {
  const { swapUsed } = cpu.machine;
  cpu.atomicAdd(swapUsed.words, swapUsed.index, entry, "swap_free");
}

/** Charges new folios to the task's cgroup, and names their owners, who will take the caller's references. */
function prepare(cpu: Cpu, folios: Int32Array, from: number, to: number, slot: Slot, flags: number, ext: number): void {
  const { pages } = cpu;
  const table = cpu.machine.rmap.ext;
  const charged = ext | cpu.local.cgroup.value;
  const step = slot === Owner.PageCache ? 0 : 1;
  for (let index = from | 0, owner = slot | 0; index < to; index++, owner += step) {
    const page = folios[index];
    pages.setInfo(page, pages.info(page) | flags | PageFlag.Uptodate);
    table.init(page, charged);
    table.setOwner(page, owner);
  }
  if (slot !== Owner.PageCache) noteRefaults(cpu, folios, from, to, slot);
}

/** Returns what the slot held. That can be the tail of a folio that was split just as the slot's last user let go. */
function install(cpu: Cpu, page: Page, slot: Slot, site: string): number {
  const before = cpu.machine.rmap.exchange(cpu, slot, page, site);
  if (before > 0) putPage(cpu, before);
  return before;
}

const ANONYMOUS: FolioUse = {
  work: Work.Fault,
  setUp(cpu, folios, from, to, slot) {
    const active = cpu.machine.config.lru === "multi-gen" ? PageFlag.Active : 0;
    prepare(cpu, folios, from, to, slot, PageFlag.SwapBacked | active, Ext.Young);
    for (let index = from | 0; index < to; index++) {
      const before = install(cpu, folios[index], slot + index - from, "set_pte");
      if (before < 0) noteSwapIn(cpu, before);
    }
    cpu.local.count(VmEvent.Pgfault, to - from);
  },
};

function noteSwapIn(cpu: Cpu, entry: number): void {
  freeSwap(cpu, entry);
  cpu.local.count(VmEvent.Pgmajfault, 1);
  cpu.local.count(VmEvent.Pswpin, -entry);
}

function alone({ newFolio }: Cpu, page: Page): Int32Array {
  newFolio[0] = page;
  return newFolio;
}

/** The end of `do_anonymous_page` or `do_swap_page`. The slot must hold no page, and a high-order page be compound. */
export function mapAnonymousPage(cpu: Cpu, page: Page, slot: Slot): void {
  cpu.charge(Work.Fault, 1);
  cpu.charge(Work.ClearPage, (1 << cpu.pages.order(page)) - 1);
  cpu.pages.addRefs(cpu, page, 1, "folio_get");
  ANONYMOUS.setUp(cpu, alone(cpu, page), 0, 1, slot);
  queueForLru(cpu, page);
}

/** Faults in up to `most` slots from `slot` on, for as long as the pcp list has the pages. Returns how many. */
export function mapAnonymousHits(cpu: Cpu, source: PageSource, slot: Slot, most: number): number {
  return queueHits(cpu, source, ANONYMOUS, slot, most);
}

/** `filemap_add_folio`. With a slot, the task can find the folio again for as long as it stays cached. */
export function addFilePage(cpu: Cpu, page: Page, slot: Slot, dirty: boolean): void {
  cpu.charge(Work.ReadPage, 1 << cpu.pages.order(page));
  cpu.pages.addRefs(cpu, page, 1, "folio_get");
  prepare(cpu, alone(cpu, page), 0, 1, slot, 0, 0);
  if (dirty) markDirty(cpu, page);
  if (slot !== Owner.PageCache) install(cpu, page, slot, "xas_store");
  queueForLru(cpu, page);
}

const CLEAN_CACHE: FolioUse = {
  work: Work.ReadPage,
  setUp(cpu, folios, from, to, slot) {
    prepare(cpu, folios, from, to, slot, 0, 0);
    if (slot === Owner.PageCache) return;
    for (let index = from; index < to; index++) install(cpu, folios[index], slot + index - from, "xas_store");
  },
};

/** Like `mapAnonymousHits`, for clean page cache. */
export function addFileHits(cpu: Cpu, source: PageSource, slot: Slot, most: number): number {
  return queueHits(cpu, source, CLEAN_CACHE, slot, most);
}

/** `folio_migrate_flags`: makes a new folio stand for `source`, which is isolated. */
export function inheritFolio(cpu: Cpu, source: Page, target: Page): void {
  const { ext } = cpu.machine.rmap;
  cpu.pages.setBits(cpu, target, cpu.pages.info(source) & CONTENT_FLAGS);
  ext.init(target, ext.get(source) & ~Ext.DirtyTag);
  if (ext.get(source) & Ext.DirtyTag) tagDirty(cpu, target);
}

/** `filemap_get_entry`: the folio in `slot` with a reference for the caller, or `Nil.Page`. */
function getFolio(cpu: Cpu, slot: Slot): Page {
  const { slots } = cpu.machine.rmap;
  for (;;) {
    cpu.race("read pte");
    const page = slots[slot];
    if (page <= 0) return Nil.Page;
    if (!tryGetPage(cpu, page)) continue;
    // It may have been freed and reused before the reference was taken.
    if (slots[slot] === page) return page;
    putPage(cpu, page);
  }
}

/** An access through the page table, which only sets the young bit. Returns false if it would fault. */
export function touchPage(cpu: Cpu, slot: Slot): boolean {
  const page = getFolio(cpu, slot);
  if (page === Nil.Page) return false;
  cpu.machine.rmap.ext.set(cpu, page, Ext.Young);
  putPage(cpu, page);
  return true;
}

/** The second use of an inactive folio activates it. */
function markAccessedOnLists(cpu: Cpu, page: Page): void {
  const { pages } = cpu;
  const info = pages.setBits(cpu, page, PageFlag.Referenced);
  if (!(info & PageFlag.Referenced) || info & PageFlag.Active) return;
  pages.clearBits(cpu, page, PageFlag.Referenced);
  ageNonresident(cpu, cpu.machine.zoneOf(page).node, 1 << pages.order(page));
  if (info & PageFlag.Lru) {
    pages.addRefs(cpu, page, 1, "folio_get");
    queueMove(cpu, page, LruMove.Activate);
  } else {
    activateIfQueued(cpu, page);
  }
}

/** `folio_mark_accessed`, for a read of the folio in `slot`. Returns false if it is not cached. */
export function markAccessed(cpu: Cpu, slot: Slot): boolean {
  const page = getFolio(cpu, slot);
  if (page === Nil.Page) return false;
  if (cpu.machine.config.lru === "multi-gen") setUses(cpu, page, cpu.machine.rmap.ext.uses(page) + 1);
  else markAccessedOnLists(cpu, page);
  putPage(cpu, page);
  return true;
}

/** A write to the page cache in `slot`. Returns false if it is not cached. */
export function writePage(cpu: Cpu, slot: Slot): boolean {
  const page = getFolio(cpu, slot);
  if (page === Nil.Page) return false;
  markDirty(cpu, page);
  putPage(cpu, page);
  return true;
}

/**
 * `zap_pte_range` for `count` slots, no more than `batch.room`. Their folios wait in `batch`, which the caller releases at
 * the end. Returns how many slots held anything.
 */
export function unmapSlots(cpu: Cpu, first: Slot, count: number, batch: PageBatch): number {
  const { rmap } = cpu.machine;
  const folios = batch.withRoomFor(count);
  const from = batch.count;
  let to = from;
  let swapped = 0;
  for (let slot = first | 0; slot < first + count; slot++) {
    const value = rmap.exchange(cpu, slot, SlotValue.Empty, "ptep_get_and_clear");
    if (value > 0) folios[to++] = value;
    else if (value < 0) {
      freeSwap(cpu, value);
      swapped++;
    }
  }
  batch.count = to;
  forgetShadows(cpu, first, count);
  cpu.charge(Work.Unmap, to - from);
  cpu.prefetch(folios, from, to);
  cpu.touchEach(0, folios, from, to);
  gather(cpu, batch, from);
  return to - from + swapped;
}

/** The same for the slots of one folio, which may have been split since. Returns whether the first held anything. */
export function unmapSlot(cpu: Cpu, slot: Slot, batch: PageBatch, order = 0): boolean {
  const { slots } = cpu.machine.rmap;
  const held = unmapSlots(cpu, slot, 1, batch) > 0;
  for (let tail = slot + 1; tail < slot + (1 << order); tail++) {
    cpu.race("read pte");
    if (slots[tail] !== SlotValue.Empty) unmapSlots(cpu, tail, 1, batch);
  }
  forgetShadows(cpu, slot + 1, (1 << order) - 1);
  return held;
}
