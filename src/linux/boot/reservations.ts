import { formatSize } from "../../base/units.js";
import { isAtLeast, type KernelVersion } from "../../base/versions.js";
import { clipRanges, type PfnRange, type ZoneLayout } from "../memory/layout.js";
import {
  ADDRESS_MAX,
  type AddressRange,
  alignUp,
  bytesIn,
  framesWithin,
  GIB,
  hex,
  higher,
  lower,
} from "./addresses.js";
import type { Memblock } from "./memblock.js";
import type { BootParameters } from "./parameters.js";
import {
  dmaLimit,
  type FloatingReservation,
  isCma,
  isDefaultCma,
  type Platform,
  type Reservation,
} from "./platform.js";
import { MemblockFlag } from "./region-set.js";

function claim(memblock: Memblock, { start, end, use }: Reservation): void {
  if (use === "no-map") memblock.mark(start, end - start, MemblockFlag.NOMAP);
  else memblock.reserve(start, end - start);
}

/** `early_init_fdt_scan_reserved_mem`. Gives the CMA areas among them; `cma=` replaces the default one. */
export function reserveFixed(memblock: Memblock, platform: Platform, parameters: BootParameters): Reservation[] {
  const fixed = platform.reserved.filter(({ use }) => use !== "cma" || !parameters.cma);
  for (const reservation of fixed) claim(memblock, reservation);
  return fixed.filter(isCma);
}

/** Where to look for room, and from which end. */
interface Window extends AddressRange {
  bottomUp?: boolean;
  node?: number;
}

type Wanted = Omit<FloatingReservation, "within"> & { within: Window[] };

const EVERYWHERE: Window = { start: 0n, end: ADDRESS_MAX };

function place(memblock: Memblock, wanted: Wanted, platform: Platform, notes: string[]): Reservation[] {
  const { pageShift, pageblockOrder } = platform.geometry;
  const unit = 1n << BigInt(pageShift + (isCma(wanted) ? pageblockOrder : 0));
  const [size, align] = [alignUp(wanted.size, unit), higher(wanted.align ?? unit, unit)];
  if (size === 0n) return [];
  for (const { start, end, bottomUp = false, node } of wanted.within.length > 0 ? wanted.within : [EVERYWHERE]) {
    // A window that was an exact fit grows with the rounded size.
    const max = end - start === wanted.size ? start + size : end;
    memblock.bottomUp = bottomUp;
    const base = memblock.allocRange(size, { align, min: start, max, node, exactNode: true });
    memblock.bottomUp = false;
    if (base === undefined) continue;
    const area = { start: base, end: base + size, use: wanted.use };
    if (wanted.use === "no-map") memblock.free(base, size);
    claim(memblock, area);
    return [area];
  }
  const bytes = formatSize(Number(lower(wanted.size, ADDRESS_MAX)));
  notes.push(`no room for a ${isCma(wanted) ? "CMA" : "reserved"} area of ${bytes}`);
  return [];
}

/** `cma_alloc_mem`: out of the way of 32-bit devices if the limit allows, and low, where compaction moves pages from. */
function cmaWindows({ start, end }: AddressRange, kernel: KernelVersion, node?: number): Window[] {
  return [
    { start: higher(start, 4n * GIB), end, bottomUp: isAtLeast(kernel, "6.1"), node },
    { start, end, node },
  ];
}

/** Unless told otherwise, Linux 7.3 gives each of several nodes an area like the default one. */
export function copiesDefaultCma({ cmaPerNode, cmaOfNode }: BootParameters, kernel: KernelVersion): boolean {
  return isAtLeast(kernel, "7.3") && cmaPerNode === undefined && !cmaOfNode;
}

/** The size of the area that the command line asks for on a node. */
export function cmaAskedOn(node: number, { cmaPerNode = 0n, cmaOfNode }: BootParameters): bigint {
  return cmaOfNode?.get(node) || cmaPerNode;
}

/** `dma_numa_cma_reserve` */
function nodeAreas(nodes: number[], defaultSize: bigint, parameters: BootParameters, kernel: KernelVersion): Wanted[] {
  const copiesDefault = nodes.length > 1 && copiesDefaultCma(parameters, kernel);
  return nodes.map((node) => ({
    size: copiesDefault ? defaultSize : cmaAskedOn(node, parameters),
    within: cmaWindows(EVERYWHERE, kernel, node),
    use: "device-cma",
  }));
}

/** `__reserved_mem_alloc_size` and `dma_contiguous_reserve`. Gives the CMA areas among them. */
export function reserveFloating(
  memblock: Memblock,
  platform: Platform,
  parameters: BootParameters,
  kernel: KernelVersion,
  notes: string[],
): Reservation[] {
  const wanted: Wanted[] = platform.floating.filter(({ use }) => use !== "cma" || !parameters.cma);
  if (parameters.cma || ![...platform.reserved, ...platform.floating].some(isDefaultCma)) {
    const { size, within } = parameters.cma ?? { size: platform.defaultCma ?? 0n, within: [] };
    // arm64 and riscv keep it where every device reaches it.
    const reach = { start: 0n, end: ["arm64", "riscv64"].includes(platform.arch) ? dmaLimit(platform) : ADDRESS_MAX };
    wanted.push({ size, within: within.length > 0 ? within : [...cmaWindows(reach, kernel), EVERYWHERE], use: "cma" });
  }
  const nodes = [...new Set(memblock.memory.regions.map(({ node }) => node))].sort((a, b) => a - b);
  for (const node of parameters.cmaOfNode?.keys() ?? []) {
    if (!nodes.includes(node)) notes.push(`numa_cma= names node ${node}, which has no memory; left its area out`);
  }
  const placeAll = (areas: Wanted[]): Reservation[] => areas.flatMap((area) => place(memblock, area, platform, notes));
  const placed = placeAll(wanted);
  const defaults = [...(parameters.cma ? [] : platform.reserved), ...placed].filter(isDefaultCma);
  const copied = parameters.cma || platform.copiesCma ? bytesIn(defaults) : 0n;
  return [...placed, ...placeAll(nodeAreas(nodes, copied, parameters, kernel))].filter(isCma);
}

/** `cma_activate_area`: an area must be whole pageblocks of one zone. Any other stays reserved. */
export function activateCma(
  areas: readonly AddressRange[],
  zones: readonly ZoneLayout[],
  platform: Platform,
  notes: string[],
): PfnRange[] {
  const { pageShift, pageblockOrder } = platform.geometry;
  const active: PfnRange[] = [];
  for (const [start, end] of framesWithin(areas, pageShift)) {
    const whole = start % 2 ** pageblockOrder === 0 && end % 2 ** pageblockOrder === 0;
    const inOneZone = zones.some((zone) => zone.present.some(([from, to]) => from <= start && end <= to));
    if (whole && inOneZone && active.every(([from, to]) => to <= start || end <= from)) active.push([start, end]);
    else {
      const address = hex(BigInt(start) << BigInt(pageShift));
      const isInMemory = zones.some((zone) => clipRanges(zone.present, start, end).length > 0);
      const fate = isInMemory
        ? "is not whole pageblocks of its own in one zone, so it stays reserved"
        : "lies outside memory, so it is left out";
      notes.push(`the CMA area at ${address} ${fate}`);
    }
  }
  return active;
}
