import { enforceLimit, LIMITS } from "../../base/limits.js";
import { formatSize } from "../../base/units.js";
import type { Fdt, FdtNode } from "../../formats/machine/fdt.js";
import { cells, child, isEnabled, text } from "../../formats/machine/fdt-properties.js";
import { cpusByNode, type TopologyFacts } from "../../formats/machine/topology.js";
import { overlap } from "../../linux/boot/addresses.js";
import { type ArchName, geometryOf, pageShiftsOf } from "../../linux/boot/architectures.js";
import { parseBootParameters } from "../../linux/boot/parameters.js";
import type { Affinity, Platform } from "../../linux/boot/platform.js";
import type { Blueprint, Overrides } from "./blueprint.js";
import {
  arm64ZoneLimits,
  type Bank,
  banksOf,
  nodeIdOf,
  reservationsOf,
  rootCells,
  usableRam,
} from "./device-tree-memory.js";

/** In a CPU node's name or `compatible`. A 64-bit arm core may run a 32-bit kernel, so it tells nothing for sure. */
const CORES: readonly [ArchName, RegExp][] = [
  ["riscv64", /\briscv\b/],
  ["ppc64", /PowerPC,(?:POWER|970|e[56]500)|\bpower\d/],
  ["ppc", /PowerPC|powerpc/],
  ["loongarch64", /loongson,la/],
  ["mips", /mips|\bmti,/],
  [
    "arm",
    /cortex-a(?:5|7|8|9|12|15|17)\b|arm(?:9|11)\d|armv[4-7]|krait|scorpion|pj4|feroceon|sheeva|xscale|brahma-b15/,
  ],
];

/** `for_each_of_cpu_node` */
function cpuNodesOf({ root }: Fdt): FdtNode[] {
  const isCpu = (node: FdtNode): boolean => /^cpu(@|$)/.test(node.name) || text(node, "device_type") === "cpu";
  return (
    child(root, "cpus")?.children.filter((node) => isCpu(node) && !/^fail(-|$)/.test(text(node, "status") ?? "")) ?? []
  );
}

function archOf(fdt: Fdt, pageShift: number | undefined, notes: string[]): ArchName {
  const cpu = cpuNodesOf(fdt).at(-1);
  const core = `${cpu?.name} ${text(cpu, "compatible") ?? ""}`;
  const named = CORES.find(([, sign]) => sign.test(core))?.[0];
  if (named) return named;
  const narrow = !cpu?.properties.has("compatible") && rootCells(fdt)[0] === 1 && (pageShift ?? 12) === 12;
  const arch = narrow ? "arm" : "arm64";
  notes.push(`the device tree does not name its architecture; assumed ${arch} (--arch)`);
  return arch;
}

/** A node for each CPU. On arm a disabled one is only waiting to be started; a POWER core lists its threads. */
function logicalCpus(fdt: Fdt, arch: ArchName | undefined): FdtNode[] {
  const cores = cpuNodesOf(fdt).filter((node) => isEnabled(node) || (arch !== "riscv64" && arch !== "ppc64"));
  const cpus = cores.flatMap((core) => {
    const threads = cells(core, "ibm,ppc-interrupt-server#s");
    return threads.length > 0 ? threads.map(() => core) : core;
  });
  enforceLimit("cpus", cpus.length, fdt.path, "use fewer CPUs");
  return cpus;
}

/** `of_numa_parse_distance_map_v1`: a distance that is given one way holds both ways. */
function distancesOf({ root }: Fdt): TopologyFacts["distances"] {
  const map = root.children.find((node) => text(node, "compatible") === "numa-distance-map-v1");
  const values = cells(map, "distance-matrix");
  const entries = values.flatMap((_, at) => (at % 3 === 2 ? [values.slice(at - 2, at + 1)] : []));
  const distances = new Map<number, Map<number, number>>();
  for (const [from, to, distance] of [...entries.map(([a, b, both]) => [b, a, both]), ...entries]) {
    distances.set(from, (distances.get(from) ?? new Map()).set(to, distance));
  }
  return distances;
}

/** Undefined where `of_numa_init` fails, and the kernel makes one node of everything. */
function affinityOf(fdt: Fdt, banks: readonly Bank[], notes: string[]): Affinity[] | undefined {
  const placed = banks.flatMap(({ source, ...range }) => {
    const node = nodeIdOf(source, fdt);
    return node === undefined ? [] : { ...range, node };
  });
  if (placed.length === 0) return undefined;
  const clash = placed.some((bank) => placed.some((other) => other.node !== bank.node && overlap(other, bank)));
  if (placed.length === banks.length && !clash) return placed;
  notes.push(`${fdt.path}: some memory is on no node or on two, so Linux makes one node of it all`);
  return undefined;
}

/** The CPUs and distances, if the tree has nodes. */
export function topologyOfTree(fdt: Fdt, arch: ArchName | undefined, cpuLimit: number = LIMITS.cpus): TopologyFacts {
  const cpus = logicalCpus(fdt, arch).slice(0, cpuLimit || undefined);
  const affinity = affinityOf(fdt, banksOf(fdt), []);
  if (!affinity) return { cpuCount: cpus.length };
  const homes = cpus.map((cpu) => nodeIdOf(cpu, fdt) ?? 0);
  const nodes = affinity.map(({ node }) => node);
  return { nodes, cpuCount: cpus.length, cpus: cpusByNode(new Map(homes.entries())), distances: distancesOf(fdt) };
}

export function blueprintOfDeviceTree(fdt: Fdt, overrides: Overrides): Blueprint {
  const notes: string[] = [];
  const arch = overrides.arch ?? archOf(fdt, overrides.pageShift, notes);
  const geometry = geometryOf(arch, overrides.pageShift, "--page-size");
  if (!overrides.pageShift && pageShiftsOf(arch).length > 1) {
    const pageSize = formatSize(2 ** geometry.pageShift);
    notes.push(`a device tree does not tell the page size; assumed ${pageSize} (--page-size)`);
  }
  const banks = banksOf(fdt);
  const ram = usableRam(fdt, banks);
  const nodes = affinityOf(fdt, banks, notes);
  const affinity = banks.map(({ start, end, source }, index) => {
    return { start, end, node: nodes?.[index].node ?? 0, hotplug: source.properties.has("hotpluggable") };
  });
  const platform: Platform = {
    source: fdt.path,
    arch,
    geometry,
    map: ram.map(({ start, end }) => ({ start, end, usable: true })),
    // A crash kernel's second window may lie outside every bank.
    affinity: [...ram.slice(-1).map(({ start, end }) => ({ start, end, node: affinity[0].node })), ...affinity],
    ...reservationsOf(fdt, geometry, notes),
    zoneLimits: arch === "arm64" ? arm64ZoneLimits(fdt, ram) : undefined,
  };
  const parameters = overrides.parameters ?? parseBootParameters(text(child(fdt.root, "chosen"), "bootargs") ?? "");
  platform.floating.push({ size: BigInt(fdt.size), within: [], use: "kept" });
  return { platform, topology: topologyOfTree(fdt, arch, parameters.cpuLimit), parameters, notes };
}
