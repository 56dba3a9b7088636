import { clamp, sumOf } from "../../base/math.js";
import { isAtLeast, type KernelVersion } from "../../base/versions.js";
import type { Zoneinfo, ZoneReport } from "../../formats/machine/zoneinfo.js";
import { statThreshold } from "../../linux/alloc/pcp-limits.js";
import type { ArchName } from "../../linux/boot/architectures.js";
import { ZONE_NAMES, type ZoneName } from "../../linux/memory/layout.js";
import { MIN_PERCPU_PAGELIST_HIGH_FRACTION, SYSCTLS, type SysctlValues } from "../../linux/memory/sysctl-values.js";
import { DEFAULT_RESERVE_RATIOS } from "../../linux/memory/sysctls.js";

// A zoneinfo states neither the kernel, the page size, the sysctls nor each node's CPUs, but they all leave traces.

/** The kernel sets its marks before it frees its init memory, so they stand a little off the final counts. */
const SLACK = 0.05;

function largest(zones: readonly ZoneReport[]): ZoneReport | undefined {
  return zones.toSorted((a, b) => b.managed - a.managed)[0];
}

export function inferKernel({ zones, printed }: Zoneinfo): KernelVersion {
  if (printed.has("reserved_highatomic") || printed.has("pgscan_anon")) return "7.3";
  if (printed.has("pgpromote_candidate_nrl")) return "6.18";
  const highsDiffer = zones.some(({ pagesets }) => pagesets.some((pageset) => pageset.high !== pagesets[0].high));
  if (printed.has("promo") || printed.has("high_min") || highsDiffer) return "6.12";
  const fixed = zones.every(({ pagesets: [first] }) => !first?.high || first.high === 6 * (first.batch ?? 0));
  return printed.has("boost") || (printed.has("cma") && !fixed) ? "6.1" : "5.10";
}

/** x86 ends DMA at 16 MiB, and leaves out the first frame. */
function isPc({ zones: [first] }: Zoneinfo): boolean {
  const end = first.startPfn + first.spanned;
  return (first.name === "DMA" && end === 4096) || (first.name === "DMA32" && first.startPfn === 1);
}

/** Where a kernel has DMA32, Normal starts at 4 GiB. */
function shiftByBoundary({ zones, zoneNames }: Zoneinfo): number | undefined {
  const below = zones.filter(({ name }) => name === "DMA" || name === "DMA32");
  if (!zoneNames.includes("DMA32") || !zones.some(({ name }) => name === "Normal")) return undefined;
  const end = Math.max(...below.map((zone) => zone.startPfn + zone.spanned));
  return [12, 14, 16].find((shift) => end === 2 ** (32 - shift));
}

/** A pcp batch is capped in bytes, so a large zone with a small batch has large pages, or a vendor's patch. */
function shiftByBatch({ zones }: Zoneinfo): number {
  const zone = largest(zones);
  const batch = zone?.pagesets[0]?.batch ?? 0;
  if (!zone || zone.managed < (batch + 1) * 2 ** 13) return 12;
  if (batch === 1 || batch === 3) return 16;
  return batch === 7 || batch === 15 ? 14 : 12;
}

/** A stat threshold grows with its zone's bytes. Gives the page shifts that explain every zone's. */
function shiftsByThreshold({ zones, cpuCount }: Zoneinfo): number[] {
  return [12, 14, 16].filter((shift) =>
    zones.every(
      ({ managed, pagesets: [first] }) => !first || first.threshold === statThreshold(managed, shift, cpuCount),
    ),
  );
}

/** `isSure` where the zones' addresses show it. */
export function inferPageShift(zoneinfo: Zoneinfo): { pageShift: number; isSure: boolean } {
  const shown = isPc(zoneinfo) ? 12 : shiftByBoundary(zoneinfo);
  if (shown !== undefined) return { pageShift: shown, isSure: true };
  const fitting = shiftsByThreshold(zoneinfo);
  return { pageShift: fitting.length === 1 ? fitting[0] : shiftByBatch(zoneinfo), isSure: false };
}

export function inferArch(zoneinfo: Zoneinfo, pageShift: number): ArchName {
  const { zones, zoneNames } = zoneinfo;
  const [{ name, startPfn, spanned }] = zones;
  const pc = pageShift === 12 && isPc(zoneinfo);
  if (zoneNames.includes("HighMem")) return pc ? "x86-32" : "arm";
  if (pc) return "x86-64";
  if (startPfn > 0 || zoneNames.includes("DMA32")) return "arm64";
  if (pageShift === 12 && name === "DMA" && spanned === 2 ** 19) return "s390x";
  return pageShift === 16 ? "ppc64" : "arm64";
}

/** The nodes that have CPUs: those that ever served one of their own, or else those with memory for the kernel. */
export function inferHosts({ zones }: Zoneinfo): number[] {
  const serving = zones.filter((zone) => zone.counters.get("numa_local"));
  const hosts = serving.length > 0 ? serving : zones.filter(({ name }) => name !== "Movable" && name !== "Device");
  return hosts.map((zone) => zone.node);
}

/** Old kernels leave empty zones out, but `protection` still has an entry for each. */
export function inferZoneNames({ zones, zoneNames }: Zoneinfo): ZoneName[] {
  const names = new Set<ZoneName>([...zoneNames, "Normal", "Movable"]);
  const others: ZoneName[] = names.has("HighMem") ? ["DMA"] : ["DMA", "DMA32", "Device"];
  for (const name of others) if (names.size < zones[0].protection.length) names.add(name);
  return ZONE_NAMES.filter((name) => names.has(name));
}

/** The `high` values of a zone's CPUs that are above their floor. From 6.7 on, an idle CPU rests at `high_min`. */
function highsOf({ pagesets }: ZoneReport): number[] {
  return pagesets.map((set) => set.high_min ?? set.high ?? 0).filter((high) => high > 4 * (pagesets[0].batch ?? 0));
}

function commonest(values: readonly number[]): number | undefined {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}

/** Since 5.14 a node's CPUs share out its low mark as their `high`. Gives the CPUs that this implies for a node. */
export function inferCpusOnNode({ zones, cpuCount }: Zoneinfo, node: number): number | undefined {
  const implied = (zone: ZoneReport): number[] => {
    const low = zone.low - zone.boost;
    const exact = highsOf(zone).filter((high) => Math.floor(low / Math.round(low / high)) === high);
    return exact.map((high) => Math.round(low / high)).filter((cpus) => cpus <= cpuCount);
  };
  // In a small zone, almost any value fits by chance.
  return commonest(zones.filter((zone) => zone.node === node && zone.pagesets[0]?.batch !== 1).flatMap(implied));
}

function minFreePages(sharers: readonly ZoneReport[]): number {
  const pool = sumOf(sharers, (zone) => zone.managed);
  const bound = (zone: ZoneReport, extra: number): number => ((zone.min - zone.boost + extra) * pool) / zone.managed;
  const least = Math.ceil(Math.max(...sharers.map((zone) => bound(zone, 0))));
  const most = Math.ceil(Math.min(...sharers.map((zone) => bound(zone, 1)))) - 1;
  // Each zone's share was rounded down. People and khugepaged both pick round numbers.
  const sum = sumOf(sharers, (zone) => zone.min - zone.boost);
  const [from, to] = least <= most ? [least, most] : [sum, sum + sharers.length - 1];
  const step = [256, 250, 1].find((round) => Math.ceil(from / round) * round <= to) ?? 1;
  return Math.ceil(from / step) * step;
}

/** The marks are apart by a quarter of the zone's share of the minimum or by the scale factor, whichever is more. */
function scaleFactor(sharers: readonly ZoneReport[]): number | undefined {
  const zone = largest(sharers);
  if (!zone) return undefined;
  const gap = zone.low - zone.min;
  const factor = (gap * 10_000) / zone.managed;
  const usual = SYSCTLS.watermark_scale_factor;
  const setByFactor = gap > (zone.min - zone.boost) / 4;
  const value = setByFactor ? Math.round(factor) : Math.min(Math.floor(factor), usual.default);
  return value === usual.default ? undefined : clamp(value, usual.min, usual.max);
}

function reserveRatios(zones: readonly ZoneReport[], names: readonly ZoneName[]): number[] | undefined {
  const usual = names.map((name) => DEFAULT_RESERVE_RATIOS[name] ?? 0);
  const ratios = names.map((name, index) => {
    const seen = zones.filter((zone) => zone.name === name && zone.managed > 0);
    const above = (zone: ZoneReport): ZoneReport[] =>
      zones.filter((other) => other.node === zone.node && names.indexOf(other.name) > index);
    const pages = sumOf(seen.flatMap(above), (zone) => zone.managed);
    const kept = sumOf(seen, (zone) => zone.protection.at(-1) ?? 0);
    const expected = usual[index] === 0 ? 0 : pages / usual[index];
    if (Math.abs(kept - expected) <= expected * SLACK + seen.length) return usual[index];
    return kept === 0 ? 0 : Math.round(pages / kept);
  });
  return ratios.some((ratio, index) => ratio !== usual[index]) ? ratios : undefined;
}

/** With a fraction, `high` is the zone's pages over the fraction and over its node's CPUs. */
function highFraction(zoneinfo: Zoneinfo, cpusOn: (node: number) => number): number | undefined {
  const zone = largest(zoneinfo.zones);
  const high = zone && commonest(highsOf(zone));
  if (!zone || !high) return undefined;
  const cpus = cpusOn(zone.node);
  const fraction = Math.round(zone.managed / cpus / high);
  const fits = Math.floor(zone.managed / fraction / cpus) === high && fraction >= MIN_PERCPU_PAGELIST_HIGH_FRACTION;
  // One CPU that has tuned itself to such a value proves nothing.
  const agreed = highsOf(zone).filter((other) => other === high).length > zone.pagesets.length / 2;
  const usual = inferCpusOnNode(zoneinfo, zone.node) !== undefined;
  return fits && agreed && !usual ? fraction : undefined;
}

/** The sysctls that give the file's watermarks, protection and `high`. Those at their default are left out. */
export function inferSysctls(zoneinfo: Zoneinfo, pageShift: number, cpusOn: (node: number) => number): SysctlValues {
  const zones = zoneinfo.zones.filter((zone) => zone.managed > 0);
  const kernel = inferKernel(zoneinfo);
  // Movable takes no share of the minimum in 6.12, nor wherever it is cut from HighMem.
  const movableShares = !isAtLeast(kernel, "6.12") && !zoneinfo.zoneNames.includes("HighMem");
  const sharers = zones.filter(({ name }) => name !== "HighMem" && (name !== "Movable" || movableShares));
  if (sharers.length === 0) return {};
  const kbytes = Math.min(Math.max(minFreePages(sharers), 0) * 2 ** (pageShift - 10), SYSCTLS.min_free_kbytes.max);
  const inferred: SysctlValues = {
    min_free_kbytes: kbytes || undefined,
    watermark_scale_factor: scaleFactor(sharers),
    lowmem_reserve_ratio: reserveRatios(zones, inferZoneNames(zoneinfo)),
    percpu_pagelist_high_fraction: kernel === "5.10" ? undefined : highFraction(zoneinfo, cpusOn),
  };
  return Object.fromEntries(Object.entries(inferred).filter(([, value]) => value !== undefined));
}
