// Which jobs one call of a sweep still has to run, and which of them bring the kernel's default along.
import { digestOf } from "../../formats/digest.js";
import { keepResult } from "../../formats/kept-results.js";
import type { RunResult } from "../../formats/result.js";
import { isConfirmed, isDefault, type SweepResult } from "../../formats/sweep-result.js";
import type { SweepOptions } from "./grid.js";
import { contestOf, type SweepJob } from "./plan.js";

export interface PendingJob extends SweepJob {
  withBaseline: boolean;
  /** Its contest has a setting besides the default, so the verdict will weigh it; never in a quick sweep. */
  competes: boolean;
}

export interface Share {
  /** This call's jobs, finished or not. */
  jobs: SweepJob[];
  finished: Map<string, SweepResult>;
  pending: PendingJob[];
}

function knownDefaults(results: Iterable<SweepResult>): Map<string, RunResult> {
  const defaults = new Map<string, RunResult>();
  for (const { sweep, params: _, ...run } of results) {
    const baseline = isDefault(sweep.changes) ? (sweep.settled ?? run) : sweep.baseline;
    if (baseline) defaults.set(contestOf(sweep.conditions, run), baseline);
  }
  return defaults;
}

/** A contest whose default is not in the grid is the duty of the part that has its first job, so it runs once. */
function owedContests(grid: readonly SweepJob[], mine: ReadonlySet<SweepJob>): Set<string> {
  const firsts = new Map(grid.toReversed().map((job) => [job.contest, job]));
  for (const job of grid) if (isDefault(job.stamp.changes)) firsts.delete(job.contest);
  return new Set([...firsts.values()].filter((job) => mine.has(job)).map((job) => job.contest));
}

export function takeShare(
  grid: readonly SweepJob[],
  earlier: ReadonlyMap<string, SweepResult>,
  { shard: { index, count } = { index: 1, count: 1 }, quick }: Pick<SweepOptions, "shard" | "quick">,
): Share {
  const jobs = grid.filter((_, position) => position % count === index - 1);
  const place = { digest: digestOf(grid.map((job) => job.stamp.job)), jobs: grid.length, part: index, parts: count };
  const contested = new Set(grid.filter((job) => !quick && !isDefault(job.stamp.changes)).map((job) => job.contest));
  const owed = owedContests(grid, new Set(jobs));
  const serves = (result: SweepResult): boolean =>
    isConfirmed(result) || !contested.has(contestOf(result.sweep.conditions, result));
  const defaults = knownDefaults([...earlier.values()].filter(serves));
  const finished = new Map<string, SweepResult>();
  for (const { stamp, contest } of jobs) {
    const result = earlier.get(stamp.job);
    if (!result || !serves(result)) continue;
    // The default may be on a line that belongs to an earlier, different grid.
    const baseline = defaults.has(contest) && owed.delete(contest) ? defaults.get(contest) : undefined;
    keepResult(finished, { ...result, sweep: { ...result.sweep, grid: place, ...(baseline && { baseline }) } });
  }
  const pending = jobs
    .filter((job) => !finished.has(job.stamp.job))
    .map((job) => ({
      ...job,
      stamp: { ...job.stamp, grid: place },
      withBaseline: owed.delete(job.contest),
      competes: contested.has(job.contest),
    }));
  return { jobs, finished, pending };
}
