// Folios on and off the LRU lists.
import type { Cpu } from "../alloc/cpu.js";
import { tryGetPage } from "../alloc/free.js";
import { type Bin, folioType, generationBin, type Lruvec, lruOf } from "../memory/lruvec.js";
import type { Machine } from "../memory/machine.js";
import { Info, type Page, PageFlag } from "../memory/pages.js";
import { Work } from "../sync/port.js";
import { inYoungGeneration, joinGeneration } from "./generations.js";

/** `SWAP_CLUSTER_MAX`: the pages that reclaim takes under one hold of the LRU lock. */
export const CLUSTER = 32;

/** `folio_lruvec`. It holds for as long as the folio has a reference. */
export function lruvecOf(cpu: Cpu, page: Page): Lruvec {
  const { machine } = cpu;
  const { lruvecs } = machine.nodes.length === 1 ? cpu.node : machine.zoneOf(page).node;
  return lruvecs[lruvecs.length === 1 ? 0 : machine.rmap.ext.cgroup(page)];
}

/** Where a folio of `lruvec` belongs, by the flags in its `info`. */
export function binOf(machine: Machine, lruvec: Lruvec, page: Page, info: number): Bin {
  return lruvec.generations ? generationBin(folioType(info), machine.rmap.ext.generation(page)) : lruOf(info);
}

/** Puts a folio on the list that its flags name, at the old end if `tail`. Needs the LRU lock, as does `unlink`. */
export function link({ machine, pages }: Cpu, lruvec: Lruvec, page: Page, tail: boolean): void {
  const info = pages.info(page);
  const bin = binOf(machine, lruvec, page, info);
  const zone = machine.zoneOf(page).type;
  const list = lruvec.list(bin, zone);
  pages.addHead(tail ? pages.prev(list) : list, page);
  lruvec.resize(bin, zone, 1 << (info & Info.OrderMask));
}

export function unlink({ machine, pages }: Cpu, lruvec: Lruvec, page: Page): void {
  const info = pages.info(page);
  pages.unlink(page);
  lruvec.resize(binOf(machine, lruvec, page, info), machine.zoneOf(page).type, -(1 << (info & Info.OrderMask)));
}

/** `lruvec_add_folio`. The LRU flag changes only under the LRU lock, as does the active flag of a listed folio. */
export function addToLru(cpu: Cpu, lruvec: Lruvec, page: Page, tail: boolean): void {
  cpu.assertHeld(lruvec.lock);
  cpu.charge(Work.LruAdd, 1);
  cpu.touch(page);
  if (lruvec.generations) joinGeneration(cpu, lruvec.generations, page, tail);
  cpu.pages.setBits(cpu, page, PageFlag.Lru);
  link(cpu, lruvec, page, tail);
}

/** `lruvec_del_folio` */
export function removeFromLru(cpu: Cpu, lruvec: Lruvec, page: Page): void {
  cpu.assertHeld(lruvec.lock);
  cpu.charge(Work.LruRemove, 1);
  cpu.touch(page);
  cpu.pages.clearBits(cpu, page, PageFlag.Lru);
  unlink(cpu, lruvec, page);
}

/** Whether a frame that may hold anything by now is on a list of `held`, whose lock the caller has. */
export function isListedIn(cpu: Cpu, page: Page, held: Lruvec): boolean {
  cpu.race("PageLRU");
  return lruvecOf(cpu, page) === held && cpu.pages.has(page, PageFlag.Lru) && lruvecOf(cpu, page) === held;
}

/**
 * `folio_isolate_lru`: takes a folio off its list, with a reference, so that it keeps its age when it is put back.
 * Fails for one that is being freed, or is not in `held`.
 */
export function isolateFromLru(cpu: Cpu, page: Page, held: Lruvec): boolean {
  if (!isListedIn(cpu, page, held) || !tryGetPage(cpu, page)) return false;
  removeFromLru(cpu, held, page);
  if (held.generations && inYoungGeneration(cpu, held.generations, page)) cpu.pages.setBits(cpu, page, PageFlag.Active);
  return true;
}

/** `folio_lruvec_relock_irq`: swaps the lock in hand for that of the folio's lruvec, if it is another. */
export function relockFor(cpu: Cpu, page: Page, held: Lruvec | undefined, caller: string): Lruvec {
  const lruvec = lruvecOf(cpu, page);
  if (lruvec === held) return held;
  if (held) cpu.unlock(held.lock);
  cpu.lock(lruvec.lock, caller);
  return lruvec;
}
