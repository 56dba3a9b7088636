// A refill or a spill of single pages that make up a whole block. The lists, the counters and the simulated cost come
// out as they would page by page, but the halves in between are never listed. Both need `zone->lock` held.
import { range } from "../../base/math.js";
import type { Migratetype } from "../memory/pageblocks.js";
import { Nil, type Page, type PageList, PageState, type Pages } from "../memory/pages.js";
import type { Zone } from "../memory/zone.js";
import { Work } from "../sync/port.js";
import { mergeAndList } from "./buddy.js";
import { modFreePagesSingly } from "./counters.js";
import type { Cpu } from "./cpu.js";

const enum Piece {
  /** Within a block of this order and its buddy, it hardly matters to the cost in which order the pages are touched. */
  Order = 5,
  Pages = 1 << Order,
}

const IN_ORDER = Int32Array.from(range(Piece.Pages));
/** By order: the pages of a piece as its splits reach them, which is the first, each upper half, and then all. */
const AS_SPLIT = range(Piece.Order + 1).map((order) =>
  Int32Array.of(0, ...range(order).map((split) => 1 << (order - 1 - split)), ...range(1 << order)),
);

function appendPages(pages: Pages, list: PageList, first: Page, end: Page, info: number): void {
  let last = pages.prev(list);
  for (let page = first; page < end; page++) {
    pages.setInfo(page, info);
    pages.link(last, page);
    last = page;
  }
  pages.link(last, list);
}

function touchAsSplit(cpu: Cpu, first: Page, order: number): void {
  const size = 1 << order;
  const offsets = AS_SPLIT[Math.min(order, Piece.Order)];
  for (let piece = first; piece < first + size; piece += Piece.Pages) {
    const span = Math.min(piece & -piece, size);
    if (span > Piece.Pages) cpu.touch(piece);
    for (let half = span >> 1; half >= Piece.Pages; half >>= 1) cpu.touch(piece + half);
    cpu.touchEach(piece, offsets, span > Piece.Pages ? 1 : 0, offsets.length);
  }
}

/**
 * Does what `takeSmallest` of up to `most` single pages would do, for as long as it uses up each block that it begins,
 * and adds them to `list` with `info`. Returns how many. The type must have pcp lists.
 */
export function takeWholeBlocks(
  cpu: Cpu,
  zone: Zone,
  type: Migratetype,
  most: number,
  list: PageList,
  info: number,
): number {
  const { pages } = cpu;
  const { maxOrder } = cpu.machine;
  let taken = 0;
  let blocks = 0;
  cpu.assertHeld(zone.lock);
  for (let order = 0; order <= maxOrder && taken + (1 << order) <= most; ) {
    const free = zone.freeList(order, type);
    const first = pages.popHead(free);
    if (first === Nil.Page) order++;
    else {
      zone.addFreeBlocks(order, -1);
      touchAsSplit(cpu, first, order);
      appendPages(pages, list, first, first + (1 << order), info);
      taken += 1 << order;
      blocks++;
    }
  }
  cpu.charge(Work.BuddyTake, taken);
  cpu.charge(Work.Split, taken - blocks);
  modFreePagesSingly(cpu, zone, -1, taken);
  return taken;
}

/** The order of the block that the coldest single pages of a pcp list make up, upwards or downwards from `coldest`. */
export function wholeBlockOrder({ pages, pageblocks }: Cpu, coldest: Page, most: number): number {
  const info = pages.info(coldest);
  const limit = Math.min(most, Piece.Pages, pageblocks.size);
  let count = 1;
  for (let page = pages.prev(coldest); count < limit && page === (coldest ^ count); page = pages.prev(page)) {
    if (pages.info(page) !== info) break;
    count++;
  }
  return 31 - Math.clz32(count);
}

/** Takes those pages off `list`, and does what `freeToBuddy` of each would do, but for the count of free pages. */
export function spillWholeBlock(cpu: Cpu, zone: Zone, list: PageList, order: number, type: Migratetype): void {
  const { pages } = cpu;
  const size = 1 << order;
  const coldest = pages.prev(list);
  const first = coldest & -size;
  pages.link(pages.prev(coldest ^ (size - 1)), list);
  cpu.charge(Work.BuddyPut, size);
  cpu.charge(Work.Merge, size - 1);
  cpu.touch(coldest);
  if (order > 0) cpu.touchEach(first, IN_ORDER, 0, size);
  for (let page = first; page < first + size; page++) pages.setInfo(page, PageState.Interior);
  mergeAndList(cpu, zone, first, order, type, false);
}
