// Sorts results into scenarios, within which settings may be compared, and then into settings.

import { basename } from "node:path";
import { byWords } from "../../base/collation.js";
import { counted } from "../../base/units.js";
import type { RunResult } from "../../formats/result.js";
import { isLoneRun } from "../../formats/results-file.js";
import { pinnedHigh } from "../../formats/scenario.js";
import {
  byWorth,
  type CostTrial,
  isDefault,
  judgedRun,
  SWITCHES,
  type SweepResult,
  TUNABLES,
  type Tunables,
} from "../../formats/sweep-result.js";
import { cpusOf } from "./measures.js";

export interface SettingRuns {
  label: string;
  changes: Tunables;
  /** One for each seed, in order. */
  runs: RunResult[];
  /** The options of its first job; a default that was not in the grid has none. */
  params?: Record<string, unknown>;
  /** The default's values of what it changes. */
  defaults?: Tunables;
  assumed?: string[];
  costTrials: CostTrial[];
}

export interface ScenarioRuns {
  title: string;
  /** What sets it apart from the other scenarios. */
  label: string;
  conditions: string;
  /** One of its results, for what they all share. */
  sample: SweepResult;
  /** The default comes first, if it was measured. */
  settings: SettingRuns[];
}

const IN_TITLE = new Set([...TUNABLES, "seed", "workload", "machine", "kernel", "cpus", "engine", "groups", "events"]);
export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[][] {
  const groups = new Map<unknown, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(item);
  }
  return [...groups.values()];
}

/** A file's text must not move the terminal's cursor. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, " ");
}

export function describeChanges(changes: Tunables): string {
  const { batch, high, batchScaleMax, policy, set = {} } = changes;
  const parts = [
    ...SWITCHES.map((key) => changes[key] && `${key} ${printable([changes[key]].flat().join("+"))}`),
    batch !== undefined && `batch ${batch}`,
    (high ?? batch) !== undefined && `high ${pinnedHigh(changes) ?? high}`,
    batchScaleMax !== undefined && `scale limit ${batchScaleMax}`,
    ...Object.entries(set).map(([key, value]) => `${key}=${[value].flat().join(" ")}`),
    policy !== undefined && `policy ${printable(basename(policy))}`,
  ];
  return parts.filter(Boolean).join(", ") || "default";
}

/** Two things of one name, such as a policy before and after an edit, are told apart by their digests. */
function distinct(labels: readonly string[], digests: readonly string[]): string[] {
  const counts = new Map(groupBy(labels, (label) => label).map((same) => [same[0], same.length]));
  return labels.map((label, index) =>
    counts.get(label) === 1 ? label : `${label} #${printable(digests[index].slice(0, 6))}`.trim(),
  );
}

function oneForEachSeed(runs: readonly RunResult[]): RunResult[] {
  return [...new Map(runs.toSorted(byWorth).map((run) => [run.seed, run])).values()].sort((a, b) => a.seed - b.seed);
}

function settingOf(label: string, results: readonly SweepResult[]): SettingRuns {
  const inOrder = results.toSorted((a, b) => a.seed - b.seed || byWords(a.sweep.job, b.sweep.job));
  const [{ params, sweep }] = inOrder;
  const costTrials = inOrder.find((result) => result.sweep.costTrials)?.sweep.costTrials ?? [];
  const { changes, defaults, assumed } = sweep;
  return { label, changes, defaults, assumed, params, costTrials, runs: oneForEachSeed(inOrder.map(judgedRun)) };
}

function settingsOf(results: readonly SweepResult[]): SettingRuns[] {
  const defaults = results.flatMap((result) =>
    isDefault(result.sweep.changes) ? judgedRun(result) : (result.sweep.baseline ?? []),
  );
  const tuned = groupBy(
    results.filter((result) => !isDefault(result.sweep.changes)),
    (result) => result.sweep.setting,
  );
  const stamps = tuned.map(([first]) => first.sweep);
  const labels = distinct(
    stamps.map((stamp) => describeChanges(stamp.changes)),
    stamps.map((stamp) => stamp.setting),
  );
  const settings = tuned.map((runs, index) => settingOf(labels[index], runs)).sort((a, b) => byWords(a.label, b.label));
  if (defaults.length === 0) return settings;
  const label = isLoneRun(results[0]) ? "as run" : "default";
  return [{ label, changes: {}, costTrials: [], runs: oneForEachSeed(defaults) }, ...settings];
}

function valueText(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

function optionWords(key: string, value: unknown): string[] {
  if (value === true) return [key.replace(/[A-Z]/g, " $&").toLowerCase()];
  if (key === "standIn") return [`stand-in ${valueText(value)}`];
  if (key === "params") return Object.entries(value ?? {}).map(([name, given]) => `${name}=${valueText(given)}`);
  return [`${key} ${valueText(value)}`];
}

function titleParts(results: readonly SweepResult[]): string[] {
  const [result] = results;
  const varies = (key: string): boolean =>
    results.some(({ params, sweep }) => key in sweep.changes || String(params[key]) !== String(result.params[key]));
  const compared = new Set<string>(SWITCHES.filter(varies));
  const { workload, machine, kernel, engine, params } = result;
  const others = Object.entries(params).filter(([key]) => !IN_TITLE.has(key) && !compared.has(key));
  return [
    workload,
    machine === "machine" ? "machine as described" : `machine ${machine}`,
    `Linux ${kernel}`,
    counted(cpusOf(result), "CPU"),
    `engine ${engine}`,
    ...others.flatMap(([key, value]) => optionWords(key, value)).sort(),
    ...(isLoneRun(result) ? [`pcp ${result.pcp.policy}`, `batch ${result.pcp.batch}`, `seed ${result.seed}`] : []),
  ].map(printable);
}

/** The order does not depend on that of `results`, so merged parts give the verdict of the whole. */
export function groupResults(results: readonly SweepResult[]): ScenarioRuns[] {
  const groups = groupBy(results, ({ sweep, kernel, cpus }) => `${sweep.conditions} ${kernel} ${cpus}`);
  const parts = groups.map(titleParts);
  const digests = groups.map(([first]) => first.sweep.conditions);
  const common = parts[0]?.filter((part) => parts.every((others) => others.includes(part)));
  // A machine that nobody named grows with the CPU count, and adds nothing to a label.
  const telling = (part: string, [first]: SweepResult[]): boolean =>
    !common.includes(part) && (first.params.machine !== undefined || !part.startsWith("machine "));
  const titles = distinct(
    parts.map((each) => each.join(", ")),
    digests,
  );
  const labels = distinct(
    parts.map((each, index) => each.filter((part) => telling(part, groups[index])).join(", ")),
    digests,
  );
  return groups
    .map((group, index) => ({
      ...{ title: titles[index], label: labels[index] || titles[index], conditions: digests[index] },
      ...{ sample: group[0], settings: settingsOf(group) },
    }))
    .sort((a, b) => byWords(a.label, b.label));
}
