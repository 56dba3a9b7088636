// The per-CPU batches through which folios reach the LRU lists and move between them. Each holds a reference.
import type { Cpu } from "../alloc/cpu.js";
import { allocHits } from "../alloc/hit-path.js";
import type { PageSource } from "../alloc/mempolicy.js";
import { VmEvent } from "../memory/events.js";
import type { Lruvec } from "../memory/lruvec.js";
import { type Page, PageFlag } from "../memory/pages.js";
import { LruMove, type PerCpu } from "../memory/per-cpu.js";
import type { Slot } from "../memory/rmap.js";
import type { Work } from "../sync/port.js";
import { addToLru, relockFor, removeFromLru } from "./lru.js";
import { releaseFolios } from "./release.js";
import { addRunToLru, endOfRun } from "./runs.js";

/** `lru_activate` */
function activate(cpu: Cpu, lruvec: Lruvec, page: Page): void {
  if ((cpu.pages.info(page) & (PageFlag.Lru | PageFlag.Active)) !== PageFlag.Lru) return;
  removeFromLru(cpu, lruvec, page);
  cpu.pages.setBits(cpu, page, PageFlag.Active);
  addToLru(cpu, lruvec, page, false);
  cpu.local.count(VmEvent.Pgactivate, 1 << cpu.pages.order(page));
}

/** `lru_move_tail` */
function rotate(cpu: Cpu, lruvec: Lruvec, page: Page): void {
  if (!cpu.pages.has(page, PageFlag.Lru)) return;
  removeFromLru(cpu, lruvec, page);
  cpu.pages.clearBits(cpu, page, PageFlag.Active);
  addToLru(cpu, lruvec, page, true);
  cpu.local.count(VmEvent.Pgrotated, 1 << cpu.pages.order(page));
}

const MOVES = [LruMove.Add, LruMove.Activate, LruMove.Rotate];

/** `folio_batch_move_lru`: moves the folios of a batch, and drops its references. Needs the batches' lock. */
function flush(cpu: Cpu, owner: PerCpu, move: LruMove): void {
  const batch = owner.lruBatches[move];
  const folios = batch.pages;
  const count = batch.count.value;
  const moveOne = move === LruMove.Activate ? activate : rotate;
  let held: Lruvec | undefined;
  batch.count.value = 0;
  for (let from = 0, to = 0; from < count; from = to) {
    held = relockFor(cpu, folios[from], held, "folio_batch_move_lru");
    to = endOfRun(cpu, folios, from, count);
    if (move === LruMove.Add) addRunToLru(cpu, held, folios, from, to);
    else for (let index = from; index < to; index++) moveOne(cpu, held, folios[index]);
  }
  if (held) cpu.unlock(held.lock);
  releaseFolios(cpu, folios, count);
}

/** A large folio does not wait in a batch, nor does any while migration wants to see them all. */
function isUrgent(cpu: Cpu, page: Page): boolean {
  return cpu.machine.lruCacheDisabled.value > 0 || cpu.pages.has(page, PageFlag.Head);
}

/** `folio_batch_add_and_move`. The batch takes over one of the caller's references. */
export function queueMove(cpu: Cpu, page: Page, move: LruMove): void {
  const { local } = cpu;
  const batch = local.lruBatches[move];
  cpu.lockPerCpu(local.lruBatchLock);
  batch.pages[batch.count.value++] = page;
  if (isUrgent(cpu, page) || batch.count.value >= cpu.kernel.lruBatch) flush(cpu, local, move);
  cpu.unlockPerCpu(local.lruBatchLock);
}

/** What new single pages are for. */
export interface FolioUse {
  /** What each one costs beside its allocation. */
  work: Work;
  /** Makes folios of `[from, to)` of `pages`, for the slots from `slot` on. */
  setUp(cpu: Cpu, pages: Int32Array, from: number, to: number, slot: Slot): void;
}

/**
 * `folio_add_lru` for a run of up to `most` pcp hits, which go straight into the batch and end where it is full. Returns
 * how many. They share a hold of the batch's lock, which stands for a local lock and costs Linux nothing.
 */
export function queueHits(cpu: Cpu, { fixed }: PageSource, use: FolioUse, slot: Slot, most: number): number {
  if (fixed?.order !== 0 || most === 0 || cpu.machine.lruCacheDisabled.value > 0) return 0;
  const { local, kernel } = cpu;
  const { count, pages } = local.lruBatches[LruMove.Add];
  cpu.lockPerCpu(local.lruBatchLock);
  const from = count.value;
  const to = allocHits(cpu, fixed, pages, from, Math.min(from + most, kernel.lruBatch), use.work);
  use.setUp(cpu, pages, from, to, slot);
  count.value = to;
  if (to >= kernel.lruBatch || cpu.machine.lruCacheDisabled.value > 0) flush(cpu, local, LruMove.Add);
  cpu.unlockPerCpu(local.lruBatchLock);
  return to - from;
}

/** `folio_add_lru` */
export function queueForLru(cpu: Cpu, page: Page): void {
  queueMove(cpu, page, LruMove.Add);
}

/** `__lru_cache_activate_folio`: a folio that this CPU is about to add goes straight to the active list. */
export function activateIfQueued(cpu: Cpu, page: Page): void {
  const { lruBatchLock, lruBatches } = cpu.local;
  const { pages, count } = lruBatches[LruMove.Add];
  cpu.lockPerCpu(lruBatchLock);
  if (count.value > 0 && pages.lastIndexOf(page, count.value - 1) >= 0) cpu.pages.setBits(cpu, page, PageFlag.Active);
  cpu.unlockPerCpu(lruBatchLock);
}

/** `lru_add_drain_cpu` */
export function drainLruBatch(cpu: Cpu, owner: PerCpu): void {
  cpu.lockPerCpu(owner.lruBatchLock);
  for (const move of MOVES) if (owner.lruBatches[move].count.value > 0) flush(cpu, owner, move);
  cpu.unlockPerCpu(owner.lruBatchLock);
}

/** `lru_add_drain_all` */
export function drainAllLruBatches(cpu: Cpu): void {
  for (const owner of cpu.machine.perCpu) drainLruBatch(cpu, owner);
}

/** `lru_cache_disable`: from now on no batch hides a page from migration. */
export function disableLruCache(cpu: Cpu): void {
  cpu.machine.lruCacheDisabled.raise(cpu, 1);
  drainAllLruBatches(cpu);
}

export function enableLruCache(cpu: Cpu): void {
  cpu.machine.lruCacheDisabled.lower(cpu, 1);
}
