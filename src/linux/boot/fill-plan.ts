// How much of each zone a machine that has run for a while spends on what.
import { sumOf } from "../../base/math.js";
import { formatSize } from "../../base/units.js";
import { type MachineLayout, pagesIn } from "../memory/layout.js";
import { Watermark, type Zone, ZoneType } from "../memory/zone.js";

/** The order in which a zone's movable memory is dealt out. */
export const MOVABLE_USES = ["free", "inactiveAnon", "activeAnon", "activeFile", "inactiveFile"] as const;
export const USES = [...MOVABLE_USES, "slab", "kernel"] as const;

/** `slab` is the reclaimable part; `kernel` is all that can be neither moved nor reclaimed. */
export type Usage = Record<(typeof USES)[number], number>;

/** What a real machine's files say of one zone or, without `zone`, of all its memory. Only the proportions matter. */
export interface ReportedUsage {
  zone?: { node: number; name: string };
  usage: Usage;
}

export function usageBy(amount: (use: keyof Usage) => number): Usage {
  return Object.fromEntries(USES.map((use) => [use, amount(use)])) as Usage;
}

/** Clean page cache, down to where the next page wakes kswapd. It cannot have what the real kernel kept for itself. */
export function cacheUsage(zone: Zone, pages: number, reports: readonly ReportedUsage[]): Usage {
  const free = Math.min(zone.mark(Watermark.Low) + zone.lowmemReserve(ZoneType.Movable), pages);
  const kernel = reports.length > 0 ? Math.min(scaledUsage(zone, pages, reports, true).kernel, pages - free) : 0;
  return { ...usageBy(() => 0), free, kernel, inactiveFile: pages - free - kernel };
}

/** Without some room in them, no kernel allocation of the run could succeed. */
const MOST_UNMOVABLE = 0.9;

/** The share of the kernel's zones that goes to the `overall` share of all memory, as far as it fits. */
function fittingShare(overall: number, allPages: number, kernelPages: number): number {
  return Math.min((overall * allPages) / kernelPages, Math.max(overall, MOST_UNMOVABLE));
}

/** A note, if a fill would have to leave out some of the kernel memory that a meminfo counts. */
export function noteCrowding({ zones, geometry }: MachineLayout, reports: readonly ReportedUsage[] = []): string[] {
  const usage = reports.find((report) => !report.zone)?.usage;
  if (!usage) return [];
  const managed = (names: readonly string[]): number =>
    sumOf(zones, (zone) => (names.includes(zone.name) ? pagesIn(zone.managed) : 0));
  const kernelPages = managed(["DMA", "DMA32", "Normal"]);
  const allPages = kernelPages + managed(["HighMem", "Movable"]);
  const overall = (usage.slab + usage.kernel) / sumOf(USES, (use) => usage[use]);
  const leftOut = Math.round(overall * allPages - fittingShare(overall, allPages, kernelPages) * kernelPages);
  const size = formatSize(leftOut * 2 ** geometry.pageShift);
  return leftOut > 0
    ? [`${size} of meminfo's kernel memory does not fit below HighMem and Movable; --fill leaves it out`]
    : [];
}

/** Moves the whole machine's share of slab and kernel memory to the zones that can hold it, as far as it fits. */
function shareUnmovable(zone: Zone, usage: Usage): void {
  const holds = ({ type }: Zone): boolean => type < ZoneType.HighMem;
  const managed = (zones: readonly Zone[]): number => sumOf(zones, (each) => each.managed.value);
  const { zones } = zone.machine;
  const [unmovable, movable] = [usage.slab + usage.kernel, sumOf(MOVABLE_USES, (use) => usage[use])];
  if (unmovable === 0 || movable === 0) return;
  const overall = unmovable / (unmovable + movable);
  const share = holds(zone) ? fittingShare(overall, managed(zones), managed(zones.filter(holds))) : 0;
  for (const use of ["slab", "kernel"] as const) usage[use] *= (share / (1 - share)) * (movable / unmovable);
}

/** The reported proportions of `pages`. A zone that the files do not know gets those of the whole machine. */
export function scaledUsage(zone: Zone, pages: number, reports: readonly ReportedUsage[], withFree: boolean): Usage {
  const own = reports.find((report) => report.zone?.node === zone.node.id && report.zone.name === zone.name);
  const reported = usageBy((use) => sumOf(own ? [own] : reports, ({ usage }) => usage[use]));
  if (!withFree) reported.free = 0;
  if (!own) shareUnmovable(zone, reported);
  const total = sumOf(USES, (use) => reported[use]);
  if (total === 0) return { ...reported, kernel: pages };
  return usageBy((use) => Math.round((reported[use] * pages) / total));
}
