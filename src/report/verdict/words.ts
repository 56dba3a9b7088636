// A verdict in sentences, for the terminal and the HTML report alike.

import { formatPercent } from "../../base/table.js";
import { counted } from "../../base/units.js";
import { isDefault, type SweepResult } from "../../formats/sweep-result.js";
import { groupBy, groupResults, type ScenarioRuns } from "../../tune/verdict/groups.js";
import {
  judgeScenario,
  type ScenarioVerdict,
  type SearchRecord,
  type SettingVerdict,
  type Terms,
} from "../../tune/verdict/judge.js";
import { type Figures, throughputKey, throughputOf } from "../../tune/verdict/measures.js";
import { type MissingJobs, missingFrom } from "../../tune/verdict/missing.js";

/** A scenario's runs and its verdict. Their settings are in the same order. */
export interface Judged {
  runs: ScenarioRuns;
  verdict: ScenarioVerdict;
}

const UNSTEADY_MARK = "~";
const MOST_NAMED = 12;

export function marked(label: string, { steady }: SettingVerdict): string {
  return steady === false ? `${label} ${UNSTEADY_MARK}` : label;
}

export function judgeAll(results: readonly SweepResult[], terms: Terms): Judged[] {
  return groupResults(results).map((runs) => ({ runs, verdict: judgeScenario(runs, terms) }));
}

export function defaultOf({ settings }: ScenarioVerdict): SettingVerdict | undefined {
  return isDefault(settings[0].changes) ? settings[0] : undefined;
}

export function isContest(verdict: ScenarioVerdict): boolean {
  return verdict.byGoal !== undefined || !defaultOf(verdict);
}

function change(now: number, before: number): string {
  if (now === before) return "the same";
  if (before === 0) return "up from 0";
  const factor = now / before;
  if (factor >= 3) return `${Number(factor.toPrecision(3))} times`;
  return `${factor > 1 ? "+" : "-"}${formatPercent(Math.abs(factor - 1))}`;
}

export function compare(now: Figures, before: Figures, names: Partial<Record<keyof Figures, string>>): string {
  return (Object.keys(names) as (keyof Figures)[])
    .map((measure) => `${names[measure]} ${change(now[measure]?.mean ?? 0, before[measure]?.mean ?? 0)}`)
    .join(", ");
}

export function describeMissing({ jobs, of, shards }: MissingJobs): string {
  const named = shards.length > MOST_NAMED ? [...shards.slice(0, MOST_NAMED), "..."] : shards;
  const which = shards.length > 0 ? `; there is nothing of shard ${named.join(", ")}` : "";
  return `${jobs} of the sweep's ${counted(of, "job")} ${jobs === 1 ? "is" : "are"} missing${which}`;
}

export function describeSearch({ runs, budgetSeconds, untried, neededSeconds, interrupted }: SearchRecord): string {
  const spent = `${counted(runs, "run")} within a budget of ${budgetSeconds} s.`;
  if (untried.length === 0) return spent;
  const labels = untried.map(({ label }) => label).join("; ");
  if (interrupted) return `${spent} It was interrupted before: ${labels}.`;
  return `${spent} It left no time for: ${labels}. A new search repeats these runs and confirms its leader; --budget ${neededSeconds}s should cover all of that.`;
}

/** What the reader must know before the verdict can be trusted. */
export function warningsFor(results: readonly SweepResult[], all: readonly Judged[]): string[] {
  const weighed = all.flatMap(({ verdict }) => (isContest(verdict) ? verdict.settings : []));
  const unsteady = all.flatMap(({ verdict }) => verdict.settings).filter(({ steady }) => steady === false);
  return [
    ...missingFrom(results).map((missing) => `${describeMissing(missing)}. The verdict is on the others alone.`),
    ...(unsteady.length > 0
      ? [`Runs marked ${UNSTEADY_MARK} had not settled. Their figures may not last, and no advice rests on them.`]
      : []),
    ...(weighed.some(({ steady }) => steady === undefined)
      ? ["These results do not say whether their runs had settled; run the sweep again to be sure."]
      : []),
  ];
}

export function caveatsFor(results: readonly SweepResult[], all: readonly Judged[], { search }: Terms): string[] {
  const rerun = results.filter(({ sweep }) => sweep.settled).length;
  const settings = all.flatMap(({ verdict }) => verdict.settings);
  const counts = [...new Set(settings.map(({ seeds }) => seeds.length))].sort((a, b) => a - b);
  const [least, most] = [counts[0], counts[counts.length - 1]];
  const seeds = `Means over ${least === most ? most : `${least} to ${most}`} seeds; ± is half their range.`;
  const moved = settings.some(({ figures }) => Object.values(figures).some(({ min, max }) => min < max));
  const unnamed = all.map(({ runs }) => runs.sample).filter(({ params }) => params.engine && !params.machine);
  const grows = new Set(unnamed.map(({ machine }) => machine)).size > 1;
  const real = all.some(({ verdict }) => verdict.engine === "threads");
  return [
    ...(rerun > 0
      ? [`${counted(rerun, "job")} had not settled and ran again with --until-steady; those runs are shown.`]
      : []),
    ...(most > 1 ? [seeds] : search ? [] : ["One seed, so the spread is unknown; --seeds 3 shows it."]),
    ...(most > 1 && !moved ? ["The seed changed nothing in these runs."] : []),
    ...(grows ? ["Memory grows with the CPU count here; --machine holds it still."] : []),
    ...(real ? ["Times on real threads are this simulator's on its host, and vary from run to run."] : []),
  ];
}

/** What each kernel changed against the one before it, by their defaults, where nothing else differs. */
export function kernelSteps(all: readonly Judged[]): string[] {
  const measured = all.filter(({ verdict }) => defaultOf(verdict));
  return groupBy(measured, ({ runs, verdict }) => `${runs.conditions} ${verdict.cpus}`).flatMap((kernels) =>
    kernels.slice(1).map(({ runs, verdict }, index) => {
      const before = kernels[index].verdict;
      const names = {
        [throughputKey(before.settings[0].figures)]: "throughput",
        ...{ zoneLocksPerAlloc: "zone lock takes", zoneHoldP99Ns: "p99 hold" },
      };
      return `${runs.label} against ${before.kernel}: ${compare(verdict.settings[0].figures, before.settings[0].figures, names)}.`;
    }),
  );
}

/** The default, the recommended and the unbeaten settings, in that order, the fastest first. */
export function notableSettings(verdict: ScenarioVerdict): SettingVerdict[] {
  const { settings, recommended, recommendedStock, byGoal = {}, undecided } = verdict;
  const named = [undecided?.leader, ...Object.values(byGoal)];
  const rank = ({ changes, label, unbeaten }: SettingVerdict): number =>
    [isDefault(changes), label === recommended, label === recommendedStock, named.includes(label), unbeaten].indexOf(
      true,
    );
  return settings
    .filter((setting) => rank(setting) >= 0)
    .sort((a, b) => rank(a) - rank(b) || throughputOf(b.figures).mean - throughputOf(a.figures).mean);
}
