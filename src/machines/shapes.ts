import { InputError } from "../base/errors.js";
import { range, sumOf } from "../base/math.js";
import {
  ANY_TYPE,
  type FreeCounts,
  parseBuddyinfo,
  parsePagetypeinfo,
  type ZoneCounts,
} from "../formats/machine/free-counts.js";
import { zoneLabel } from "../formats/machine/zoneinfo.js";
import type { ZoneShape } from "../linux/boot/snapshot-plan.js";
import { type MachineLayout, pagesIn } from "../linux/memory/layout.js";
import { MIGRATETYPE_NAMES, Migratetype } from "../linux/memory/pageblocks.js";
import type { Evidence } from "./evidence.js";

const ONE_MACHINE = "copy the files again, whole and from one machine";

/** Undefined for isolated blocks, which nobody may allocate. */
function typeNamed(name: string, hasCma: boolean): Migratetype | undefined {
  if (/^isolate$/i.test(name)) return undefined;
  const type = MIGRATETYPE_NAMES.findIndex((known) => known.toLowerCase() === name.toLowerCase());
  return type < 0 || (type === Migratetype.Cma && !hasCma) ? Migratetype.Movable : type;
}

/** The kernel stops counting a list at 100,000. A buddyinfo has the true sum over the types. */
function uncap(zone: ZoneCounts, buddyinfo: FreeCounts | undefined, notes: string[]): void {
  const totals = buddyinfo?.zones.find((other) => zoneLabel(other) === zoneLabel(zone))?.free.get(ANY_TYPE);
  if (!totals && zone.capped.length > 0) {
    notes.push(`${zone.place}: counts stop at 100000, so more was free; a buddyinfo beside the file would tell`);
  }
  for (const [type, order] of zone.capped) {
    const missing = (totals?.[order] ?? 0) - sumOf([...zone.free.values()], (counts) => counts[order]);
    const counts = zone.free.get(type);
    if (counts && missing > 0) counts[order] += missing;
  }
}

function shapeOf(zone: ZoneCounts, { geometry, cma }: MachineLayout): ZoneShape {
  const free = range(Migratetype.Count).map(() => Array<number>(geometry.maxOrder + 1).fill(0));
  const pageblocks = free.map(() => 0);
  for (const [name, counts] of zone.free) {
    const type = typeNamed(name, cma !== undefined);
    if (type === undefined) continue;
    pageblocks[type] += zone.blocks.get(name) ?? 0;
    for (const [order, count] of counts.entries()) free[type][order] += count;
  }
  return { node: zone.node, name: zone.name, free, pageblocks };
}

function checkZones(counts: FreeCounts, layout: MachineLayout): void {
  const { maxOrder, pageblockOrder } = layout.geometry;
  if (counts.maxOrder !== maxOrder || (counts.pageblockOrder ?? pageblockOrder) !== pageblockOrder) {
    throw new InputError(counts.zones[0].place, "these orders are not those of the machine", ONE_MACHINE);
  }
  for (const zone of counts.zones) {
    const own = layout.zones.find((other) => zoneLabel(other) === zoneLabel(zone));
    const free = sumOf([...zone.free.values()], (row) =>
      row.reduce((sum, count, order) => sum + count * 2 ** order, 0),
    );
    if (free > pagesIn(own?.present ?? [])) {
      const cause = `${zoneLabel(zone)} has ${free} pages free, but the machine has ${pagesIn(own?.present ?? [])} there`;
      throw new InputError(zone.place, cause, `${ONE_MACHINE}, and let --cmdline leave its zones alone`);
    }
  }
  const missing = layout.zones.find(
    (zone) => zone.managed.length > 0 && !counts.zones.some((own) => zoneLabel(own) === zoneLabel(zone)),
  );
  if (missing)
    throw new InputError(counts.zones[counts.zones.length - 1].place, `${zoneLabel(missing)} is missing`, ONE_MACHINE);
}

/** Each zone's free memory, from the pagetypeinfo if there is one and else from the buddyinfo. */
export function shapesOf(name: string, evidence: Evidence, layout: MachineLayout, notes: string[]): ZoneShape[] {
  const buddyinfo = evidence.buddyinfo && parseBuddyinfo(evidence.buddyinfo);
  const counts = evidence.pagetypeinfo ? parsePagetypeinfo(evidence.pagetypeinfo) : buddyinfo;
  if (!counts) {
    throw new InputError("--from-snapshot", `${name} has no buddyinfo or pagetypeinfo`, "give a folder that has one");
  }
  if (counts === buddyinfo) notes.push("a buddyinfo has no migratetypes; assumed that all free memory is movable");
  for (const zone of counts.zones) uncap(zone, buddyinfo, notes);
  checkZones(counts, layout);
  return counts.zones.map((zone) => shapeOf(zone, layout));
}
