// Chooses frames where a file gives only their count.
import { mergeRanges, type PfnRange, pagesIn, subtractRanges, type ZoneLayout } from "../linux/memory/layout.js";

export function lowestFrames(ranges: readonly PfnRange[], pages: number): PfnRange[] {
  let left = pages;
  return mergeRanges(ranges).flatMap(([start, end]): PfnRange[] => {
    const taken = Math.min(left, end - start);
    left -= taken;
    return taken > 0 ? [[start, start + taken]] : [];
  });
}

export function highestFrames(ranges: readonly PfnRange[], pages: number): PfnRange[] {
  return subtractRanges(ranges, lowestFrames(ranges, pagesIn(ranges) - pages));
}

/** Corrects boot's estimate of a zone's managed frames to the measured count, leaving the CMA areas whole. */
export function correctManaged(zone: ZoneLayout, measured: number, cma: readonly PfnRange[]): PfnRange[] {
  const surplus = pagesIn(zone.managed) - measured;
  if (surplus < 0) return [...zone.managed, ...highestFrames(subtractRanges(zone.present, zone.managed), -surplus)];
  return subtractRanges(zone.managed, highestFrames(subtractRanges(zone.managed, cma), surplus));
}
