import { InputError } from "../../base/errors.js";
import { sumOf } from "../../base/math.js";
import { formatSize } from "../../base/units.js";
import type { KernelVersion } from "../../base/versions.js";
import type { TopologyFacts } from "../../formats/machine/topology.js";
import { type Zoneinfo, zoneLabel } from "../../formats/machine/zoneinfo.js";
import { addressesOf, intersectRanges } from "../../linux/boot/addresses.js";
import { ARCHITECTURES, type ArchName, geometryOf, pageShiftsOf } from "../../linux/boot/architectures.js";
import { layOutNodes } from "../../linux/boot/nodes.js";
import type { Platform, PlatformNode } from "../../linux/boot/platform.js";
import {
  type MachineLayout,
  type PfnRange,
  pagesIn,
  subtractRanges,
  type ZoneLayout,
} from "../../linux/memory/layout.js";
import type { Overrides } from "../blueprints/blueprint.js";
import type { Build } from "../build.js";
import type { Evidence } from "../evidence.js";
import { correctManaged } from "../frames.js";
import { dealCpus } from "../topology.js";
import { inferArch, inferCpusOnNode, inferHosts, inferKernel, inferPageShift, inferZoneNames } from "./inference.js";
import { placeCma, placeZones } from "./layout.js";

// A machine whose zones a zoneinfo has measured, alone or beside a memory map.

export function inferBuild(zoneinfo: Zoneinfo, overrides: Overrides, notes: string[]): Build {
  const possible = overrides.arch && pageShiftsOf(overrides.arch);
  const inferred = inferPageShift(zoneinfo);
  const fitting = !possible || possible.includes(inferred.pageShift) ? inferred.pageShift : undefined;
  const arch = overrides.arch ?? inferArch(zoneinfo, overrides.pageShift ?? inferred.pageShift);
  const geometry = geometryOf(arch, overrides.pageShift ?? fitting, "--page-size");
  const pageSize = 2 ** geometry.pageShift;
  const size = formatSize(pageSize * sumOf(zoneinfo.zones, (zone) => zone.present));
  const isSure = overrides.pageShift || inferred.isSure || possible?.length === 1;
  const guesses = [
    ...(overrides.arch || ARCHITECTURES[arch].pc ? [] : [`${arch} (--arch)`]),
    ...(isSure ? [] : [`${formatSize(pageSize)} pages, which make it ${size} (--page-size)`]),
  ];
  if (guesses.length > 0)
    notes.push(`a zoneinfo does not say how its kernel was built; assumed ${guesses.join(" and ")}`);
  return { arch, geometry: { ...geometry, zoneNames: inferZoneNames(zoneinfo) } };
}

/** The CPU count, and each node's share of it where the pcp limits give that away. */
export function topologyOfZoneinfo(zoneinfo: Zoneinfo, known: TopologyFacts, notes: string[]): TopologyFacts {
  const { path, zones } = zoneinfo;
  const cpuCount = zoneinfo.cpuCount || (known.cpuCount ?? 0);
  const inferred = inferHosts(zoneinfo);
  const agreed = inferred.filter((node) => known.hosts?.includes(node));
  const hosts = agreed.length > 0 ? agreed : inferred;
  const facts = { ...known, nodes: [...zoneinfo.nodes, ...(known.nodes ?? [])], hosts, cpuCount };
  if (zoneinfo.crossesNodes && new Set(facts.nodes).size === 1) {
    notes.push(
      `${zones[zones.length - 1].place}: the counters tell of a second node, which is missing; is the file cut off?`,
    );
  }
  if (known.cpus?.size || inferKernel(zoneinfo) === "5.10") return facts;
  const shares = zoneinfo.nodes.map((node) => inferCpusOnNode(zoneinfo, node) ?? Number.NaN);
  // A node without CPUs divides by those of the whole machine.
  const counts = shares.map((share) => (share === cpuCount && shares.some((other) => other < share) ? 0 : share));
  const bare = zoneinfo.nodes.filter((node) => zones.every((zone) => zone.node !== node));
  const placed = counts.reduce((sum, count, index) => sum + (bare.includes(zoneinfo.nodes[index]) ? 0 : count), 0);
  if (bare.length === 1 && placed < cpuCount) counts[zoneinfo.nodes.indexOf(bare[0])] = cpuCount - placed;
  else if (placed !== cpuCount || bare.length > 0) {
    if (placed < cpuCount && bare.length === 0) {
      notes.push(
        `${zones[zones.length - 1].place}: these nodes seem to hold only ${placed} of the ${cpuCount} CPUs; is the file cut off?`,
      );
    }
    return facts;
  }
  if (counts.length > 1)
    notes.push(`inferred ${counts.join(" + ")} CPUs on the nodes from their pcp limits (--cpus-per-node)`);
  return { ...facts, cpus: dealCpus(zoneinfo.nodes, counts, path) };
}

/** Holds a zoneinfo against what the machine's other files say. */
export function checkAgainstFolder(
  zoneinfo: Zoneinfo,
  { memTotal, topology }: Evidence,
  pageShift: number,
  notes: string[],
): void {
  const { place } = zoneinfo.zones[zoneinfo.zones.length - 1];
  const mend = "copy the files again, whole and from one machine";
  const managed = sumOf(zoneinfo.zones, (zone) => zone.managed) * 2 ** pageShift;
  // Only a warning: a balloon or a container's own meminfo makes the two differ on a sound machine.
  if (memTotal && Math.abs(managed / memTotal - 1) > 0.01) {
    const shift = Math.abs(Math.log2(managed / memTotal));
    const fitsOtherPages = shift > 0.5 && Math.abs(shift - Math.round(shift)) < 0.05;
    const cause = fitsOtherPages
      ? "if a page has another size, give --page-size"
      : "a balloon or a container can do that";
    notes.push(
      `${place}: the zones manage ${formatSize(managed)} in all, but meminfo has ${formatSize(memTotal)}; took the zones (${cause})`,
    );
  }
  const unknown = topology && zoneinfo.zones.find((zone) => !topology.nodes?.includes(zone.node));
  if (unknown) throw new InputError(unknown.place, `node ${unknown.node} is not in the list of nodes`, mend);
  const listed = [...(topology?.cpus?.values() ?? [])].flat().length;
  if (listed > 0 && listed < zoneinfo.cpuCount) {
    throw new InputError(place, `the zones have ${zoneinfo.cpuCount} CPUs, but the list of nodes has ${listed}`, mend);
  }
}

export function layoutOfZoneinfo(
  zoneinfo: Zoneinfo,
  { geometry }: Build,
  topology: readonly PlatformNode[],
  kernel: KernelVersion,
): MachineLayout {
  const zones = placeZones(zoneinfo);
  const cma = placeCma(zoneinfo, zones, geometry);
  const memoryOf = (id: number): PfnRange[] =>
    zones.filter(({ node, name }) => node === id && name !== "Device").flatMap((zone) => zone.present);
  const nodes = layOutNodes(topology, memoryOf, kernel);
  return {
    geometry,
    nodes,
    zones: zones.filter((zone) => nodes.some(({ id }) => id === zone.node)),
    transparentHugepages: false,
    ...(cma.length > 0 && { cma }),
  };
}

/**
 * Gives a booted layout the managed counts of a zoneinfo. Undefined if the zones differ, as they do when memory was
 * plugged in after boot; a zoneinfo with much less memory is refused.
 */
export function withMeasuredCounts(
  layout: MachineLayout,
  zoneinfo: Zoneinfo,
  notes: string[],
): MachineLayout | undefined {
  const booted = layout.zones.filter((zone) => zone.present.length > 0);
  const differs = zoneinfo.zones.find((zone, index) => {
    const twin = booted[index];
    return (
      !twin ||
      zoneLabel(twin) !== zoneLabel(zone) ||
      twin.spanned !== zone.spanned ||
      pagesIn(twin.present) !== zone.present
    );
  });
  if (!differs && booted.length === zoneinfo.zones.length) {
    const zones = layout.zones.map((zone) => ({
      ...zone,
      managed: correctManaged(zone, zoneinfo.zones[booted.indexOf(zone)]?.managed ?? 0, layout.cma ?? []),
    }));
    const populated = zones.filter((zone) => zone.present.length > 0);
    const cmaIn = ({ present }: ZoneLayout): number => pagesIn(intersectRanges(present, layout.cma ?? []));
    const stands =
      !zoneinfo.printed.has("cma") || populated.every((zone, at) => cmaIn(zone) === zoneinfo.zones[at].cma);
    const cma = stands ? layout.cma : placeCma(zoneinfo, populated, layout.geometry);
    return { ...layout, zones, cma: cma?.length ? cma : undefined };
  }
  const { place } = differs ?? zoneinfo.zones[zoneinfo.zones.length - 1];
  const measured = sumOf(zoneinfo.zones, (zone) => zone.present);
  const mapped = pagesIn(booted.flatMap((zone) => zone.present));
  // Before Linux 3.8, `present` left out the memmap.
  if (measured < (zoneinfo.printed.has("managed") ? 0.99 : 0.97) * mapped) {
    const cause = `the zones hold ${measured} pages, but the machine booted with ${mapped}`;
    throw new InputError(place, cause, "copy the files again from one machine, or name one of them alone");
  }
  notes.push(`${place}: the zones differ from those that the memory map gives; took the zoneinfo's`);
  return undefined;
}

/** The firmware map of a layout, to boot it again. Unless it stays `measured`, boot estimates what the kernel keeps. */
export function platformOfLayout(layout: MachineLayout, arch: ArchName, source: string, measured: boolean): Platform {
  const { geometry } = layout;
  const bytes = (range: PfnRange): { start: bigint; end: bigint } => addressesOf(range, geometry.pageShift);
  const zones = layout.zones.filter(({ name }) => name !== "Device");
  const affinity = layout.nodes.flatMap(({ id, memory }) => memory.map((range) => ({ ...bytes(range), node: id })));
  const endOf = (name: string): number =>
    Math.max(0, ...zones.filter((zone) => zone.name === name).map((zone) => zone.startPfn + zone.spanned));
  const kept = measured ? zones.flatMap((zone) => subtractRanges(zone.present, zone.managed)) : [];
  return {
    source,
    arch,
    geometry,
    map: affinity.map(({ start, end }) => ({ start, end, usable: true })),
    affinity,
    reserved: [
      ...kept.map((range) => ({ ...bytes(range), use: "kept" as const })),
      ...(layout.cma ?? []).map((range) => ({ ...bytes(range), use: "cma" as const })),
    ],
    floating: [],
    zoneLimits:
      arch === "x86-64"
        ? {}
        : Object.fromEntries(geometry.zoneNames.map((name) => [name, bytes([0, endOf(name)]).end])),
    movableStarts: new Map(
      zones.filter(({ name }) => name === "Movable").map(({ node, startPfn }) => [node, bytes([startPfn, 0]).start]),
    ),
    measured,
  };
}
