// Folios on and off the LRU lists in runs of one zone and cgroup. The lists and the simulated cost come out as they would
// folio by folio, but a list's head and size change once. All but `endOfRun` need the LRU lock.
import type { Cpu } from "../alloc/cpu.js";
import { tryGetPage } from "../alloc/free.js";
import { type Lru, type Lruvec, lruOf } from "../memory/lruvec.js";
import type { PageBatch } from "../memory/page-batch.js";
import { Info, PageFlag, PageType } from "../memory/pages.js";
import { Work } from "../sync/port.js";
import { addToLru, binOf, link } from "./lru.js";

const enum Alike {
  /** Folios that agree in these have the same size and, under the classic LRU, the same list. */
  Mask = Info.OrderMask | PageFlag.SwapBacked | PageFlag.Active,
}

/** Where the run of `folios` from `from` on ends, at `end` or before. */
export function endOfRun({ machine, pageblocks, node }: Cpu, folios: Int32Array, from: number, end: number): number {
  const { ext } = machine.rmap;
  const owner = pageblocks.owner(folios[from]);
  const cgroup = node.lruvecs.length > 1 ? ext.cgroup(folios[from]) : -1;
  let to = from + 1;
  if (owner < 0) return to;
  while (to < end && pageblocks.owner(folios[to]) === owner && (cgroup < 0 || ext.cgroup(folios[to]) === cgroup)) to++;
  return to;
}

/** `lru_add`: `addToLru` at the young end. */
export function addRunToLru(cpu: Cpu, lruvec: Lruvec, folios: Int32Array, from: number, to: number): void {
  const { pages } = cpu;
  if (lruvec.generations) {
    for (let index = from; index < to; index++) addToLru(cpu, lruvec, folios[index], false);
    return;
  }
  cpu.assertHeld(lruvec.lock);
  cpu.charge(Work.LruAdd, to - from);
  cpu.touchEach(0, folios, from, to);
  const info = pages.setBits(cpu, folios[from], PageFlag.Lru);
  let differences = 0;
  for (let index = from + 1; index < to; index++) differences |= pages.setBits(cpu, folios[index], PageFlag.Lru) ^ info;
  if (differences & Alike.Mask) {
    for (let index = from; index < to; index++) link(cpu, lruvec, folios[index], false);
    return;
  }
  pages.addEachToHead(lruvec.list(lruOf(info)), folios, from, to);
  lruvec.resize(lruOf(info), cpu.machine.zoneOf(folios[from]).type, (to - from) << (info & Info.OrderMask));
}

/**
 * `__page_cache_release`, up to the first folio that is on another list or none; returns where it stopped. Nobody else
 * may change the flags of a folio that has no reference, so it needs no atomic.
 */
export function removeDeadFromLru(cpu: Cpu, lruvec: Lruvec, folios: Int32Array, from: number, end: number): number {
  const { pages, machine } = cpu;
  const { ext } = machine.rmap;
  const first = pages.info(folios[from]);
  const generation = lruvec.generations ? ext.generation(folios[from]) : -1;
  let to = from | 0;
  cpu.assertHeld(lruvec.lock);
  for (; to < end; to++) {
    const page = folios[to];
    const info = pages.info(page);
    if ((info ^ first) & (Alike.Mask | PageFlag.Lru) || (generation >= 0 && ext.generation(page) !== generation)) break;
    pages.setInfo(page, info & ~PageFlag.Lru);
    pages.unlink(page);
  }
  const removed = (to - from) << (first & Info.OrderMask);
  lruvec.resize(binOf(machine, lruvec, folios[from], first), machine.zoneOf(folios[from]).type, -removed);
  cpu.charge(Work.LruRemove, to - from);
  cpu.touchEach(0, folios, from, to);
  return to;
}

/**
 * Takes folios from the old end of a classic list, each with a reference, until it has `wanted` pages or meets one that
 * is packed or being freed. Adds them to `isolated`, and returns the pages. The oldest must not be packed.
 */
export function isolateRun(cpu: Cpu, lruvec: Lruvec, lru: Lru, wanted: number, isolated: PageBatch): number {
  const { pages, pageblocks } = cpu;
  const list = lruvec.list(lru);
  const folios = isolated.withRoomFor(wanted);
  const from = isolated.count;
  let page = pages.prev(list);
  const owner = pageblocks.owner(page);
  const zone = cpu.machine.zoneOf(page).type;
  let to = from;
  let taken = 0;
  cpu.assertHeld(lruvec.lock);
  while (tryGetPage(cpu, page)) {
    taken += 1 << (pages.clearBits(cpu, page, PageFlag.Lru) & Info.OrderMask);
    folios[to++] = page;
    page = pages.prev(page);
    if (taken >= wanted || page === list || owner < 0) break;
    if (pageblocks.owner(page) !== owner || pages.type(page) === PageType.Packed) break;
  }
  pages.link(page, list);
  lruvec.resize(lru, zone, -taken);
  isolated.count = to;
  cpu.charge(Work.LruRemove, to - from);
  cpu.touchEach(0, folios, from, to);
  return taken;
}
