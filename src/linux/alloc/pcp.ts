// Moving pages on and off the pcp lists, with the pageset's lock held.

import { VmEvent } from "../memory/events.js";
import { Migratetype } from "../memory/pageblocks.js";
import { Nil, type Page, type PageList } from "../memory/pages.js";
import {
  cachedInfo,
  cachedType,
  type Pageset,
  Pcp,
  PcpCounter,
  pcpListIndex,
  pcpListOrder,
} from "../memory/pageset.js";
import { Watermark, type Zone, ZoneFlag, ZoneType } from "../memory/zone.js";
import { freeToBuddy } from "./buddy.js";
import { modFreePagesSingly } from "./counters.js";
import type { Cpu } from "./cpu.js";
import { RmqueueMode, takeBlock } from "./fallback.js";
import { Alloc, type AllocRequest } from "./request.js";
import { watermarkOk } from "./watermarks.js";
import { spillWholeBlock, takeWholeBlocks, wholeBlockOrder } from "./whole-blocks.js";
import { lockZone, mustNotWait } from "./zone-lock.js";

/** The loop of `rmqueue_bulk`. */
export function fillPcpList(
  cpu: Cpu,
  zone: Zone,
  request: AllocRequest,
  flags: number,
  list: PageList,
  blocks: number,
): number {
  const { order, migratetype } = request;
  cpu.rmqueueMode = RmqueueMode.Normal;
  const splitsOnly = order === 0 && zone.cmaPages.value === 0;
  for (let added = 0; added < blocks; ) {
    if (splitsOnly && cpu.rmqueueMode === RmqueueMode.Normal) {
      added += takeWholeBlocks(cpu, zone, migratetype, blocks - added, list, cachedInfo(0, migratetype));
      if (added === blocks) break;
    }
    const page = takeBlock(cpu, zone, order, migratetype, flags);
    if (page === Nil.Page) return added;
    const lent = flags & Alloc.Cma && cpu.pageblocks.type(page) === Migratetype.Cma;
    cpu.pages.setInfo(page, cachedInfo(order, lent ? Migratetype.Cma : migratetype));
    cpu.pages.addTail(list, page);
    added++;
  }
  return blocks;
}

function refillAndTake(cpu: Cpu, zone: Zone, pcp: Pageset, request: AllocRequest, flags: number): Page {
  const list = pcp.lists + request.pcpList;
  const blocks = Math.max(cpu.policy.refillBlocks(pcp, zone, request.order) | 0, 1);
  // Such a request must get its chance at the HighAtomic lists, which a refill would pass over.
  if (flags & Alloc.HighAtomic && cpu.kernel.highatomicOnFastPath) return Nil.Page;
  if (!lockZone(cpu, zone, "rmqueue_bulk")) return Nil.Page;
  const added = cpu.steps.fillPcpList(cpu, zone, request, flags, list, blocks);
  cpu.unlock(zone.lock);
  pcp.count += added << request.order;
  if (added > 0) pcp.bump(PcpCounter.Refills, 1);
  return cpu.pages.popHead(list);
}

/** `__rmqueue_pcplist` */
export function takeFromPcp(cpu: Cpu, zone: Zone, pcp: Pageset, request: AllocRequest, flags: number): Page {
  cpu.assertHeld(pcp.lock);
  const page = cpu.pages.popHead(pcp.lists + request.pcpList) || refillAndTake(cpu, zone, pcp, request, flags);
  if (page !== Nil.Page) pcp.count -= 1 << request.order;
  return page;
}

/** `free_pcppages_bulk`: gives back at least `wanted` pages, coldest first, emptying each list before the next. */
export function spill(cpu: Cpu, zone: Zone, pcp: Pageset, wanted: number, firstList: number): void {
  const { pages, pageblocks } = cpu;
  let left = Math.min(wanted, pcp.count);
  cpu.assertHeld(pcp.lock);
  pcp.bump(PcpCounter.Spills, 1);
  cpu.lock(zone.lock, "free_pcppages_bulk");
  const remembersTypes = !cpu.kernel.listsFollowPageblocks && zone.isolatedPageblocks.value === 0;
  for (let turn = 0; left > 0 && turn < Pcp.Lists; turn++) {
    const index = (firstList + turn) % Pcp.Lists;
    const list = pcp.lists + index;
    const listOrder = pcpListOrder(index);
    let uncounted = 0;
    while (left > 0 && !pages.isEmpty(list)) {
      const page = pages.prev(list);
      const type = remembersTypes ? cachedType(pages.info(page)) : pageblocks.type(page);
      const mayJoin = listOrder === 0 && type < Migratetype.PcpTypes && !cpu.capture;
      const order = mayJoin ? wholeBlockOrder(cpu, page, left) : listOrder;
      left -= 1 << order;
      pcp.count -= 1 << order;
      if (mayJoin) {
        spillWholeBlock(cpu, zone, list, order, type);
        uncounted += 1 << order;
      } else {
        pages.link(pages.prev(page), list);
        freeToBuddy(cpu, zone, page, order, type, false);
      }
    }
    if (uncounted > 0) modFreePagesSingly(cpu, zone, 1, uncounted);
  }
  cpu.unlock(zone.lock);
}

/** Spills what the policy asked for, under as many holds as it wants. */
export function spillDownTo(cpu: Cpu, zone: Zone, pcp: Pageset, excess: number, list: number): void {
  const target = Math.max(pcp.count - excess, 0);
  const perHold = Math.max(cpu.policy.pagesPerHold?.(pcp) || excess, 1);
  while (pcp.count > target) {
    const before = pcp.count;
    cpu.steps.spill(cpu, zone, pcp, Math.min(pcp.count - target, perHold), list);
    if (pcp.count === before) break;
  }
}

/** The end of `free_unref_page_commit`. */
export function spillExcess(cpu: Cpu, zone: Zone, pcp: Pageset, excess: number, list: number): void {
  cpu.steps.spillOnFree(cpu, zone, pcp, excess, list);
  if (!zone.belowHigh || !watermarkOk(zone, 0, zone.mark(Watermark.High), ZoneType.Movable, 0)) return;
  zone.clearFlag(cpu, ZoneFlag.BelowHigh);
  cpu.steps.afterRecovery(cpu, zone);
}

/** `free_unref_page_commit`. Pages of the reserved types go on the Movable list. */
export function addToPcp(cpu: Cpu, zone: Zone, pcp: Pageset, page: Page, order: number, type: Migratetype): void {
  const list = pcpListIndex(type < Migratetype.PcpTypes ? type : Migratetype.Movable, order);
  cpu.assertHeld(pcp.lock);
  cpu.pages.setInfo(page, cachedInfo(order, type));
  cpu.pages.addHead(pcp.lists + list, page);
  pcp.count += 1 << order;
  const excess = cpu.policy.onFree(pcp, zone, order);
  if (excess > 0 && !mustNotWait(cpu)) spillExcess(cpu, zone, pcp, excess, list);
}

/** `pcp_spin_trylock`. It fails only while another CPU drains this pageset. */
export function tryLockPageset(cpu: Cpu, pcp: Pageset): boolean {
  if (!cpu.tryLockPerCpu(pcp.lock)) {
    cpu.local.count(VmEvent.PcpLockContentions, 1);
    return false;
  }
  pcp.bump(PcpCounter.LockTakes, 1);
  return true;
}
