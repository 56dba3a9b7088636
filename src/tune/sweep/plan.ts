// From the points of a grid to jobs, each with an engine and an identity.

import type { Locate } from "../../base/schema.js";
import { loadPolicy } from "../../engines/policy-module.js";
import { tryImport } from "../../engines/trial-import.js";
import { digestOf } from "../../formats/digest.js";
import type { Scenario } from "../../formats/scenario.js";
import { SWEEP_FORMAT, SWITCHES, type SweepStamp, TUNABLES, type Tunables } from "../../formats/sweep-result.js";
import { checkedSwitches } from "../../linux/versions/switches.js";
import { engineFor } from "../../run/choose-engine.js";
import { costsOf, Inputs } from "./inputs.js";
import { defaultsOf, effectiveChanges, type Survey, survey } from "./survey.js";

export interface SweepJob {
  params: Scenario;
  stamp: SweepStamp;
  /** Shared by the jobs that differ only in their tunables. */
  contest: string;
  /** The same job without its tunables. */
  baseline: Scenario;
  /** One seed of each setting is run with other costs, if it contends. */
  triesCosts: boolean;
}

interface PlanContext {
  locate: Locate;
  signal?: AbortSignal;
  onNote(note: string): void;
}

interface Ground {
  scenario: Scenario;
  machine: Survey;
  inputs: Record<string, unknown>;
}

/** The options by which the jobs compete. A switch that all of them share is a part of their kernel. */
function tunableKeys(points: readonly Scenario[]): string[] {
  const varies = (key: keyof Scenario): boolean => new Set(points.map((point) => String(point[key]))).size > 1;
  const varied = SWITCHES.filter(varies);
  const alone = varied.length === 0 && !points.some((point) => TUNABLES.some((key) => point[key] !== undefined));
  return [...TUNABLES, ...(alone ? ["with", "without"] : varied)];
}

function split({ seed: _, ...point }: Scenario, keys: readonly string[]): { tunables: Tunables; scenario: Scenario } {
  const part = (tunable: boolean): Scenario =>
    Object.fromEntries(Object.entries(point).filter(([key]) => keys.includes(key) === tunable));
  return { tunables: part(true), scenario: part(false) };
}

export function contestOf(conditions: string, run: { kernel: string; cpus: number; seed?: number }): string {
  return [conditions, run.kernel, run.cpus, run.seed].join(" ");
}

/** One engine for all jobs, because the figures of two do not compare. */
function chooseEngine(grounds: readonly Ground[], onNote: PlanContext["onNote"]): Scenario["engine"] {
  const open = grounds.filter(({ scenario }) => scenario.engine === undefined);
  if (open.length === 0) return undefined;
  const most = open.reduce((cpus, { machine }) => Math.max(cpus, machine.cpus), 0);
  const { engine, reason } = engineFor(most);
  onNote(`engine ${engine} for every job, because ${reason}`);
  return engine;
}

function conditionsOf(ground: Ground, engine: Scenario["engine"], inputs: Inputs, context: PlanContext): string {
  const { scenario, machine } = ground;
  const clock = engine === "threads" ? inputs.host : costsOf(scenario, context.onNote);
  const hostSysctls = scenario.machine === "host" ? machine.sysctls : undefined;
  return digestOf({ ...ground.inputs, engine, hostSysctls, clock });
}

async function groundOf(given: Scenario, inputs: Inputs, context: PlanContext): Promise<Ground> {
  const described = await inputs.describe(given);
  const machine = await survey(given, context.locate, context.signal);
  // The host's memory changes between one job and the next.
  if (given.fill !== undefined || machine.reportedFreeBytes === undefined || given.machine === "host")
    return { scenario: given, inputs: described, machine };
  context.onNote("memory starts in use as the machine's files say; --fill none starts it empty");
  return { scenario: { ...given, fill: "machine" }, inputs: { ...described, fill: "machine" }, machine };
}

async function surveyAll(scenarios: readonly Scenario[], inputs: Inputs, context: PlanContext): Promise<Ground[]> {
  const known = new Map<string, Ground>();
  const grounds: Ground[] = [];
  for (const scenario of scenarios) {
    const key = digestOf(scenario);
    const ground = known.get(key) ?? (await groundOf(scenario, inputs, context));
    for (const note of ground.machine.notes) context.onNote(note);
    known.set(key, ground);
    grounds.push(ground);
  }
  return grounds;
}

/** Throws an `InputError` if any job would. Jobs that differ only in how a file is named count once. */
export async function planJobs(points: readonly Scenario[], context: PlanContext): Promise<SweepJob[]> {
  const inputs = new Inputs();
  const policies = new Map<string | undefined, string>();
  for (const { policy } of points) {
    if (policy === undefined || policies.has(policy)) continue;
    policies.set(policy, await inputs.contentOf(policy));
    await tryImport(policy, context.signal);
    await loadPolicy(policy);
  }
  const keys = tunableKeys(points);
  const parts = points.map((point) => split(point, keys));
  const grounds = await surveyAll(
    parts.map(({ scenario }) => scenario),
    inputs,
    context,
  );
  const common = chooseEngine(grounds, context.onNote);
  const digests = new Map<Ground, string>();
  const jobs = points.map((point, index): SweepJob => {
    const ground = grounds[index];
    const { engine = common, seed } = point;
    const conditions = digests.get(ground) ?? conditionsOf(ground, engine, inputs, context);
    digests.set(ground, conditions);
    const contest = contestOf(conditions, { ...ground.machine, seed });
    const { tunables } = parts[index];
    const switches = checkedSwitches({ ...point, kernel: ground.machine.kernel }, context.locate);
    const changes = effectiveChanges(tunables, switches, ground.machine, context.onNote);
    const policy = policies.get(point.policy);
    const [job, setting] = [digestOf({ contest, ...tunables, policy }), digestOf({ ...changes, policy })];
    const defaults = defaultsOf(changes, ground.machine);
    const stamp: SweepStamp = { format: SWEEP_FORMAT, job, conditions, setting, changes, ...defaults };
    const baseline = { ...ground.scenario, engine, seed };
    return {
      params: { ...ground.scenario, ...point, engine },
      stamp,
      contest,
      baseline,
      triesCosts: engine === "virtual" && seed === points[0].seed,
    };
  });
  return [...new Map(jobs.map((job) => [job.stamp.job, job])).values()];
}
