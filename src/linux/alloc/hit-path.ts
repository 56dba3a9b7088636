// The pcp hit for single pages, bound to one CPU and one request. V8 compiles what a closure captures as constants,
// which halves the cost of a hit. Anything but a plain hit goes to the general path, untouched.

import { Migratetype } from "../memory/pageblocks.js";
import { Info, Nil, type Page, type PageList, PageState } from "../memory/pages.js";
import type { Pageset } from "../memory/pageset.js";
import { Watermark, type Zone, ZoneFlag } from "../memory/zone.js";
import { Work } from "../sync/port.js";
import { wakeAllKswapds } from "./attempt.js";
import type { Cpu } from "./cpu.js";
import { freePages, freeUnrefPage } from "./free.js";
import { getPageFromFreelist, kswapdIsAwake, reclaimsNodes, sparesBusyNodes } from "./freelist.js";
import { spillExcess } from "./pcp.js";
import { Alloc, type AllocRequest } from "./request.js";

/** The zone whose pageset would serve `request`, if a hit is possible at all. */
function homeZone(cpu: Cpu, request: AllocRequest): Zone | undefined {
  request.refresh();
  return request.order === 0 && cpu.cachesOrder(0) && cpu.steps.allocFast === getPageFromFreelist
    ? request.preferred
    : undefined;
}

/** Which mark lets a single page out of a zone, as far as one look can tell. */
const enum Admission {
  Unsure,
  Low,
  /** Every zone is under its low mark, so this is the slow path's first try. */
  Min,
}

/** For a zone without plenty. It is `Unsure` wherever the general path would do more than look. */
function admissionTo(zone: Zone, cpu: Cpu, request: AllocRequest): Admission {
  const { highestZone } = request;
  const expectedFlags = cpu.policy.autoTunes ? ZoneFlag.BelowHigh : 0;
  if (!zone.isSettled(expectedFlags)) return Admission.Unsure;
  if (zone.surelyClears(Watermark.Low, highestZone)) return Admission.Low;
  if (!zone.surelyClears(Watermark.Min, highestZone)) return Admission.Unsure;
  for (const each of request.zones()) {
    if (!each.isSettled(expectedFlags) || !each.surelyFails(Watermark.Low, highestZone)) return Admission.Unsure;
  }
  return reclaimsNodes(cpu, request) || sparesBusyNodes(cpu) ? Admission.Unsure : Admission.Min;
}

/** What the slow path does before its first try. The caller pays for the walk that led there. */
function passThroughSlowpath(cpu: Cpu, request: AllocRequest): void {
  cpu.machine.zonelistSeqlock.readBegin(cpu);
  if (request.fastFlags & Alloc.Kswapd) wakeAllKswapds(cpu, request);
}

/**
 * Returns a function that does what `cpu.steps.allocFast(cpu, request)` does. It also serves a hit that the slow path
 * would get at its first try, as most are under steady reclaim.
 */
export function bindAllocFast(cpu: Cpu, request: AllocRequest): () => Page {
  const general = (): Page => cpu.steps.allocFast(cpu, request);
  const zone = homeZone(cpu, request);
  if (!zone) return general;
  const { pages, policy } = cpu;
  const { node, highestZone } = request;
  const { zonelistVersion } = node;
  const pcp = cpu.pagesets[zone.id];
  const list = pcp.lists + request.pcpList;
  const pop = (): Page => {
    if (!cpu.tryLockPerCpu(pcp.lock)) return Nil.Page;
    const page = pages.popHead(list);
    if (page !== Nil.Page) {
      policy.onAlloc(pcp);
      pcp.countHit();
    }
    cpu.unlockPerCpu(pcp.lock);
    return page;
  };
  const popUnderPressure = (): Page => {
    const admission = admissionTo(zone, cpu, request);
    const page = admission === Admission.Unsure ? Nil.Page : pop();
    if (page === Nil.Page || admission !== Admission.Min) return page;
    cpu.charge(Work.Alloc, 1);
    passThroughSlowpath(cpu, request);
    return page;
  };
  const hit = (): Page => {
    cpu.race("zone_watermark_fast");
    if (pages.next(list) === list || node.zonelistVersion !== zonelistVersion) return general();
    const page = zone.hasPlenty(highestZone) ? pop() : popUnderPressure();
    if (page === Nil.Page) return general();
    cpu.charge(Work.Alloc, 1);
    cpu.touch(page);
    pages.setInfo(page, PageState.Allocated);
    pages.setRefs(page, 1);
    return page;
  };
  return sparesBusyNodes(cpu) ? () => (kswapdIsAwake(cpu, zone) ? general() : hit()) : hit;
}

function kswapdsAreAtWork(request: AllocRequest): boolean {
  for (const { node } of request.zones()) if (node.kswapdWait.hasWaiters) return false;
  return true;
}

/** Whether the next allocation is a hit in a zone with plenty. No reclaimer then cares just when it comes. */
export function hitIsPrivate(cpu: Cpu, request: AllocRequest): boolean {
  const zone = homeZone(cpu, request);
  cpu.race("zone_watermark_fast");
  return (
    zone?.hasPlenty(request.highestZone) === true && !cpu.pages.isEmpty(cpu.pagesets[zone.id].lists + request.pcpList)
  );
}

function popEach(cpu: Cpu, pcp: Pageset, list: PageList, folios: Int32Array, from: number, end: number): number {
  const { pages, policy } = cpu;
  let page = pages.next(list);
  let to = from;
  for (; to < end && page !== list; page = pages.next(page)) {
    policy.onAlloc(pcp);
    pcp.countHit();
    pages.setInfo(page, PageState.Allocated);
    pages.setRefs(page, 2);
    folios[to++] = page;
  }
  pages.link(list, page);
  return to;
}

/**
 * One hit after another, for `[from, end)` of `folios`, on one look at the zone and one hold of the pageset's lock: Linux
 * gives the same to a CPU that is faster than the others. Each page is charged `work` as well, and has a second
 * reference, for an LRU batch. Stops where it takes more than a hit or, with memory short, a yield is due; returns where.
 */
export function allocHits(
  cpu: Cpu,
  request: AllocRequest,
  folios: Int32Array,
  from: number,
  end: number,
  work: Work,
): number {
  const zone = homeZone(cpu, request);
  if (!zone || (sparesBusyNodes(cpu) && kswapdIsAwake(cpu, zone))) return from;
  const pcp = cpu.pagesets[zone.id];
  const list = pcp.lists + request.pcpList;
  const isPrivate = hitIsPrivate(cpu, request);
  const admission = isPrivate ? Admission.Low : admissionTo(zone, cpu, request);
  // A wake-up must come before the pages, not after the last.
  if (admission === Admission.Unsure || (admission === Admission.Min && !kswapdsAreAtWork(request))) return from;
  if (!cpu.tryLockPerCpu(pcp.lock)) return from;
  const to = popEach(cpu, pcp, list, folios, from, isPrivate ? end : from + cpu.timesBeforeYield(work, end - from));
  cpu.charge(Work.Alloc, (admission === Admission.Min ? 2 : 1) * (to - from));
  cpu.touchEach(0, folios, from, to);
  cpu.charge(work, to - from);
  cpu.unlockPerCpu(pcp.lock);
  if (to > from && admission === Admission.Min) passThroughSlowpath(cpu, request);
  return to;
}

/** Returns a function that does what `freePages(cpu, page, request.order)` does. */
export function bindFreePages(cpu: Cpu, request: AllocRequest): (page: Page) => void {
  const general = (page: Page): void => freePages(cpu, page, request.order);
  const zone = homeZone(cpu, request);
  if (!zone) return general;
  const { pages, pageblocks, policy } = cpu;
  const pcp = cpu.pagesets[zone.id];
  return (page) => {
    const plain = pages.info(page) === PageState.Allocated && pageblocks.owner(page) === zone.id;
    if (!plain || pages.swapRefs(cpu, page, 1, 0, "put_page_testzero") !== 1) return general(page);
    cpu.race("get_pfnblock_migratetype");
    const type = pageblocks.type(page);
    if (type >= Migratetype.PcpTypes || !cpu.tryLockPerCpu(pcp.lock)) return freeUnrefPage(cpu, page, 0);
    cpu.charge(Work.Free, 1);
    cpu.touch(page);
    // `cachedInfo`, spelt out: V8 checks an imported function on every call.
    pages.setInfo(page, PageState.Pcp | (type << Info.TypeShift));
    pages.addHead(pcp.lists + type, page);
    pcp.countCachedFree();
    const excess = policy.onFree(pcp, zone, 0);
    if (excess > 0) spillExcess(cpu, zone, pcp, excess, type);
    return cpu.unlockPerCpu(pcp.lock);
  };
}
