import { BadPageError } from "../../base/errors.js";
import { reserveFlags } from "../../linux/alloc/alloc-flags.js";
import type { Cpu } from "../../linux/alloc/cpu.js";
import { badPage } from "../../linux/alloc/free.js";
import { Gfp } from "../../linux/alloc/gfp.js";
import { Alloc, type AllocRequest } from "../../linux/alloc/request.js";
import { Migratetype } from "../../linux/memory/pageblocks.js";
import { Nil, type Page } from "../../linux/memory/pages.js";

/** Throws unless what an allocation returned is what was asked for. */
export function checkPlacement(cpu: Cpu, request: AllocRequest, page: Page): void {
  const { gfp, order } = request;
  if (page === Nil.Page) {
    if (gfp & Gfp.NoFail && request.canBlock) throw new BadPageError("an allocation with __GFP_NOFAIL has failed");
    return;
  }
  const zone = cpu.machine.findZone(page);
  if (!zone) throw badPage(cpu, page, "it is handed out while it is offline");
  // Only the system's urgent needs may leave their memory policy's nodes.
  const urgent = reserveFlags(cpu, gfp) !== 0 || !(request.slowFlags & Alloc.Cpuset);
  if (!(urgent ? request.withoutNodemask() : request).allows(zone))
    throw badPage(cpu, page, `the request may not use ${zone.label}`);
  if (page % (1 << order) !== 0) throw badPage(cpu, page, `it is not aligned to order ${order}`);
  if (cpu.pages.info(page) !== request.pageInfo)
    throw badPage(cpu, page, "it is handed out with the wrong order or flags");
  if (cpu.pageblocks.type(page) === Migratetype.Cma && request.migratetype !== Migratetype.Movable)
    throw badPage(cpu, page, "it is in CMA, and the request is not movable");
}
