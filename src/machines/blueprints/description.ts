import { InputError } from "../../base/errors.js";
import { parseSize } from "../../base/units.js";
import { KERNEL_VERSIONS } from "../../base/versions.js";
import type { CheckedDescription, MachineDescription } from "../../formats/machine/description.js";
import { cpuRange, parseCpuList, type TopologyFacts } from "../../formats/machine/topology.js";
import { type AddressRange, GIB, higher, KIB, lower, MIB, overlap, totalOf } from "../../linux/boot/addresses.js";
import { ARCHITECTURES, type ArchName, geometryOf } from "../../linux/boot/architectures.js";
import { enforceRangeLimit } from "../../linux/boot/discover.js";
import type { FirmwareRange } from "../../linux/boot/e820.js";
import { noteIdleWords, parseBootParameters } from "../../linux/boot/parameters.js";
import { type Affinity, LOCAL_DISTANCE, type Platform, type ReservationUse } from "../../linux/boot/platform.js";
import { type Geometry, ZONE_NAMES } from "../../linux/memory/layout.js";
import { parseSysctl, type SysctlValues } from "../../linux/memory/sysctl-values.js";
import type { Blueprint, Overrides } from "./blueprint.js";

/** A description may hold a whole real command line, most of whose words nobody would expect to act here. */
const MAY_MATTER = /^[^=]*(?:mem|numa|page|cma|cpu|smp|zone|vmalloc|swiotlb|crash)/;

type Bytes = string | number;
type DescribedNode = NonNullable<MachineDescription["nodes"]>[number] & { id: number; keys: PropertyKey[] };
type Bank = Affinity & { mirror?: boolean };

/** A PC with at least this much RAM keeps 2 GiB of it below the PCI hole, as QEMU's q35 does. */
const PC_SPLIT_FROM = 2816n * MIB;
const PC_ACPI_TABLES = 132n * KIB;
const PC_BIOS_DATA: FirmwareRange = { start: 639n * KIB, end: 640n * KIB, usable: false };

function bytesOf(value: Bytes): bigint {
  return BigInt(typeof value === "string" && /^[\d.]+ ?[KMGTP]/i.test(value) ? parseSize(value, "size") : value);
}

function rangeOf({ start, size }: { start: Bytes; size: Bytes }): AddressRange {
  return { start: bytesOf(start), end: bytesOf(start) + bytesOf(size) };
}

function nodesOf({ description, placeOf }: CheckedDescription): DescribedNode[] {
  const { nodes, memory, cpus } = description;
  if ((nodes === undefined) === (memory === undefined)) {
    throw new InputError(placeOf("memory"), "a machine needs either memory or nodes", "give exactly one of the two");
  }
  if (!nodes) return [{ id: 0, memory, cpus, keys: [] }];
  const all = nodes.map((node, index) => ({ ...node, id: node.id ?? index, keys: ["nodes", index] }));
  const twice = all.find((node, index) => all.findIndex(({ id }) => id === node.id) < index);
  if (twice) throw new InputError(placeOf(...twice.keys), `node ${twice.id} comes twice`, "give each node its own id");
  if (cpus !== undefined && (typeof cpus === "string" || all.some((node) => node.cpus !== undefined))) {
    throw new InputError(placeOf("cpus"), "this clashes with the nodes", "give either one count, or CPUs on each node");
  }
  return all;
}

/** Banks lie where they say. A node that has only a size follows the memory before it, and steps over `hole`. */
function placeBanks(nodes: DescribedNode[], ramStart: bigint, hole: AddressRange, checked: CheckedDescription): Bank[] {
  const banks: Bank[] = [];
  for (const { id: node, memory = 0, hotplug, keys } of nodes) {
    const start = banks.reduce((top, bank) => higher(top, bank.end), ramStart);
    const end = start + (Array.isArray(memory) ? 0n : bytesOf(memory));
    const split = start <= hole.start ? lower(end, hole.start) : end;
    const own = Array.isArray(memory)
      ? memory.map((bank) => ({ ...rangeOf(bank), hotplug: bank.hotplug ?? hotplug, mirror: bank.mirror }))
      : [
          { start, end: split, hotplug },
          { start: hole.end, end: hole.end + end - split, hotplug },
        ];
    for (const [index, bank] of own.entries()) {
      if (bank.start === bank.end) continue;
      if (banks.some((other) => overlap(other, bank))) {
        throw new InputError(
          checked.placeOf(...keys, "memory", index),
          "this bank overlaps another",
          "move one of them",
        );
      }
      enforceRangeLimit(banks.length + 1, checked.placeOf(...keys, "memory"));
      banks.push({ ...bank, node });
    }
  }
  return banks;
}

function memoryMap(nodes: DescribedNode[], arch: ArchName, checked: CheckedDescription): [FirmwareRange[], Bank[]] {
  const { ramStart } = checked.description;
  const sizes = nodes.flatMap(({ memory = 0 }) => (Array.isArray(memory) ? [] : [bytesOf(memory)]));
  const total = totalOf(sizes);
  const pc = ARCHITECTURES[arch].pc && sizes.length === nodes.length && ramStart === undefined;
  const lowTop = total >= PC_SPLIT_FROM ? 2n * GIB : total;
  const hole = pc ? { start: lowTop, end: 4n * GIB } : { start: -1n, end: -1n };
  const banks = placeBanks(nodes, bytesOf(ramStart ?? Number(ARCHITECTURES[arch].ramStart)), hole, checked);
  const firmware = [PC_BIOS_DATA, { start: higher(lowTop - PC_ACPI_TABLES, 0n), end: lowTop, usable: false }];
  return [[...banks.map(({ start, end }) => ({ start, end, usable: true })), ...(pc ? firmware : [])], banks];
}

function topologyOf(nodes: DescribedNode[], { description, placeOf }: CheckedDescription): TopologyFacts {
  const cpus = new Map<number, number[]>();
  const distances = new Map<number, Map<number, number>>();
  let next = 0;
  for (const node of nodes) {
    const place = placeOf(...node.keys, "cpus");
    const own = typeof node.cpus === "string" ? parseCpuList(node.cpus, place) : cpuRange(next, node.cpus ?? 0, place);
    cpus.set(node.id, own);
    next = Math.max(next, ...own.map((cpu) => cpu + 1));
    if (!node.distances) continue;
    if (node.distances.length !== nodes.length) {
      const cause = `${node.distances.length} distances for ${nodes.length} nodes`;
      throw new InputError(placeOf(...node.keys, "distances"), cause, "give one for each node");
    }
    distances.set(node.id, new Map(node.distances.map((distance, index) => [nodes[index].id, distance])));
  }
  const cpuCount = typeof description.cpus === "number" ? description.cpus : undefined;
  return { nodes: nodes.map((node) => node.id), cpuCount, cpus, distances };
}

function reservationsOf({ reserved = [], cma = [] }: MachineDescription): Pick<Platform, "reserved" | "floating"> {
  const areas: { start?: Bytes; size: Bytes; use: ReservationUse }[] = [
    ...reserved.map((area) => ({ ...area, use: area.noMap ? ("no-map" as const) : ("kept" as const) })),
    ...(Array.isArray(cma) ? cma : [{ size: cma }]).map((area) => ({ ...area, use: "cma" as const })),
  ];
  return {
    reserved: areas.flatMap(({ start, size, use }) =>
      start === undefined ? [] : { ...rangeOf({ start, size }), use },
    ),
    floating: areas.flatMap(({ start, size, use }) =>
      start === undefined ? { size: bytesOf(size), within: [], use } : [],
    ),
  };
}

function geometryFor(arch: ArchName, { description, placeOf }: CheckedDescription, overrides: Overrides): Geometry {
  const { pageSize, zones, devices } = description;
  const described = pageSize === undefined ? undefined : Math.log2(Number(bytesOf(pageSize)));
  const place = overrides.pageShift ? "--page-size" : placeOf("pageSize");
  const geometry = geometryOf(arch, overrides.pageShift ?? described, place);
  const wanted = [...(zones ?? geometry.zoneNames), "Normal", "Movable", devices?.length ? "Device" : ""];
  if (wanted.includes("HighMem") !== geometry.zoneNames.includes("HighMem")) {
    throw new InputError(placeOf("zones"), "32-bit machines have HighMem, and no others do", "change zones or arch");
  }
  return { ...geometry, zoneNames: ZONE_NAMES.filter((name) => wanted.includes(name)) };
}

/** Notes on what the schema accepts, but cannot have the effect that its writer meant. */
function doubtsAbout(checked: CheckedDescription, nodes: DescribedNode[], { map, geometry }: Platform): string[] {
  const { description, placeOf } = checked;
  const notes: string[] = [];
  for (const [index, { cpus, distances, keys }] of nodes.entries()) {
    if (typeof cpus === "string" && /^[1-9]\d*$/.test(cpus)) {
      notes.push(`${placeOf(...keys, "cpus")}: in quotes this is the one CPU ${cpus}; a count has none`);
    }
    if (distances?.some((distance, to) => (distance === LOCAL_DISTANCE) !== (to === index))) {
      const rule = `Linux takes only ${LOCAL_DISTANCE} from a node to itself, and more to any other`;
      notes.push(`${placeOf(...keys, "distances")}: ${rule}; took these as they are`);
    }
  }
  for (const key of ["reserved", "unaccepted"] as const) {
    for (const [index, { start, size }] of (description[key] ?? []).entries()) {
      if (start === undefined || map.some((ram) => ram.usable && overlap(ram, rangeOf({ start, size })))) continue;
      notes.push(`${placeOf(key, index)}: this lies outside memory, so it has no effect`);
    }
  }
  const bounded: string[] = geometry.zoneNames.filter((name) => name !== "Movable" && name !== "Device").slice(0, -1);
  for (const name of Object.keys(description.zoneLimits ?? {}).filter((each) => !bounded.includes(each))) {
    notes.push(`${placeOf("zoneLimits", name)}: this has no effect, as ${name} is the highest zone or is not built`);
  }
  return notes;
}

export function blueprintOfDescription(checked: CheckedDescription, source: string, overrides: Overrides): Blueprint {
  const { description, placeOf } = checked;
  const largePages = (overrides.pageShift ?? 12) > 12 || bytesOf(description.pageSize ?? 0) > 4n * KIB;
  const arch = overrides.arch ?? description.arch ?? (largePages ? "arm64" : "x86-64");
  const nodes = nodesOf(checked);
  const [map, banks] = memoryMap(nodes, arch, checked);
  const limits = Object.entries(description.zoneLimits ?? {}).map(([name, limit]) => [name, bytesOf(limit)]);
  const platform: Platform = {
    source,
    arch,
    geometry: geometryFor(arch, checked, overrides),
    map,
    affinity: banks,
    ...reservationsOf(description),
    zoneLimits: Object.fromEntries(limits),
    mirrored: banks.filter((bank) => bank.mirror),
    devices: description.devices?.map((device) => ({ ...rangeOf(device), node: device.node ?? nodes[0].id })),
    unaccepted: description.unaccepted?.map(rangeOf),
    deferredInit: description.deferredInit,
  };
  const notes =
    largePages && !overrides.arch && !description.arch ? ["assumed arm64, for its large pages (--arch)"] : [];
  const { cmdline = "", transparentHugepages } = description;
  const parameters = parseBootParameters(cmdline, (cause) =>
    notes.push(`${placeOf("cmdline")}: ${cause} in full; took what Linux would`),
  );
  notes.push(...noteIdleWords(cmdline, arch, placeOf("cmdline"), MAY_MATTER), ...doubtsAbout(checked, nodes, platform));
  const sysctl: SysctlValues = {};
  for (const [key, value] of Object.entries(description.sysctl ?? {})) {
    Object.assign(sysctl, parseSysctl(key, value, placeOf("sysctl")));
  }
  return {
    platform,
    topology: topologyOf(nodes, checked),
    parameters: { transparentHugepages, ...parameters },
    kernel: KERNEL_VERSIONS.find((version) => Number(version) === Number(description.kernel)),
    sysctl,
    notes,
  };
}
