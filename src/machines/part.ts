// A part of a machine, to be simulated in the place of the whole.
import type { MachineDescription } from "../formats/machine/description.js";
import { cpuCountOf, type MachineLayout, pagesIn } from "../linux/memory/layout.js";
import type { ResolvedMachine } from "./assemble.js";

/** Firmware takes a little from the first node. */
const SIZE_TOLERANCE = 0.1;

export function differInSize({ nodes }: MachineLayout): boolean {
  const sizes = nodes.map(({ memory }) => pagesIn(memory));
  return Math.min(...sizes) < (1 - SIZE_TOLERANCE) * Math.max(...sizes);
}

/** Nodes that are alike, and whose CPUs all use local pages, share no lock and do the same. */
export function copiesIn(layout: MachineLayout, cpus: number): number {
  const { nodes } = layout;
  const alike = !differInSize(layout) && nodes.every((node) => node.cpus.length === nodes[0].cpus.length);
  return alike && cpus === cpuCountOf(layout) ? nodes.length : 1;
}

/** The last of a machine's `copies`, with a share of its memory. Low zones do not shrink, so `oneZone` leaves them out. */
export function partOf(
  resolved: ResolvedMachine,
  minFreeKbytes: number,
  copies: number,
  memoryShare: number,
  oneZone = memoryShare < 1,
): MachineDescription {
  const { layout, kernel, arch, sysctl } = resolved;
  const { geometry, transparentHugepages } = layout;
  const pageSize = 2 ** geometry.pageShift;
  const nodes = layout.nodes.slice(copies > 1 ? -1 : 0).map(({ memory, cpus, distances }) => ({
    memory: Math.ceil(pagesIn(memory) * memoryShare) * pageSize,
    ...(copies > 1 || cpus.length === 0 ? { cpus: cpus.length } : { cpus: cpus.join(), distances }),
  }));
  // The marks, and with them `high` on some kernels, follow from the whole machine's size.
  const settings = { ...sysctl, min_free_kbytes: Math.round((minFreeKbytes * memoryShare) / copies) };
  const zones = oneZone && !geometry.zoneNames.includes("HighMem") && { zones: ["Normal" as const] };
  return { arch, pageSize, kernel, transparentHugepages, nodes, sysctl: settings, ...zones };
}
