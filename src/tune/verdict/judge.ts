// From results to a verdict. docs/tuning.md explains each field.
import type { KernelVersion } from "../../base/versions.js";
import type { RunResult, StandInResult } from "../../formats/result.js";
import { isDefault, type SweepResult, type Tunables } from "../../formats/sweep-result.js";
import { type Doubt, decide, type Entrant } from "./choose.js";
import { type Aim, chiefAim, dominates, GOALS, type Goal, gainIn, scoreOf } from "./goals.js";
import { groupResults, printable, type ScenarioRuns, type SettingRuns } from "./groups.js";
import { cpusOf, type Figures, figuresOf, type Summary, summaryOf, weigh } from "./measures.js";
import { type MissingJobs, missingFrom } from "./missing.js";
import { type Effort, hardest, isStock, type Step, stepsFor } from "./needs.js";
import { distanceOf, priceOf } from "./price.js";
import { type ScenarioFile, sweepCommandFor } from "./reproduce.js";

const VERDICT_FORMAT = "zonelock-verdict/1";

export interface SettingVerdict {
  label: string;
  changes: Tunables;
  seeds: number[];
  figures: Figures;
  /** No other setting is at least as good in every aim, and better in one. */
  unbeaten: boolean;
  needs: Effort;
  steps: Step[];
  /** Whether all its runs had settled. Missing for results that do not say. */
  steady?: boolean;
  /** It was run again with the costs moved. */
  costsTried: boolean;
  /** By what share it is better than the default, over the seeds and the moved costs. */
  gain?: Summary & { of: Aim };
  /** What gets worse against the default. */
  price?: string[];
}

interface Undecided {
  reason: Doubt["reason"];
  /** The setting that would be recommended but for the doubt. */
  leader?: string;
  /** Why the runs cannot tell, and what to do about it. */
  text: string;
}

export interface ScenarioVerdict {
  title: string;
  kernel: KernelVersion;
  cpus: number;
  engine: RunResult["engine"];
  /** If each simulated node stood for so many `nodes`, with 1/`shrink` of the memory of one. */
  standIn?: Pick<StandInResult, "nodes" | "shrink">;
  /** The default comes first, if it was measured. */
  settings: SettingVerdict[];
  /** The label of the best setting: `default` if none is clearly better. Missing if the runs cannot tell. */
  recommended?: string;
  /** The same among the settings that a stock kernel can have. */
  recommendedStock?: string;
  /** What each goal would recommend from the same runs. */
  byGoal?: Partial<Record<Goal, string>>;
  undecided?: Undecided;
  /** A command that runs the default against the recommended setting, or its closest rival. */
  reproduce?: string;
}

/** How far `tune` got. */
export interface SearchRecord {
  budgetSeconds: number;
  runs: number;
  /** The settings that the budget left no time for. */
  untried: { label: string; needs: Effort }[];
  /** About the budget that the whole search needs, if it was cut short. */
  neededSeconds?: number;
  /** It was the user who ended it, not the budget. */
  interrupted?: true;
  /** The label of the tunables that the user gave, which are the default of this verdict. */
  ownSetting?: string;
}

export interface Verdict {
  format: typeof VERDICT_FORMAT;
  goal: Goal;
  scenarios: ScenarioVerdict[];
  missing?: MissingJobs[];
  search?: SearchRecord;
}

/** What a verdict goes by, besides the results. */
export interface Terms {
  goal?: Goal;
  search?: SearchRecord;
  file?: ScenarioFile;
}

function steadinessOf(runs: readonly { steady?: boolean }[]): boolean | undefined {
  if (runs.some((run) => run.steady === false)) return false;
  return runs.every((run) => run.steady) || undefined;
}

/** In a search, a setting is in doubt until it has been tried with other costs. */
export function entrantsOf({ settings, sample }: ScenarioRuns, inSearch: boolean): Entrant[] {
  return settings.map((setting): Entrant => {
    const { label, changes, runs, costTrials } = setting;
    const unconfirmed = inSearch && !isDefault(changes) && costTrials.length === 0;
    return {
      ...{ label, costTrials, runs: runs.map(weigh), needs: hardest(stepsFor(changes, sample.kernel)) },
      distance: distanceOf(setting, settings[0].runs[0]),
      doubt: steadinessOf([...runs, ...costTrials]) === false ? "unsteady" : unconfirmed ? "budget" : undefined,
    };
  });
}

function gainOf(own: SettingRuns, base: SettingRuns, goal: Goal): SettingVerdict["gain"] {
  const [ours, theirs] = [own.runs.map(weigh), base.runs.map(weigh)];
  const of = chiefAim(ours, theirs, goal);
  const mean = gainIn(of, ours, theirs);
  if (mean === undefined) return undefined;
  const bySeed = own.runs.map(({ seed }, index) => {
    const twin = theirs[base.runs.findIndex((run) => run.seed === seed)];
    return gainIn(of, [ours[index]], twin ? [twin] : theirs);
  });
  const byCosts = own.costTrials.map((trial) => gainIn(of, [trial.own], [trial.base]));
  const { min, max } = summaryOf([mean, ...bySeed, ...byCosts].filter((gain) => gain !== undefined));
  return { of, mean, min, max };
}

function settingVerdicts({ settings, sample }: ScenarioRuns, entrants: Entrant[], goal: Goal): SettingVerdict[] {
  const base = isDefault(settings[0].changes) ? settings[0] : undefined;
  const figures = settings.map(({ runs }) => figuresOf(runs));
  return settings.map((setting, index) => {
    const { label, changes, runs, costTrials } = setting;
    const rival = base && setting !== base;
    return {
      ...{ label, changes, seeds: runs.map((run) => run.seed), figures: figures[index] },
      unbeaten: !entrants.some((other) => dominates(other.runs, entrants[index].runs)),
      ...{ needs: entrants[index].needs, steps: stepsFor(changes, sample.kernel, setting) },
      ...{ steady: steadinessOf(runs), costsTried: costTrials.length > 0 },
      ...(rival && { gain: gainOf(setting, base, goal) }),
      ...(rival && { price: priceOf(setting, figures[index], figures[0], base.runs[0]) }),
    };
  });
}

/** No warm-up helps a load that ends by itself. */
function whyUnsteady({ sample: { params, sweep, traces }, settings }: ScenarioRuns): string {
  const ended = "ended before the runs had settled, so the figures hold for that one pass only";
  if (traces.length > 0 && params.allocs === undefined && params.duration === undefined)
    return `the trace ${ended}; give a --duration, and it plays over and over`;
  if (settings.some(({ runs }) => runs.some((run) => run.endedEarly && !run.steady)))
    return `the workload ${ended}; make it loop until task.done`;
  const tried = params.untilSteady || sweep.settled;
  const cure = tried ? "give a longer --warmup and --duration, or --fill cache" : "add --until-steady";
  return `the runs had not settled, so their figures may not last; ${cure}`;
}

function explain({ reason, leader, trial }: Doubt, { search }: Terms, scenario: ScenarioRuns): Undecided {
  const [ended, longer] = search?.interrupted
    ? ["the search was interrupted", "let it run to its end"]
    : ["the budget ran out", `give --budget ${search?.neededSeconds}s`];
  const texts = {
    unsteady: whyUnsteady(scenario),
    costs: printable(
      `with ${trial?.name} and another seed, the choice between the default and ${leader} flips; ${trial?.measure}`,
    ),
    budget: `${ended} before ${leader ? `${leader} was confirmed` : "every sysctl was tried"}; ${longer}`,
  };
  return { reason, leader, text: texts[reason] };
}

type Recommendation = Pick<ScenarioVerdict, "recommended" | "recommendedStock" | "byGoal" | "undecided">;

function recommend(
  [base, ...rivals]: readonly Entrant[],
  goal: Goal,
  terms: Terms,
  scenario: ScenarioRuns,
): Recommendation {
  const cutShort = terms.search?.untried.some(isStock);
  const among = (entrants: readonly Entrant[], aim: Goal): ReturnType<typeof decide> => {
    const decision = decide(base, entrants, aim);
    return decision.chosen === base && cutShort ? { doubt: { reason: "budget" } } : decision;
  };
  const { chosen, doubt } = among(rivals, goal);
  const others = GOALS.map((each) => [each, among(rivals, each).chosen?.label]);
  return {
    recommended: chosen?.label,
    recommendedStock: among(rivals.filter(isStock), goal).chosen?.label,
    byGoal: Object.fromEntries(others.filter(([, label]) => label !== undefined)),
    undecided: doubt && explain(doubt, terms, scenario),
  };
}

function chiefRival([base, ...rivals]: readonly Entrant[], advice: Recommendation, goal: Goal): string | undefined {
  const named = advice.recommended ?? advice.undecided?.leader;
  if (named !== undefined && named !== base.label) return named;
  return rivals.toSorted((a, b) => scoreOf(b.runs, goal).mean - scoreOf(a.runs, goal).mean)[0]?.label;
}

export function judgeScenario(scenario: ScenarioRuns, terms: Terms = {}): ScenarioVerdict {
  const { goal = "balanced", search, file } = terms;
  const { kernel, engine, standIn } = scenario.sample;
  const entrants = entrantsOf(scenario, search !== undefined);
  const verdict = {
    ...{ title: scenario.title, kernel, cpus: cpusOf(scenario.sample), engine },
    ...(standIn && { standIn: { nodes: standIn.nodes, shrink: standIn.shrink } }),
    settings: settingVerdicts(scenario, entrants, goal),
  };
  if (!isDefault(scenario.settings[0].changes) || (entrants.length === 1 && !search)) return verdict;
  const advice = recommend(entrants, goal, terms, scenario);
  const rival = chiefRival(entrants, advice, goal);
  const setting = scenario.settings.find(({ label }) => label === rival);
  return { ...verdict, ...advice, reproduce: setting && sweepCommandFor(setting, goal, file) };
}

export function judge(results: readonly SweepResult[], terms: Terms = {}): Verdict {
  const { goal = "balanced", search } = terms;
  const scenarios = groupResults(results).map((scenario) => judgeScenario(scenario, terms));
  const missing = missingFrom(results);
  return { format: VERDICT_FORMAT, goal, scenarios, ...(missing.length > 0 && { missing }), ...(search && { search }) };
}
