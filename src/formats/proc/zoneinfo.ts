import { range } from "../../base/math.js";
import { isAtLeast, type KernelVersion } from "../../base/versions.js";
import { freePagesInBlocks } from "../../linux/alloc/watermarks.js";
import type { Machine } from "../../linux/memory/machine.js";
import { nodeStats, zoneStats } from "../../linux/memory/vmstat.js";
import { Watermark, type Zone } from "../../linux/memory/zone.js";
import { zoneHeading } from "./free-areas.js";

const OLD_KERNEL_LACKS = ["boost", "promo", "cma", "nr_unaccepted"];
const NOT_PRINTED: Record<KernelVersion, readonly string[]> = {
  "7.3": [],
  "6.18": [],
  "6.12": [],
  "6.1": ["promo", "nr_unaccepted"],
  "5.10": OLD_KERNEL_LACKS,
  "2.4": OLD_KERNEL_LACKS,
};

function fields(zone: Zone, values: Record<string, number>, indent: number, width: number): string[] {
  return Object.entries(values)
    .filter(([name]) => !NOT_PRINTED[zone.machine.config.kernel].includes(name))
    .map(([name, value]) => `${" ".repeat(indent)}${name.padEnd(width)} ${value}`);
}

function sizes(zone: Zone): string[] {
  const values = {
    boost: zone.boost,
    min: zone.mark(Watermark.Min),
    low: zone.mark(Watermark.Low),
    high: zone.mark(Watermark.High),
    promo: zone.mark(Watermark.Promo),
    spanned: zone.spanned,
    present: zone.present.value,
    managed: zone.managed.value,
    cma: zone.cmaPages.value,
  };
  const protection = zone.node.zones.map(({ type }) => zone.lowmemReserve(type));
  return [
    `  pages free     ${zone.freePages}`,
    ...fields(zone, values, 8, 8),
    `        protection: (${protection.join(", ")})`,
  ];
}

function pagesets(zone: Zone): string[] {
  const { cpuCount, perCpu } = zone.machine;
  const online = range(cpuCount).filter((cpu) => perCpu[cpu].offline.value === 0);
  return online.flatMap((cpu) => {
    const { count, high, batch, highMin, highMax, statThreshold } = zone.pageset(cpu);
    const printsLimits = isAtLeast(zone.machine.config.kernel, "6.18");
    const values = { "count:": count, "high:": high, "batch:": batch };
    return [
      `    cpu: ${cpu}`,
      ...(printsLimits
        ? fields(zone, { ...values, "high_min:": highMin, "high_max:": highMax }, 14, 9)
        : fields(zone, values, 14, 6)),
      `  vm stats threshold: ${statThreshold}`,
    ];
  });
}

function counters(zone: Zone): Record<string, number> {
  const { nr_free_pages, ...others } = zoneStats(zone);
  const countsBlocks = isAtLeast(zone.machine.config.kernel, "6.18");
  return { nr_free_pages, ...(countsBlocks && { nr_free_pages_blocks: freePagesInBlocks(zone) }), ...others };
}

function highAtomic(zone: Zone): Record<string, number> {
  return { "reserved_highatomic:": zone.reservedHighatomic.value, "free_highatomic:": zone.freeHighatomic };
}

/** `zoneinfo_show_print` */
function zoneLines(zone: Zone): string[] {
  const { node } = zone;
  if (zone.present.value === 0) return [zoneHeading(zone), ...sizes(zone)];
  const first = zone === node.zones.find((other) => other.present.value > 0);
  return [
    zoneHeading(zone),
    ...(first ? ["  per-node stats", ...fields(zone, nodeStats(node.zones), 6, 12)] : []),
    ...sizes(zone),
    ...fields(zone, counters(zone), 6, 12),
    "  pagesets",
    ...pagesets(zone),
    `  node_unreclaimable:  ${Number(node.isHopeless)}`,
    `  start_pfn:           ${zone.startPfn}`,
    ...(isAtLeast(zone.machine.config.kernel, "7.3") ? fields(zone, highAtomic(zone), 2, 20) : []),
  ];
}

/** /proc/zoneinfo, with the counters that the simulation keeps. */
export function formatZoneinfo(machine: Machine): string {
  return `${machine.zones.flatMap(zoneLines).join("\n")}\n`;
}
