// The results that a sweep or a report holds in memory, one for each job.
import type { RunResult } from "./result.js";
import { byWorth, isConfirmed, judgedRun, type SweepResult } from "./sweep-result.js";

const MOST_RESULTS_WITH_SERIES = 2000;

function byThoroughness(a: SweepResult, b: SweepResult): number {
  return Number(isConfirmed(a)) - Number(isConfirmed(b)) || byWorth(judgedRun(a), judgedRun(b));
}

/** All that two results of one job know, whichever came first. */
function merged(earlier: SweepResult, later: SweepResult): SweepResult {
  const [lesser, better] = [earlier, later].sort(byThoroughness);
  const baseline = [lesser, better]
    .flatMap(({ sweep }) => sweep.baseline ?? [])
    .sort(byWorth)
    .at(-1);
  return { ...better, sweep: { ...lesser.sweep, ...better.sweep, ...(baseline && { baseline }) } };
}

function withoutSeries<Run extends RunResult>(run: Run): Run {
  return { ...run, timeline: { seconds: [], parked: [], kswapdReclaimed: [], zones: [] }, pageblocks: [] };
}

/** The series are most of a result's size, so only the first results keep them. */
export function keepResult(kept: Map<string, SweepResult>, result: SweepResult): void {
  const earlier = kept.get(result.sweep.job);
  const whole = earlier ? merged(earlier, result) : result;
  const { sweep } = whole;
  if (kept.size < MOST_RESULTS_WITH_SERIES) return void kept.set(sweep.job, whole);
  const settled = sweep.settled && { settled: withoutSeries(sweep.settled) };
  kept.set(sweep.job, { ...withoutSeries(whole), sweep: { ...sweep, ...settled } });
}
