import { InputError } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { sumOf } from "../../base/math.js";
import { type Zoneinfo, type ZoneReport, zoneLabel } from "../../formats/machine/zoneinfo.js";
import {
  type Geometry,
  mergeRanges,
  type PfnRange,
  pagesIn,
  subtractRanges,
  type ZoneLayout,
} from "../../linux/memory/layout.js";
import { highestFrames, lowestFrames } from "../frames.js";

// A zoneinfo gives counts, not addresses. These functions choose frames that have those counts.

/** The frame at which a PC's video and BIOS area ends. */
const PC_HOLE_END = 256;

function placePresent(zone: ZoneReport, taken: readonly PfnRange[]): PfnRange[] {
  const end = zone.startPfn + zone.spanned;
  const hole = zone.spanned - zone.present;
  const pcHole = zone.name === "DMA" && end === 4096 && zone.startPfn + hole < PC_HOLE_END;
  const room = subtractRanges([[zone.startPfn, end]], pcHole ? [...taken, [PC_HOLE_END - hole, PC_HOLE_END]] : taken);
  if (pagesIn(room) < zone.present) {
    const cause = `${zoneLabel(zone)} claims frames that other zones need`;
    throw new InputError(zone.place, cause, "check its start_pfn, or copy the whole of /proc/zoneinfo again");
  }
  return lowestFrames(room, zone.present);
}

/** The zones of a zoneinfo that comes without a memory map. */
export function placeZones(zoneinfo: Zoneinfo): ZoneLayout[] {
  const pages = sumOf(zoneinfo.zones, (zone) => zone.present);
  enforceLimit("pages", pages, zoneinfo.path, "describe a part of the machine in YAML");
  const placed = new Map<ZoneReport, PfnRange[]>();
  // Spans may overlap. If there is any way to share them out, serving the one that ends first finds it.
  for (const zone of zoneinfo.zones.toSorted((a, b) => a.startPfn + a.spanned - b.startPfn - b.spanned)) {
    placed.set(zone, placePresent(zone, [...placed.values()].flat()));
  }
  return zoneinfo.zones.map((zone) => {
    const present = placed.get(zone) ?? [];
    // The kernel's image lies at the bottom of memory, and memblock allocates from the top.
    const low = zone.name === "DMA" || zone.name === "DMA32";
    const managed = zone.name === "Device" ? [] : (low ? highestFrames : lowestFrames)(present, zone.managed);
    return { name: zone.name, node: zone.node, startPfn: zone.startPfn, spanned: zone.spanned, present, managed };
  });
}

/** Each zone's `cma` pages, as the highest whole pageblocks that it manages. */
export function placeCma(zoneinfo: Zoneinfo, zones: readonly ZoneLayout[], geometry: Geometry): PfnRange[] {
  const block = 2 ** geometry.pageblockOrder;
  return zones.flatMap((zone, index) => {
    const whole = zone.managed.map(
      ([start, end]): PfnRange => [Math.ceil(start / block) * block, Math.floor(end / block) * block],
    );
    return highestFrames(mergeRanges(whole), Math.floor(zoneinfo.zones[index].cma / block) * block);
  });
}
