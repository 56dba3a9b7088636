import { formatSize } from "../../base/units.js";
import type { BootLog } from "../../formats/machine/boot-log/facts.js";
import { placeOf } from "../../formats/machine/source.js";
import { bytesIn, MIB } from "../../linux/boot/addresses.js";
import { ARCHITECTURES, type ArchName, geometryOf, pageShiftsOf } from "../../linux/boot/architectures.js";
import { discoverMemory } from "../../linux/boot/discover.js";
import { typicalImage } from "../../linux/boot/kernel-share.js";
import { type BootParameters, parseBootParameters } from "../../linux/boot/parameters.js";
import { isCma, type Platform } from "../../linux/boot/platform.js";
import { type Geometry, type PfnRange, ZONE_NAMES } from "../../linux/memory/layout.js";
import type { Blueprint, LoggedTotal, Overrides } from "./blueprint.js";
import { agreesWithKernel, checkAffinity, checkTotal, checkWhole } from "./boot-log-checks.js";
import { platformOfCounts } from "./boot-log-counts.js";
import { topologyOfLog } from "./boot-log-topology.js";

/** At most. x86 pads three parts of its image to 2 MiB, and frees the padding last of all. */
const PC_IMAGE_GAPS = 3 * 2 ** 21;

function guessArch(log: BootLog, notes: string[]): ArchName {
  const names = new Set([...log.zoneEnds.keys(), ...log.counts.flatMap(({ zones }) => [...zones.keys()])]);
  const highMem = names.has("HighMem") || log.totals?.highMem !== undefined;
  const pcZones = log.zoneEnds.get("DMA")?.end === ARCHITECTURES["x86-64"].zoneLimits.DMA;
  const pcMemory = log.sratTable || log.source.lines.some((line) => /\b(?:x86|smpboot|tsc)[:/]/.test(line));
  if (log.e820.length > 0 || pcZones || (pcMemory && log.nodeRanges.length === 0)) return highMem ? "x86-32" : "x86-64";
  const arch = highMem ? "arm" : "arm64";
  notes.push(`the log does not name its architecture; assumed ${arch} (--arch)`);
  return arch;
}

function geometryFor(log: BootLog, arch: ArchName, pageShift: number | undefined): Geometry {
  const geometry = geometryOf(arch, pageShift, "--page-size");
  if (!log.zoneEnds.has("Normal") || log.nodeRanges.length === 0) return geometry;
  return { ...geometry, zoneNames: ZONE_NAMES.filter((name) => name === "Movable" || log.zoneEnds.has(name)) };
}

/** The zones that the log shows already tell what `vmalloc=` did. */
function parametersOf(log: BootLog, overrides: Overrides): BootParameters {
  const own = log.cmdline === undefined ? overrides.parameters : parseBootParameters(log.cmdline);
  const { vmalloc, ...parameters } = own ?? {};
  return { ...parameters, ...(log.zoneEnds.size === 0 && log.counts.length === 0 && { vmalloc }) };
}

/** What the kernel listed is what those words left. */
function withoutMapWords({ mem, memmap, exactMap, ...others }: BootParameters): BootParameters {
  return others;
}

/** What the `Memory:` line leaves unreserved, and what was freed later or, if the log ends first, was going to be. */
function totalOf({ totals, freed, initrdBytes = 0n, reserved, e820 }: BootLog): LoggedTotal | undefined {
  if (totals?.present === undefined || totals.reserved === undefined) return undefined;
  const told = (what: RegExp): boolean => [...freed.keys()].some((name) => what.test(name));
  const reachesEnd = told(/unused kernel|^init\b/i);
  const later = [
    ...freed.values(),
    reachesEnd ? 0n : (totals.init ?? 0n),
    told(/initrd/i) ? 0n : initrdBytes,
    // Before Linux 3.19 the line counts CMA as reserved.
    totals.cma === undefined ? bytesIn(reserved.filter(isCma)) : 0n,
  ];
  return {
    bytes: Number(later.reduce((sum, bytes) => sum + bytes, totals.present - totals.reserved)),
    unseenBytes: reachesEnd || e820.length === 0 ? 0 : PC_IMAGE_GAPS,
  };
}

/** Boots a PC from its firmware's tables, and any other machine from the ranges that its kernel listed. */
function fromMap(log: BootLog, arch: ArchName, overrides: Overrides, notes: string[]): [Platform, BootParameters] {
  checkWhole(log);
  checkTotal(log);
  const own = parametersOf(log, overrides);
  const listed = log.nodeRanges.map(({ start, end }) => ({ start, end, usable: true }));
  const firmware = log.userMap.length > 0 && !own.mem ? log.userMap : log.e820;
  const hasSrat = log.srat.length > 0 && !log.fakeNode && !log.emulatedNodes;
  const zoneLimits = Object.fromEntries([...log.zoneEnds].map(([name, { end }]) => [name, end]));
  const platform: Platform = {
    source: log.source.path,
    arch,
    geometry: geometryFor(log, arch, overrides.pageShift),
    map: firmware.length > 0 ? firmware : listed,
    // The SRAT adds the hotplug flags, and the nodes of memory that `mem=` hid.
    affinity: [...(hasSrat ? log.srat : []), ...log.nodeRanges],
    reserved: log.reserved,
    floating: [],
    zoneLimits: arch === "x86-64" ? undefined : zoneLimits,
    movableStarts: log.movableStarts,
  };
  if (platform.affinity.every(({ node }) => node === 0) && !hasSrat) platform.affinity = [];
  const ramOf = (): PfnRange[] => discoverMemory({ ...platform, affinity: [] }, own).pfnRanges();
  const hasTable = firmware.some(({ start, usable }) => usable && start < MIB) || listed.length === 0;
  const derivesMap = hasTable && agreesWithKernel(log, ramOf(), platform.geometry.pageShift, notes);
  if (!derivesMap) platform.map = listed;
  const parameters = derivesMap ? own : withoutMapWords(own);
  checkAffinity(log, platform, parameters);
  if (listed.length === 0) {
    const assumed = log.srat.length === 0 ? ", on one node" : "";
    notes.push(`${placeOf(log.source, log.last)}: the log ends early; assumed that its e820 table is whole${assumed}`);
  }
  return [platform, parameters];
}

function fromCounts(log: BootLog, arch: ArchName, overrides: Overrides, notes: string[]): [Platform, BootParameters] {
  const platform = platformOfCounts(log, arch, overrides.pageShift);
  notes.push("the log gives the size of memory but not its addresses; assumed one range");
  return [platform, withoutMapWords(parametersOf(log, overrides))];
}

export function isMapped({ e820, nodeRanges, zoneEnds, zoneHeading, e820Heading }: BootLog): boolean {
  return e820.length + nodeRanges.length + zoneEnds.size > 0 || zoneHeading !== undefined || e820Heading === true;
}

export function blueprintOfBootLog(log: BootLog, overrides: Overrides): Blueprint {
  const notes = log.boots > 1 ? [`${log.source.path} holds ${log.boots} boots; took the last`] : [];
  const arch = overrides.arch ?? guessArch(log, notes);
  const [platform, parameters] = (isMapped(log) ? fromMap : fromCounts)(log, arch, overrides, notes);
  if (overrides.pageShift === undefined && pageShiftsOf(arch).length > 1) {
    const pageSize = formatSize(2 ** platform.geometry.pageShift);
    notes.push(`the log does not tell its page size; assumed ${pageSize} (--page-size)`);
  }
  platform.kernelImage = log.totals?.image ?? (arch === "x86-64" ? typicalImage(arch, log.release) : undefined);
  const cmaTotal = log.totals?.cma ?? (log.reserved.some(isCma) ? bytesIn(log.reserved.filter(isCma)) : undefined);
  return { platform, topology: topologyOfLog(log, platform), parameters, loggedTotal: totalOf(log), cmaTotal, notes };
}
