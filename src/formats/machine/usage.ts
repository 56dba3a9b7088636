// What a machine's memory is used for, from /proc/zoneinfo or else from /proc/meminfo.
import { sumOf } from "../../base/math.js";
import { type ReportedUsage, type Usage, usageBy } from "../../linux/boot/fill-plan.js";
import { firstMatch, type Source } from "./source.js";
import type { Zoneinfo, ZoneReport } from "./zoneinfo.js";

/** Since Linux 4.8 the plain names count the whole node, and are printed under its first zone. */
const ZONEINFO_NAMES = {
  inactiveAnon: ["nr_zone_inactive_anon", "nr_inactive_anon"],
  activeAnon: ["nr_zone_active_anon", "nr_active_anon"],
  inactiveFile: ["nr_zone_inactive_file", "nr_inactive_file"],
  activeFile: ["nr_zone_active_file", "nr_active_file"],
  free: [],
  slab: [],
  kernel: [],
};

const MEMINFO_NAMES = {
  inactiveAnon: "Inactive(anon)",
  activeAnon: "Active(anon)",
  inactiveFile: "Inactive(file)",
  activeFile: "Active(file)",
  free: "MemFree",
  slab: "SReclaimable",
  kernel: "",
};

function withRestAsKernel(usage: Usage, total: number): Usage {
  return { ...usage, kernel: Math.max(total - sumOf(Object.values(usage), (pages) => pages), 0) };
}

function fromZoneinfo({ zones }: Zoneinfo): ReportedUsage[] | undefined {
  const first = ({ counters }: ZoneReport, names: readonly string[]): number | undefined =>
    names.map((name) => counters.get(name)).find((value) => value !== undefined);
  if (zones.some((zone) => first(zone, ZONEINFO_NAMES.inactiveFile) === undefined)) return undefined;
  const usages = zones.map((zone) =>
    withRestAsKernel({ ...usageBy((use) => first(zone, ZONEINFO_NAMES[use]) ?? 0), free: zone.free }, zone.managed),
  );
  // Slab is counted by node, so each zone gets it in proportion to what is not yet accounted for.
  const room = (zone: ZoneReport): number =>
    ["Movable", "HighMem"].includes(zone.name) ? 0 : usages[zones.indexOf(zone)].kernel;
  return zones.map((zone, index) => {
    const siblings = zones.filter(({ node }) => node === zone.node);
    const nodeSlab = sumOf(siblings, ({ counters }) => counters.get("nr_slab_reclaimable") ?? 0);
    const slab = Math.floor(room(zone) * Math.min(nodeSlab / (sumOf(siblings, room) || 1), 1));
    const usage = { ...usages[index], slab, kernel: usages[index].kernel - slab };
    return { zone: { node: zone.node, name: zone.name }, usage };
  });
}

function fromMeminfo({ lines }: Source): ReportedUsage[] | undefined {
  const kbytes = new Map(
    lines.flatMap((line) => {
      const [, name, value] = /^(\S+): (\d+) kB$/.exec(line) ?? [];
      return name ? [[name, Number(value)]] : [];
    }),
  );
  const total = kbytes.get("MemTotal");
  if (!total || !kbytes.has(MEMINFO_NAMES.free) || !kbytes.has(MEMINFO_NAMES.inactiveFile)) return undefined;
  const usage = usageBy((use) => kbytes.get(MEMINFO_NAMES[use]) ?? 0);
  return [{ usage: withRestAsKernel(usage, total) }];
}

/** Undefined if no file tells. */
export function usageIn(sources: readonly Source[], zoneinfo: Zoneinfo | undefined): ReportedUsage[] | undefined {
  return (zoneinfo && fromZoneinfo(zoneinfo)) ?? sources.map(fromMeminfo).find(Boolean);
}

/** A line of /proc/meminfo, in bytes. */
export function meminfoIn(source: Source, name: "MemTotal" | "CmaTotal"): number | undefined {
  const kbytes = firstMatch(source, new RegExp(`^${name}: ?(\\d{1,13}) ?kB\\b`, "i"))?.[0];
  return kbytes === undefined ? undefined : Number(kbytes) * 1024;
}
