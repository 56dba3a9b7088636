import { BadPageError } from "../../base/errors.js";
import { Migratetype } from "../memory/pageblocks.js";
import { Info, type Page, PageFlag, PageState } from "../memory/pages.js";
import { type Pageset, PcpCounter } from "../memory/pageset.js";
import type { Zone } from "../memory/zone.js";
import { Work } from "../sync/port.js";
import { freeByPageblock } from "./buddy.js";
import type { Cpu } from "./cpu.js";
import { addToPcp, spillExcess, tryLockPageset } from "./pcp.js";
import { deferFree, finishDeferredFrees, lockZone, mustNotWait } from "./zone-lock.js";

/** `PAGE_FLAGS_CHECK_AT_FREE`, and any page type. */
const BAD_AT_FREE =
  PageFlag.Lru |
  PageFlag.Locked |
  PageFlag.Private |
  PageFlag.Private2 |
  PageFlag.Writeback |
  PageFlag.Reserved |
  PageFlag.Active |
  PageFlag.Unevictable |
  PageFlag.Mlocked |
  Info.TypeMask;

export function badPage(cpu: Cpu, page: Page, cause: string): BadPageError {
  return new BadPageError(`pfn ${cpu.machine.sections.pfnOf(page)}: ${cause}`);
}

/** Throws unless `page` is the first page of an allocated block. */
export function assertAllocated(cpu: Cpu, page: Page, action: string): void {
  const { pages } = cpu;
  if (pages.state(page) === PageState.Allocated && pages.refs(page) > 0) return;
  const head = pages.blockHead(page, cpu.machine.maxOrder);
  const state = pages.state(head || page);
  let cause = "it is not managed memory";
  if (state === PageState.Allocated && head !== page) {
    cause = `it lies inside the allocated block at pfn ${cpu.machine.sections.pfnOf(head)}`;
  } else if (state <= PageState.Allocated) {
    cause = action === "free" ? "double free: it is free already" : "it is free";
  }
  throw badPage(cpu, page, `cannot ${action}: ${cause}`);
}

/** Throws if dropping the last reference would be a "Bad page state". The caller will clear the `excused` flags. */
export function assertCleanForFree(cpu: Cpu, page: Page, excused = 0): void {
  const { pages } = cpu;
  const end = pages.has(page, PageFlag.Head) ? page + (1 << pages.order(page)) : page + 1;
  for (let part = page; part < end; part++) {
    if (pages.has(part, BAD_AT_FREE & ~excused))
      throw badPage(cpu, part, "cannot free: it still has a page type, or a flag that says it is in use");
  }
}

export function assertFreeable(cpu: Cpu, page: Page, order: number): void {
  assertAllocated(cpu, page, "free");
  const actual = cpu.pages.order(page);
  if (actual !== order) throw badPage(cpu, page, `cannot free at order ${order}: it was allocated at order ${actual}`);
  if (cpu.pages.refs(page) === 1) assertCleanForFree(cpu, page);
}

/** `free_one_page` */
export function freeOnePage(cpu: Cpu, zone: Zone, page: Page, order: number): void {
  if (lockZone(cpu, zone, "free_one_page")) {
    finishDeferredFrees(cpu, zone);
    freeByPageblock(cpu, zone, page, order, false);
    cpu.unlock(zone.lock);
  } else {
    deferFree(cpu, zone, page, order);
  }
}

function clearTails(cpu: Cpu, page: Page, order: number): void {
  // Reading first keeps untouched tails out of the host's memory.
  for (let tail = page + 1; tail < page + (1 << order); tail++)
    if (cpu.pages.info(tail) !== 0) cpu.pages.setInfo(tail, 0);
}

/** `free_pages_prepare`. Returns the pageblock's type, which only picks a pcp list: it is read again under the zone's lock. */
function prepareToFree(cpu: Cpu, pcp: Pageset, page: Page, order: number): Migratetype {
  cpu.charge(Work.Free, 1);
  cpu.touch(page);
  // Measured frees take no longer when the further pages are in no cache.
  cpu.charge(Work.Subpage, (1 << order) - 1);
  if (order > 0 && cpu.pages.has(page, PageFlag.Head)) clearTails(cpu, page, order);
  pcp.bump(PcpCounter.PagesFreed, 1 << order);
  cpu.race("get_pfnblock_migratetype");
  return cpu.pageblocks.type(page);
}

/** `free_unref_page`: frees a block that nobody refers to any more. */
export function freeUnrefPage(cpu: Cpu, page: Page, order: number): void {
  const zone = cpu.machine.zoneOf(page);
  const pcp = cpu.pagesets[zone.id];
  const type = prepareToFree(cpu, pcp, page, order);
  if (cpu.cachesOrder(order) && type !== Migratetype.Isolate && tryLockPageset(cpu, pcp)) {
    addToPcp(cpu, zone, pcp, page, order, type);
    cpu.unlockPerCpu(pcp.lock);
  } else {
    cpu.steps.freeOnePage(cpu, zone, page, order);
  }
}

/**
 * `prepareToFree` and `addToPcp` for `[from, end)` of `folios`, for as long as they are single pages of `zone` and of one
 * type that has a list, and up to the first spill. Returns where it stopped.
 */
function addSinglePagesToPcp(
  cpu: Cpu,
  zone: Zone,
  pcp: Pageset,
  folios: Int32Array,
  from: number,
  end: number,
): number {
  const { pages, pageblocks, policy } = cpu;
  let to = from | 0;
  let excess = 0;
  cpu.race("get_pfnblock_migratetype");
  const type = pageblocks.type(folios[from]);
  if (type >= Migratetype.PcpTypes) return from;
  for (; to < end && excess <= 0; to++) {
    const page = folios[to];
    if (pages.has(page, PageFlag.Head) || pageblocks.type(page) !== type || pageblocks.owner(page) !== zone.id) break;
    pages.setInfo(page, PageState.Pcp | (type << Info.TypeShift));
    pcp.count++;
    excess = policy.onFree(pcp, zone, 0);
  }
  pages.addEachToHead(pcp.lists + type, folios, from, to);
  cpu.charge(Work.Free, to - from);
  cpu.touchEach(0, folios, from, to);
  pcp.bump(PcpCounter.PagesFreed, to - from);
  if (excess > 0 && !mustNotWait(cpu)) spillExcess(cpu, zone, pcp, excess, type);
  return to;
}

/** `free_unref_folios`: like `freeUnrefPage` for the first `count`, with one hold of a pageset's lock for each run. */
export function freeUnrefFolios(cpu: Cpu, folios: Int32Array, count: number): void {
  let held: Pageset | undefined;
  for (let index = 0; index < count; ) {
    const page = folios[index];
    const zone = cpu.machine.zoneOf(page);
    const pcp = cpu.pagesets[zone.id];
    const next = held === pcp && cpu.cachesOrder(0) ? addSinglePagesToPcp(cpu, zone, pcp, folios, index, count) : index;
    if (next > index) {
      index = next;
      continue;
    }
    const order = cpu.pages.has(page, PageFlag.Head) ? cpu.pages.order(page) : 0;
    const type = prepareToFree(cpu, pcp, page, order);
    const wanted = cpu.cachesOrder(order) && type !== Migratetype.Isolate ? pcp : undefined;
    if (held !== wanted) {
      if (held) cpu.unlockPerCpu(held.lock);
      held = wanted && tryLockPageset(cpu, wanted) ? wanted : undefined;
    }
    if (held) addToPcp(cpu, zone, pcp, page, order, type);
    else cpu.steps.freeOnePage(cpu, zone, page, order);
    index++;
  }
  if (held) cpu.unlockPerCpu(held.lock);
}

/** Somebody else holds a reference. If the block is not compound, theirs covers only the first page. */
export function freeSharedPages(cpu: Cpu, page: Page, order: number): void {
  const { pages } = cpu;
  assertAllocated(cpu, page, "free");
  const compound = pages.has(page, PageFlag.Head);
  if (!compound) pages.clearBits(cpu, page, Info.OrderMask);
  if (pages.addRefs(cpu, page, -1, "put_page_testzero") === 1) freeUnrefPage(cpu, page, compound ? order : 0);
  if (!compound) for (let part = order - 1; part >= 0; part--) freeUnrefPage(cpu, page + (1 << part), part);
}

/** `__free_pages`. A double free, or the wrong order, throws before anything has changed. */
export function freePages(cpu: Cpu, page: Page, order: number): void {
  if (cpu.pages.info(page) !== (PageState.Allocated | order)) assertFreeable(cpu, page, order);
  if (cpu.pages.swapRefs(cpu, page, 1, 0, "put_page_testzero") === 1) freeUnrefPage(cpu, page, order);
  else cpu.steps.freeSharedPages(cpu, page, order);
}

/** `get_page_unless_zero`: takes a reference on a page that may be freed at any moment. */
export function tryGetPage(cpu: Cpu, page: Page): boolean {
  for (let refs = cpu.pages.refs(page); refs > 0; ) {
    const seen = cpu.pages.swapRefs(cpu, page, refs, refs + 1, "get_page_unless_zero");
    if (seen === refs) return true;
    refs = seen;
  }
  return false;
}
