import { alignUp } from "../../base/arena.js";
import { clipRanges, type Geometry, type NodeLayout, type PfnRange, pagesIn } from "../memory/layout.js";
import { framesWithin, GIB } from "./addresses.js";
import type { Memblock } from "./memblock.js";
import type { BootParameters, CoreSize } from "./parameters.js";
import type { Platform } from "./platform.js";
import { MemblockFlag, type MemblockRegion } from "./region-set.js";

/** The first frame of ZONE_MOVABLE, by node id. */
type MovableStarts = Map<number, number>;

/** The pages that must stay outside Movable, from `kernelcore=` and `movablecore=`; 0 if there is to be no Movable. */
function kernelPagesWanted(parameters: BootParameters, total: number, geometry: Geometry): number {
  const pages = (size: CoreSize | undefined): number => {
    if (!size) return 0;
    return "percent" in size
      ? Math.floor((total * size.percent) / 100)
      : Number(size.bytes >> BigInt(geometry.pageShift));
  };
  const movable = alignUp(pages(parameters.movablecore), 2 ** geometry.maxOrder);
  const wanted = Math.max(pages(parameters.kernelcore), movable > 0 ? total - movable : 0);
  return wanted < total ? wanted : 0;
}

/** Moves one node's boundary up by `share` pages. Frames under `floor` can never be movable, so all of them count. */
function advance(memory: PfnRange[], from: number, share: number, floor: number): { boundary: number; taken: number } {
  const low = clipRanges(memory, from, floor);
  let boundary = low.at(-1)?.[1] ?? from;
  let taken = pagesIn(low);
  for (const [start, end] of clipRanges(memory, Math.max(from, floor), Infinity)) {
    boundary = Math.min(end, start + Math.max(share - taken, 0));
    taken += boundary - start;
    if (taken >= share) break;
  }
  return { boundary, taken };
}

/** Deals the kernel's pages out evenly, in rounds, since a small node cannot take its whole share. */
function spreadKernelPages(nodes: readonly NodeLayout[], wanted: number, floor: number): MovableStarts {
  const starts: MovableStarts = new Map();
  let left = wanted;
  for (let takers = nodes.length; takers > 0; takers--) {
    let share = Math.floor(left / takers);
    for (const node of nodes) {
      if (left < share) share = Math.floor(left / takers);
      const { boundary, taken } = advance(node.memory, starts.get(node.id) ?? 0, share, floor);
      starts.set(node.id, boundary);
      left = Math.max(left - taken, 0);
    }
    if (left < takers) break;
  }
  return starts;
}

function lowestByNode(memblock: Memblock, isMovable: (region: MemblockRegion) => boolean): MovableStarts {
  const regions = memblock.memory.regions.filter(isMovable).reverse();
  return new Map(regions.map((region) => [region.node, Number(region.start >> BigInt(memblock.pageShift))]));
}

/** The mirrored frames, if `kernelcore=mirror` is to keep the kernel in them. */
export function mirroredCore(memblock: Memblock, parameters: BootParameters): PfnRange[] {
  if (!parameters.mirroredKernelcore || parameters.movableNode) return [];
  const mirrored = memblock.memory.regions.filter((region) => region.flags & MemblockFlag.MIRROR);
  return framesWithin(mirrored, memblock.pageShift);
}

/** `find_zone_movable_pfns_for_nodes`. `floor` is the start of the highest zone that has memory. */
export function findMovableStarts(
  memblock: Memblock,
  nodes: readonly NodeLayout[],
  parameters: BootParameters,
  { geometry, movableStarts = new Map() }: Platform,
  floor: number,
): MovableStarts {
  let starts: MovableStarts = new Map();
  const wanted = kernelPagesWanted(parameters, pagesIn(memblock.pfnRanges()), geometry);
  if (parameters.movableNode) {
    starts = lowestByNode(memblock, ({ flags }) => (flags & MemblockFlag.HOTPLUG) !== 0);
  } else if (mirroredCore(memblock, parameters).length > 0) {
    starts = lowestByNode(memblock, ({ flags, start }) => !(flags & MemblockFlag.MIRROR) && start >= 4n * GIB);
  } else if (wanted > 0) {
    const withMemory = nodes.filter((node) => node.memory.length > 0);
    starts = spreadKernelPages(withMemory, wanted, floor);
  } else if (!parameters.kernelcore && !parameters.movablecore) {
    starts = new Map([...movableStarts].map(([id, start]) => [id, Number(start >> BigInt(geometry.pageShift))]));
  }
  const aligned: MovableStarts = new Map();
  for (const { id, memory } of nodes) {
    const start = alignUp(starts.get(id) ?? 0, 2 ** geometry.maxOrder);
    if (start > 0 && start < (memory.at(-1)?.[1] ?? 0)) aligned.set(id, start);
  }
  return aligned;
}
