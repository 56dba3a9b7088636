// Which jobs of their sweeps some results lack.
import { range } from "../../base/math.js";
import type { SweepResult, SweepStamp } from "../../formats/sweep-result.js";
import { groupBy } from "./groups.js";

export interface MissingJobs {
  /** So many of a sweep's `of` jobs are not there. */
  jobs: number;
  of: number;
  /** The parts that gave no job at all, as in `2/4`. */
  shards: string[];
}

export function missingFrom(results: readonly SweepResult[]): MissingJobs[] {
  const stamps = results.map(({ sweep }) => sweep);
  const sweeps = groupBy(stamps, ({ grid }) => grid?.digest);
  return sweeps.flatMap((own) => {
    const [{ grid }] = own;
    if (!grid) return [];
    // A sweep that was widened keeps the lines of the narrower one, under their old digest.
    const conditions = new Set(own.map((stamp) => stamp.conditions));
    const related = stamps.filter((stamp) => conditions.has(stamp.conditions));
    const seen = new Set(own.map((stamp) => `${stamp.grid?.part}/${stamp.grid?.parts}`));
    const parts = range(Math.min(grid.parts, grid.jobs)).map((index) => `${index + 1}/${grid.parts}`);
    const isSplitAlike = (stamp: SweepStamp): boolean => stamp.grid?.parts === grid.parts;
    const shards = own.every(isSplitAlike) ? parts.filter((part) => !seen.has(part)) : [];
    // Another sweep of the same scenario must not make up for a whole shard.
    const jobs = grid.jobs - (shards.length > 0 ? related.filter(isSplitAlike) : related).length;
    return jobs > 0 ? { jobs, of: grid.jobs, shards } : [];
  });
}
