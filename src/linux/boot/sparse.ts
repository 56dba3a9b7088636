import { type Geometry, mergeRanges, type NodeLayout, type PfnRange, pagesIn } from "../memory/layout.js";

const PAGEBLOCK_BITS = 4;

/** `memblocks_present`: the numbers of the sections that hold any of `memory`, as ranges. */
function sectionNumbers(memory: readonly PfnRange[], geometry: Geometry): PfnRange[] {
  const pages = 2 ** geometry.sectionOrder;
  return mergeRanges(memory.map(([start, end]) => [Math.floor(start / pages), Math.ceil(end / pages)]));
}

/** By node. A section that two nodes share belongs to the one with the lower address in it. */
export function sectionsByNode(nodes: readonly NodeLayout[], geometry: Geometry): PfnRange[][] {
  const banks = nodes.flatMap(({ memory }, index) => memory.map((range) => ({ range, index })));
  const owned = nodes.map((): PfnRange[] => []);
  let claimedUpTo = 0;
  for (const { range, index } of banks.sort((a, b) => a.range[0] - b.range[0])) {
    const [[first, end]] = sectionNumbers([range], geometry);
    owned[index].push([Math.max(first, claimedUpTo), end]);
    claimedUpTo = end;
  }
  return owned.map(mergeRanges);
}

interface MemmapSize {
  /** The `struct page` array. */
  memmap: bigint;
  /** The pageblock bitmaps. */
  usemap: bigint;
}

/**
 * What one node's page metadata costs. Sparse memory (`sparse_init_nid`) pays for whole sections and nothing for the
 * holes between them. Flat memory (`alloc_node_mem_map`), as 32-bit kernels use it, pays for the span.
 */
export function memmapSize(
  memory: readonly PfnRange[],
  sections: readonly PfnRange[],
  geometry: Geometry,
  flat: boolean,
): MemmapSize {
  const span = memory[memory.length - 1][1] - memory[0][0];
  const pages = flat ? span : pagesIn(sections) * 2 ** geometry.sectionOrder;
  const structPage = flat ? 32n : 64n;
  return {
    memmap: BigInt(pages) * structPage,
    usemap: BigInt(Math.ceil(((pages / 2 ** geometry.pageblockOrder) * PAGEBLOCK_BITS) / 8)),
  };
}
