// The walk along the zonelist.
import { Nil, type Page } from "../memory/pages.js";
import { Watermark, type Zone, ZoneFlag, ZoneType } from "../memory/zone.js";
import type { Cpu } from "./cpu.js";
import { acceptMemory, growZone } from "./grow.js";
import { Alloc, type AllocRequest } from "./request.js";
import { handOut, rmqueue } from "./rmqueue.js";
import { watermarkAdmits, watermarkOk } from "./watermarks.js";

/** `RECLAIM_DISTANCE` */
const NODE_RECLAIM_DISTANCE = 30;

/** `first_zones_zonelist`; -1 if the request may use no zone. */
export function firstPosition(cpu: Cpu, request: AllocRequest): number {
  for (let position = 0; ; position++) {
    const id = request.node.zonelistEntry(position);
    if (id < 0) return -1;
    if (request.allows(cpu.machine.zones[id])) return position;
  }
}

/** `alloc_flags_nofragment`: rather than mix types in Normal, fall back to the node's DMA32. */
function prefersLowerZoneToMixing(zone: Zone): boolean {
  if (zone.type !== ZoneType.Normal) return false;
  const below = zone.machine.zones[Math.max(zone.id - 1, 0)];
  return below.type === ZoneType.Dma32 && (zone.machine.nodes.length === 1 || below.present.value > 0);
}

function reclaimedEnough(cpu: Cpu, zone: Zone, preferred: Zone, request: AllocRequest, flags: number): boolean {
  if (cpu.machine.sysctls.get("zone_reclaim_mode") === 0) return false;
  if (preferred.node.layout.distances[zone.node.index] > NODE_RECLAIM_DISTANCE) return false;
  if (!cpu.steps.nodeReclaim(cpu, zone.node, request)) return false;
  return watermarkOk(zone, request.order, zone.mark(flags & Alloc.MarkMask), request.highestZone, flags);
}

/** The decision for a zone that is not known to be above its high mark. */
function admitsUnderPressure(cpu: Cpu, zone: Zone, preferred: Zone, request: AllocRequest, flags: number): boolean {
  if (cpu.policy.autoTunes && !zone.belowHigh) zone.setFlag(cpu, ZoneFlag.BelowHigh);
  return (
    watermarkAdmits(zone, request, flags & Alloc.MarkMask, flags) ||
    growZone(cpu, zone, request.order) ||
    (flags & Alloc.NoWatermarks) !== 0 ||
    reclaimedEnough(cpu, zone, preferred, request, flags)
  );
}

function tryZone(cpu: Cpu, zone: Zone, preferred: Zone, request: AllocRequest, flags: number): Page {
  if (zone.unaccepted > 0) acceptMemory(cpu, zone, request.order);
  cpu.race("zone_watermark_fast");
  const aboveHigh = !zone.belowHigh && watermarkAdmits(zone, request, Watermark.High, flags);
  if (!aboveHigh && !admitsUnderPressure(cpu, zone, preferred, request, flags)) return Nil.Page;
  do {
    const page = rmqueue(cpu, zone, request, flags);
    if (page !== Nil.Page) return handOut(cpu, page, request, zone, preferred);
  } while (growZone(cpu, zone, request.order));
  return Nil.Page;
}

/** The zones after the preferred one, and then all of them again if mixing types was ruled out the first time. */
function tryFallbackZones(cpu: Cpu, request: AllocRequest, flags: number, first: number, preferred: Zone): Page {
  const avoidsMixing = (flags & Alloc.NoFragment) !== 0;
  for (let position = first + 1; ; position++) {
    const id = request.node.zonelistEntry(position);
    if (id < 0) break;
    const zone = cpu.machine.zones[id];
    if (!request.allows(zone)) continue;
    // Staying local matters more than keeping types apart.
    if (avoidsMixing && zone.node !== preferred.node) break;
    const page = tryZone(cpu, zone, preferred, request, flags);
    if (page !== Nil.Page) return page;
  }
  return avoidsMixing ? getPageFromFreelist(cpu, request, flags & ~Alloc.NoFragment) : Nil.Page;
}

/** `get_page_from_freelist`. `Alloc.NoFragment` is dropped where the preferred zone has no use for it. */
export function getPageFromFreelist(cpu: Cpu, request: AllocRequest, allocFlags: number): Page {
  const first = firstPosition(cpu, request);
  // Hotplug may have cut the list short since; the slow path notices and starts again.
  const id = first < 0 ? -1 : request.node.zonelistEntry(first);
  if (id < 0) return Nil.Page;
  const preferred = cpu.machine.zones[id];
  if (!request.allows(preferred)) return Nil.Page;
  const flags = prefersLowerZoneToMixing(preferred) ? allocFlags : allocFlags & ~Alloc.NoFragment;
  return tryZone(cpu, preferred, preferred, request, flags) || tryFallbackZones(cpu, request, flags, first, preferred);
}

/** The first half of `__alloc_pages`. */
export function allocFast(cpu: Cpu, request: AllocRequest): Page {
  return getPageFromFreelist(cpu, request, request.fastFlags | Alloc.NoFragment);
}
