// Dropping references to folios, and freeing those that had no other.
import type { Cpu } from "../alloc/cpu.js";
import { freeUnrefFolios, freeUnrefPage } from "../alloc/free.js";
import type { Lruvec } from "../memory/lruvec.js";
import type { PageBatch } from "../memory/page-batch.js";
import { Ext } from "../memory/page-ext.js";
import { type Page, PageFlag } from "../memory/pages.js";
import { clearDirty } from "./dirty.js";
import { CLUSTER, relockFor, removeFromLru } from "./lru.js";
import { endOfRun, removeDeadFromLru } from "./runs.js";

/** What is dirty when it is freed was truncated, or has moved to another frame. */
function cancelDirty(cpu: Cpu, page: Page): void {
  if (!cpu.pages.has(page, PageFlag.SwapBacked) && cpu.machine.rmap.ext.get(page) & Ext.DirtyTag) clearDirty(cpu, page);
}

/** A reference covers a whole compound page, but only the first page of any other block. */
export function freeFolio(cpu: Cpu, page: Page): void {
  cancelDirty(cpu, page);
  if (cpu.keptPages) cpu.keptPages.push(page);
  else freeUnrefPage(cpu, page, cpu.pages.has(page, PageFlag.Head) ? cpu.pages.order(page) : 0);
}

/** Frees the first `count` of `folios`, which have no reference left and are on no list. */
function freeFolios(cpu: Cpu, folios: Int32Array, count: number): void {
  for (let index = 0; index < count; index++) cancelDirty(cpu, folios[index]);
  if (cpu.keptPages) cpu.keptPages.push(...folios.subarray(0, count));
  else freeUnrefFolios(cpu, folios, count);
}

/** Drops a reference on `[from, to)` of `folios`. Those that have died move down to `deadBefore`; returns their end. */
function dropReferences(cpu: Cpu, folios: Int32Array, from: number, to: number, deadBefore: number): number {
  let dead = deadBefore;
  for (let index = from; index < to; index++) {
    const page = folios[index];
    if (cpu.pages.addRefs(cpu, page, -1, "put_page_testzero") === 1) folios[dead++] = page;
  }
  return dead;
}

/** Takes those of `[from, to)` of `folios` that are listed off their lists. */
function unlistDead(cpu: Cpu, folios: Int32Array, from: number, to: number): void {
  let held: Lruvec | undefined;
  for (let index = from; index < to; ) {
    if (cpu.pages.has(folios[index], PageFlag.Lru)) {
      held = relockFor(cpu, folios[index], held, "folios_put_refs");
      index = removeDeadFromLru(cpu, held, folios, index, endOfRun(cpu, folios, index, to));
    } else index++;
  }
  if (held) cpu.unlock(held.lock);
}

/**
 * `release_pages`: drops a reference on the first `count` of `folios`, and frees those that had no other. Older
 * kernels retake the lock for each cluster and free nothing until the end; newer ones finish one folio batch at a time.
 */
export function releaseFolios(cpu: Cpu, folios: Int32Array, count: number): void {
  const { freesInFolioBatches, lruBatch } = cpu.kernel;
  const perHold = freesInFolioBatches ? lruBatch : CLUSTER;
  let dead = 0;
  for (let from = 0; from < count; from += perHold) {
    const deadBefore = dead;
    dead = dropReferences(cpu, folios, from, Math.min(from + perHold, count), deadBefore);
    if (dead > deadBefore) unlistDead(cpu, folios, deadBefore, dead);
    if (dead === 0 || (!freesInFolioBatches && from + perHold < count)) continue;
    freeFolios(cpu, folios, dead);
    dead = 0;
  }
}

/** Releases the folios of a batch, and empties it. */
export function releasePages(cpu: Cpu, batch: PageBatch): void {
  const { count } = batch;
  batch.count = 0;
  releaseFolios(cpu, batch.pages, count);
}

/** `put_page` */
export function putPage(cpu: Cpu, page: Page): void {
  if (cpu.pages.addRefs(cpu, page, -1, "put_page_testzero") !== 1) return;
  if (cpu.pages.has(page, PageFlag.Lru)) {
    const lruvec = relockFor(cpu, page, undefined, "__page_cache_release");
    removeFromLru(cpu, lruvec, page);
    cpu.unlock(lruvec.lock);
  }
  freeFolio(cpu, page);
}

/** Older kernels release a large folio by itself. */
function putLargeFolios(cpu: Cpu, batch: PageBatch, from: number): void {
  const { pages: folios, count } = batch;
  batch.count = from;
  for (let index = from; index < count; index++) {
    if (cpu.pages.has(folios[index], PageFlag.Head)) putPage(cpu, folios[index]);
    else folios[batch.count++] = folios[index];
  }
}

/**
 * `tlb_remove_page`, for those in `batch` from `from` on: drops their references once it is full. The caller releases
 * what is left at the end.
 */
export function gather(cpu: Cpu, batch: PageBatch, from: number): void {
  if (!cpu.kernel.freesInFolioBatches) putLargeFolios(cpu, batch, from);
  if (batch.room <= 0) releasePages(cpu, batch);
}

export function putInBatch(cpu: Cpu, page: Page, batch: PageBatch): void {
  batch.add(page);
  gather(cpu, batch, batch.count - 1);
}
