// The buddy lists. Every function here needs `zone->lock` held.
import { Migratetype } from "../memory/pageblocks.js";
import { Nil, type Page, PageState } from "../memory/pages.js";
import type { Zone } from "../memory/zone.js";
import { Work } from "../sync/port.js";
import { accountFreePages } from "./counters.js";
import type { Cpu } from "./cpu.js";

function linkFreeBlock(cpu: Cpu, zone: Zone, page: Page, order: number, type: Migratetype, tail: boolean): void {
  const { pages } = cpu;
  const list = zone.freeList(order, type);
  pages.setInfo(page, PageState.Buddy | order);
  pages.addHead(tail ? pages.prev(list) : list, page);
  zone.addFreeBlocks(order, 1);
}

function unlinkFreeBlock({ pages }: Cpu, zone: Zone, page: Page, order: number): void {
  pages.unlink(page);
  pages.setInfo(page, PageState.Interior);
  zone.addFreeBlocks(order, -1);
}

/** `__add_to_free_list`; the caller accounts for the pages. */
export function addToFreeList(cpu: Cpu, zone: Zone, page: Page, order: number, type: Migratetype, tail: boolean): void {
  cpu.assertHeld(zone.lock);
  cpu.touch(page);
  linkFreeBlock(cpu, zone, page, order, type, tail);
}

/** `__del_page_from_free_list`; the caller accounts for the pages. */
export function deleteFromFreeList(cpu: Cpu, zone: Zone, page: Page, order: number): void {
  cpu.assertHeld(zone.lock);
  // Its neighbours are only written to, and a CPU does not wait for a store.
  cpu.touch(page);
  unlinkFreeBlock(cpu, zone, page, order);
}

/** Moves a free block to the tail of another type's list, and touches no counter. */
export function relist(cpu: Cpu, zone: Zone, page: Page, type: Migratetype): void {
  const order = cpu.pages.order(page);
  cpu.charge(Work.BuddyPut, 1);
  deleteFromFreeList(cpu, zone, page, order);
  addToFreeList(cpu, zone, page, order, type, true);
}

/** `move_to_free_list` */
export function moveToFreeList(cpu: Cpu, zone: Zone, page: Page, from: Migratetype, to: Migratetype): void {
  const order = cpu.pages.order(page);
  relist(cpu, zone, page, to);
  accountFreePages(cpu, zone, -(1 << order), from);
  accountFreePages(cpu, zone, 1 << order, to);
}

/** `find_buddy_page_pfn`: the buddy of `page` if it is free and whole. `isEarly` is as for `Port.touchEarly`. */
function freeBuddyOf(cpu: Cpu, zone: Zone, page: Page, order: number, isEarly: boolean): Page {
  const buddy = page ^ (1 << order);
  // Read first, so that the host's misses on the page and on the model of its line overlap.
  const info = cpu.pages.info(buddy);
  if (isEarly) cpu.touchEarly(buddy);
  cpu.touch(buddy);
  return info === (PageState.Buddy | order) && cpu.machine.zoneOf(buddy) === zone ? buddy : Nil.Page;
}

/** `buddy_merge_likely`: a block that would complete a larger one is handed out last. */
export function mergeLikely(cpu: Cpu, zone: Zone, page: Page, order: number): boolean {
  if (order >= cpu.machine.maxOrder - 1) return false;
  return freeBuddyOf(cpu, zone, page & ~(1 << order), order + 1, true) !== Nil.Page;
}

/** Whole pageblocks of different types merge only if both are ordinary; the buddy then takes the freed block's type. */
export function adoptBuddyBlocks(cpu: Cpu, buddy: Page, order: number, type: Migratetype): boolean {
  const buddyType = cpu.pageblocks.type(buddy);
  if (buddyType === type) return true;
  if (type >= Migratetype.PcpTypes || buddyType >= Migratetype.PcpTypes) return false;
  cpu.pageblocks.setTypes(buddy, order, type);
  return true;
}

/** `__free_one_page` */
export function freeToBuddy(cpu: Cpu, zone: Zone, page: Page, order: number, type: Migratetype, tail: boolean): void {
  cpu.charge(Work.BuddyPut, 1);
  cpu.touch(page);
  cpu.pages.setInfo(page, PageState.Interior);
  accountFreePages(cpu, zone, 1 << order, type);
  mergeAndList(cpu, zone, page, order, type, tail);
}

/** The rest of `__free_one_page`, for a block whose first page is `Interior` for now. */
export function mergeAndList(
  cpu: Cpu,
  zone: Zone,
  freed: Page,
  freedOrder: number,
  type: Migratetype,
  tail: boolean,
): void {
  let page = freed;
  let order = freedOrder;
  cpu.assertHeld(zone.lock);
  for (; order < cpu.machine.maxOrder; order++) {
    if (cpu.capture?.takes(zone, page, order, type)) {
      cpu.charge(Work.Merge, order - freedOrder);
      accountFreePages(cpu, zone, -(1 << order), type);
      return;
    }
    const buddy = freeBuddyOf(cpu, zone, page, order, false);
    if (buddy === Nil.Page) break;
    if (order >= cpu.pageblocks.order && !cpu.steps.adoptBuddyBlocks(cpu, buddy, order, type)) break;
    unlinkFreeBlock(cpu, zone, buddy, order);
    page &= buddy;
  }
  cpu.charge(Work.Merge, order - freedOrder);
  linkFreeBlock(cpu, zone, page, order, type, tail || cpu.steps.freesToTail(cpu, zone, page, order));
}

/** `split_large_buddy`: frees a pageblock at a time, each under the type that it has now. */
export function freeByPageblock(cpu: Cpu, zone: Zone, page: Page, order: number, tail: boolean): void {
  const partOrder = Math.min(order, cpu.pageblocks.order);
  for (let part = page; part < page + (1 << order); part += 1 << partOrder) {
    freeToBuddy(cpu, zone, part, partOrder, cpu.pageblocks.type(part), tail);
  }
}

/** `expand`: takes a free block off its list and puts all but its first 2^`order` pages on the lists of `type`. */
export function splitFreeBlock(
  cpu: Cpu,
  zone: Zone,
  page: Page,
  order: number,
  found: number,
  type: Migratetype,
): void {
  cpu.charge(Work.BuddyTake, 1);
  cpu.charge(Work.Split, found - order);
  deleteFromFreeList(cpu, zone, page, found);
  for (let half = found - 1; half >= order; half--) addToFreeList(cpu, zone, page + (1 << half), half, type, false);
}

/** `page_del_and_expand` */
export function takeFreeBlock(cpu: Cpu, zone: Zone, page: Page, order: number, found: number, type: Migratetype): Page {
  splitFreeBlock(cpu, zone, page, order, found, type);
  accountFreePages(cpu, zone, -(1 << order), type);
  return page;
}

/** `__rmqueue_smallest` */
export function takeSmallest(cpu: Cpu, zone: Zone, order: number, type: Migratetype): Page {
  for (let found = order; found <= cpu.machine.maxOrder; found++) {
    const list = zone.freeList(found, type);
    const page = cpu.pages.next(list);
    if (page !== list) return takeFreeBlock(cpu, zone, page, order, found, type);
  }
  return Nil.Page;
}
