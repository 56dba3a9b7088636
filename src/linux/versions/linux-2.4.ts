// The allocator from before pagesets and migratetypes: every allocation takes the zone lock.

import { clamp } from "../../base/math.js";
import { type Cpu, TaskFlag } from "../alloc/cpu.js";
import { Gfp } from "../alloc/gfp.js";
import { growZone } from "../alloc/grow.js";
import type { Kernel, Steps } from "../alloc/kernel.js";
import { Alloc, type AllocRequest } from "../alloc/request.js";
import { handOut, rmqueueBuddy } from "../alloc/rmqueue.js";
import { freeFolio } from "../lru/release.js";
import { MAX_RECLAIM_RETRIES } from "../memory/node.js";
import { Migratetype } from "../memory/pageblocks.js";
import { Nil, type Page } from "../memory/pages.js";
import { Pcp, PcpCounter } from "../memory/pageset.js";
import { Watermark, type Zone, ZoneFlag } from "../memory/zone.js";
import type { Task } from "../sync/port.js";
import { LINUX_5_10 } from "./linux-5.10.js";
import { fixedPolicy } from "./pcp-rules.js";

const enum Pass {
  Low,
  Min,
  /** For callers that cannot wait. */
  QuarterMin,
  NoMarks,
}

function markFor(zone: Zone, pass: Pass): number {
  if (pass === Pass.Low) return zone.baseMark(Watermark.Low);
  return zone.baseMark(Watermark.Min) >> (pass === Pass.QuarterMin ? 2 : 0);
}

/** The marks add up along the zonelist, which is what protects the lower zones. */
function walkZonelist(cpu: Cpu, request: AllocRequest, pass: Pass): Page {
  let floor = 1 << request.order;
  let preferred: Zone | undefined;
  for (let position = 0, id = request.node.zonelistEntry(0); id >= 0; id = request.node.zonelistEntry(++position)) {
    const zone = cpu.machine.zones[id];
    if (!request.allows(zone)) continue;
    preferred ??= zone;
    floor += markFor(zone, pass);
    do {
      cpu.race("read zone->free_pages");
      if (pass !== Pass.NoMarks && zone.freePages <= floor) continue;
      // There is one free list for each order; the Movable lists stand for it.
      const page = rmqueueBuddy(cpu, zone, request.order, Migratetype.Movable, request.commonFlags & Alloc.Cma);
      if (page !== Nil.Page) return handOut(cpu, page, request, zone, preferred);
    } while (growZone(cpu, zone, request.order));
  }
  return Nil.Page;
}

/** `balance_classzone`: the caller reclaims, and has first pick of what it frees. */
function* balanceClasszone(cpu: Cpu, request: AllocRequest, classzone: Zone): Task<{ page: Page; reclaimed: number }> {
  const kept: Page[] = [];
  const flags = cpu.taskFlags;
  // Linux 2.4 never made a reclaimer wait for kswapd, and kernel threads are the tasks that do not.
  cpu.taskFlags |= TaskFlag.Kthread;
  cpu.keptPages = kept;
  const reclaimed = yield* cpu.steps.directReclaim(cpu, request);
  cpu.keptPages = undefined;
  cpu.taskFlags = flags;
  const fits = (page: Page): boolean =>
    cpu.pages.order(page) === request.order &&
    request.allows(cpu.machine.zoneOf(page)) &&
    cpu.pageblocks.type(page) < Migratetype.PcpTypes;
  const own = kept.find(fits);
  for (const page of kept) if (page !== own) freeFolio(cpu, page);
  if (!own) return { page: Nil.Page, reclaimed };
  const zone = cpu.machine.zoneOf(own);
  cpu.pagesets[zone.id].bump(PcpCounter.PagesFreed, 1 << request.order);
  cpu.pagesets[zone.id].bump(PcpCounter.Bypasses, 1);
  return { page: handOut(cpu, own, request, zone, classzone), reclaimed };
}

function* allocSlow(cpu: Cpu, request: AllocRequest): Task<Page> {
  const [classzone] = request.zones();
  if (!classzone) return Nil.Page;
  classzone.setFlag(cpu, ZoneFlag.NeedBalance);
  cpu.steps.wakeupKswapd(cpu, classzone, request.gfp, 0, classzone.type);
  let page = walkZonelist(cpu, request, request.canBlock ? Pass.Min : Pass.QuarterMin);
  for (let barren = 0; page === Nil.Page; ) {
    if (cpu.taskFlags & TaskFlag.MemAlloc || request.gfp & Gfp.MemAlloc || cpu.killed)
      return walkZonelist(cpu, request, Pass.NoMarks);
    if (!request.canBlock) return Nil.Page;
    const balanced = yield* balanceClasszone(cpu, request, classzone);
    page = balanced.page || walkZonelist(cpu, request, Pass.Min);
    if (page || request.order > Pcp.CostlyOrder) return page;
    barren = balanced.reclaimed > 0 ? 0 : barren + 1;
    // Linux 2.4 would go on for ever; with nobody left to kill, this gives up.
    if (barren > MAX_RECLAIM_RETRIES) {
      if (!(yield* cpu.machine.oomMutex.around(cpu, cpu.steps.outOfMemory(cpu, request)))) return Nil.Page;
      barren = 0;
    }
    yield;
  }
  return page;
}

/** `kswapd_can_sleep`: every zone that asked for help has reached `pages_high`. */
const nodeBalanced: Steps["nodeBalanced"] = (cpu, node, _order, highestZone) => {
  const asking = node.managedZones(highestZone).filter((zone) => zone.hasFlag(ZoneFlag.NeedBalance));
  const served = asking.filter((zone) => zone.freePages > zone.baseMark(Watermark.High));
  for (const zone of served) zone.clearFlag(cpu, ZoneFlag.NeedBalance);
  return served.length === asking.length;
};

export const LINUX_2_4: Kernel = {
  ...LINUX_5_10,
  version: "2.4",
  policy: { ...fixedPolicy("2.4", () => false), limits: () => ({ highMin: 0, highMax: 0 }) },
  lruBatch: 1,
  hasCompaction: false,
  steps: {
    ...LINUX_5_10.steps,
    allocFast: (cpu, request) => walkZonelist(cpu, request, Pass.Low),
    allocSlow,
    freesToTail: () => false,
    watermarksOf(zone) {
      const min = zone.present.value > 0 ? clamp(Math.floor(zone.present.value / 128), 20, 255) : 0;
      return [min, 2 * min, 3 * min, 3 * min];
    },
    statThresholdOf: () => 0,
    nodeBalanced,
  },
};
