import { clipRanges, type NodeLayout, type PfnRange, subtractRanges } from "../memory/layout.js";
import { intersectRanges } from "./addresses.js";

/**
 * Linux 2.4's `free_all_bootmem_core`: a node's bitmap has a bit for each frame of its span, and lies in the first
 * free frames from `lowest`, the kernel's image. It hands over the frames that it marks free, and then its own.
 */
export function bootmemHandOver(
  free: readonly PfnRange[],
  nodes: readonly NodeLayout[],
  lowest: number,
  pageShift: number,
): PfnRange[] {
  return nodes.flatMap(({ memory }) => {
    if (memory.length === 0) return [];
    const own = intersectRanges(memory, free);
    const pages = Math.ceil((memory[memory.length - 1][1] - memory[0][0]) / 8 / 2 ** pageShift);
    const home = [...clipRanges(own, lowest, Infinity), ...own].find(([start, end]) => end - start >= pages);
    const bitmap: PfnRange[] = home ? [[home[0], home[0] + pages]] : [];
    return [...subtractRanges(own, bitmap), ...bitmap];
  });
}
