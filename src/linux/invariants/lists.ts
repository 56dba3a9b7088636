// The recount from the lists' side.

import { sumOf } from "../../base/math.js";
import type { Kernel } from "../alloc/kernel.js";
import { MIGRATETYPE_NAMES, Migratetype } from "../memory/pageblocks.js";
import { Info, Nil, type Page, type PageList, PageState } from "../memory/pages.js";
import { Pcp, pcpListOrder } from "../memory/pageset.js";
import type { Zone } from "../memory/zone.js";
import type { Census } from "./memmap.js";
import type { Findings } from "./report.js";

/** Checks both links of every entry, which also rules out cycles and a page on two lists. Returns the pages. */
export function walkList(
  findings: Findings,
  list: PageList,
  name: () => string,
  belongs: (page: Page) => boolean,
): number {
  const { pages, sections } = findings.machine;
  let total = 0;
  for (let previous = list; ; ) {
    const page = pages.next(previous);
    if ((page !== list && !sections.holds(page)) || pages.prev(page) !== previous) {
      findings.add(
        "list-links",
        `${name()} is broken after ${previous === list ? "its head" : `pfn ${sections.pfnOf(previous)}`}`,
      );
      return total;
    }
    if (page === list) return total;
    if (!belongs(page)) findings.addPage("list-member", page, `does not belong on ${name()}`);
    total += 1 << pages.order(page);
    previous = page;
  }
}

/** Most lists are, and the explorer recounts after every schedule. */
function isSoundAndEmpty({ pages }: Zone, list: PageList): boolean {
  return pages.isEmpty(list) && pages.prev(list) === list;
}

function checkListType(findings: Findings, kernel: Kernel, page: Page, order: number, listType: Migratetype): void {
  const { pageblocks } = findings.machine;
  for (let block = page; block < page + (1 << order); block += pageblocks.size) {
    const type = pageblocks.type(block);
    const tolerated = !kernel.listsFollowPageblocks && Math.max(type, listType) <= Migratetype.HighAtomic;
    if (type !== listType && !tolerated) {
      findings.addPage(
        "list-type",
        page,
        `is on the ${MIGRATETYPE_NAMES[listType]} list, but its pageblock is ${MIGRATETYPE_NAMES[type]}`,
      );
    }
  }
}

export function checkFreeLists(findings: Findings, kernel: Kernel, zone: Zone, census: Census): void {
  const { machine } = findings;
  const byType = MIGRATETYPE_NAMES.map(() => 0);
  for (let order = 0; order <= machine.maxOrder; order++) {
    let listed = 0;
    for (let type = 0; type < Migratetype.Count; type++) {
      if (isSoundAndEmpty(zone, zone.freeList(order, type))) continue;
      const name = (): string => `the order-${order} ${MIGRATETYPE_NAMES[type]} free list of ${zone.label}`;
      const found = walkList(findings, zone.freeList(order, type), name, (page) => {
        checkListType(findings, kernel, page, order, type);
        return machine.pages.info(page) === (PageState.Buddy | order) && machine.findZone(page) === zone;
      });
      byType[type] += found;
      listed += found;
    }
    findings.expect(
      "free-blocks",
      `nr_free of order ${order} in ${zone.label}`,
      zone.freeBlocks(order),
      listed / 2 ** order,
    );
  }
  const total = sumOf(byType, (pages) => pages);
  const pagesets = zone.allPagesets();
  const free = zone.freeCounter.value + sumOf(pagesets, (pcp) => pcp.freeDelta);
  const freeCma = zone.freeCmaCounter.value + sumOf(pagesets, (pcp) => pcp.cmaDelta);
  findings.expect("unlisted-page", `the number of pages on the free lists of ${zone.label}`, total, census.buddy);
  findings.expect(
    "free-counter",
    `NR_FREE_PAGES of ${zone.label}`,
    free,
    total - byType[Migratetype.Isolate] + census.unaccepted,
  );
  findings.expect("free-counter", `NR_FREE_CMA_PAGES of ${zone.label}`, freeCma, byType[Migratetype.Cma]);
  findings.expect(
    "free-counter",
    `nr_free_highatomic of ${zone.label}`,
    zone.freeHighatomic,
    kernel.countsFreeHighatomic ? byType[Migratetype.HighAtomic] : 0,
  );
}

export function checkHeldBack(findings: Findings, zone: Zone, census: Census): void {
  for (const [what, list, state] of [
    ["deferred", zone.deferredList, PageState.Deferred],
    ["unaccepted", zone.unacceptedList, PageState.Unaccepted],
  ] as const) {
    const name = `the ${what} memory of ${zone.label}`;
    const listed = walkList(
      findings,
      list,
      () => name,
      (page) => zone.pages.state(page) === state,
    );
    findings.expect("unlisted-page", `the list of ${name}`, listed, census[what]);
    findings.expect("zone-size", name, zone[what], census[what]);
  }
}

/** The pages of the frees that wait for the zone's lock. A cycle ends the count above `most`. */
function deferredFreePages({ pages, deferredFrees }: Zone, most: number): number {
  let total = 0;
  for (let page = deferredFrees.value; page !== Nil.Page && total <= most; page = pages.next(page))
    total += 1 << pages.order(page);
  return total;
}

export function checkPagesets(findings: Findings, zone: Zone, census: Census): void {
  const { machine } = findings;
  let total = deferredFreePages(zone, census.pcp);
  for (const pcp of zone.allPagesets()) {
    let listed = 0;
    for (let index = 0; index < Pcp.Lists; index++) {
      if (isSoundAndEmpty(zone, pcp.lists + index)) continue;
      const order = pcpListOrder(index);
      listed += walkList(
        findings,
        pcp.lists + index,
        () => `pcp list ${index} of CPU ${pcp.cpu} in ${zone.label}`,
        (page) => {
          if (machine.pageblocks.type(page) === Migratetype.Isolate) {
            findings.addPage("isolated-on-pcp", page, `is isolated but on a pcp list of CPU ${pcp.cpu}`);
          }
          return (
            (machine.pages.info(page) & ~Info.TypeMask) === (PageState.Pcp | order) && machine.findZone(page) === zone
          );
        },
      );
    }
    if (pcp.count !== listed)
      findings.expect("pcp-count", `pcp->count of CPU ${pcp.cpu} in ${zone.label}`, pcp.count, listed);
    total += listed;
  }
  findings.expect("unlisted-page", `the number of pages on the pcp lists of ${zone.label}`, total, census.pcp);
}
