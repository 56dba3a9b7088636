// Boot only estimates what the kernel keeps for itself. Where a file states the total, that holds.
import { sumOf } from "../base/math.js";
import { formatSize } from "../base/units.js";
import { type MachineLayout, pagesIn, type ZoneLayout } from "../linux/memory/layout.js";
import type { LoggedTotal } from "./blueprints/blueprint.js";
import { correctManaged } from "./frames.js";

/** Less than this share of what the other files give is the meminfo of a container, or of another machine. */
const LEAST_BELIEVED = 0.5;
/** Of the kernel's zones. A Xen host does give up most of its memory. */
const MOST_TAKEN = 0.95;
/** A log does not show all that is freed after boot. */
const TOLERANCE = 0.02;

/** Spreads the difference: a surplus comes off the kernel's larger zones, and a lack out of what was kept. */
function withTotal(layout: MachineLayout, pages: number): MachineLayout {
  const cma = layout.cma ?? [];
  const lack = pages - sumOf(layout.zones, (zone) => pagesIn(zone.managed));
  const usable = layout.zones.filter(({ name }) => name !== "Device");
  const kernelZones = usable.filter(({ name, spanned }) => name !== "Movable" && (name !== "DMA" || spanned > 4096));
  const takers = kernelZones.length > 0 ? kernelZones : usable;
  const room = (zone: ZoneLayout): number => {
    if (!takers.includes(zone)) return 0;
    return lack > 0 ? pagesIn(zone.present) - pagesIn(zone.managed) : pagesIn(zone.managed);
  };
  let roomLeft = sumOf(layout.zones, room);
  let left = Math.max(lack, -MOST_TAKEN * roomLeft);
  const zones = layout.zones.map((zone) => {
    const share = room(zone) && Math.round((left * room(zone)) / roomLeft);
    [left, roomLeft] = [left - share, roomLeft - room(zone)];
    return { ...zone, managed: correctManaged(zone, pagesIn(zone.managed) + share, cma) };
  });
  return { ...layout, zones };
}

/** Gives a booted layout the total of /proc/meminfo, in bytes, or else the one that follows from the log. */
export function withStatedTotal(
  layout: MachineLayout,
  memTotal: number | undefined,
  logged: LoggedTotal | undefined,
  notes: string[],
): MachineLayout {
  const pageSize = 2 ** layout.geometry.pageShift;
  const present = pageSize * sumOf(layout.zones, (zone) => pagesIn(zone.present));
  const estimate = pageSize * sumOf(layout.zones, (zone) => pagesIn(zone.managed));
  // Where the log leaves a little open, the estimate may fill it in.
  const isBorneOut = logged && estimate >= logged.bytes && estimate <= logged.bytes + logged.unseenBytes;
  const logTotal = isBorneOut ? estimate : logged?.bytes;
  const byLog = logTotal && logTotal > 0 && logTotal <= present ? logTotal : undefined;
  const total = memTotal && memTotal <= present && memTotal >= LEAST_BELIEVED * (byLog ?? estimate) ? memTotal : byLog;
  for (const [source, bytes] of Object.entries({ meminfo: memTotal, "the log": logTotal })) {
    const taken = total ?? estimate;
    if (bytes === undefined || Math.abs(bytes / taken - 1) < TOLERANCE) continue;
    const rival = total === undefined ? "the memory map" : total === memTotal ? "meminfo" : "the log";
    notes.push(
      `${source} has ${formatSize(bytes)} managed, but ${rival} gives ${formatSize(taken)}; took ${formatSize(taken)} (--cmdline mem=)`,
    );
  }
  return total === undefined ? layout : withTotal(layout, Math.round(total / pageSize));
}
