// The command that repeats one comparison.
import { flagOf, shellWord } from "../../base/shell.js";
import { digestOf } from "../../formats/digest.js";
import type { Tunables } from "../../formats/sweep-result.js";
import type { Goal } from "./goals.js";
import { printable, type SettingRuns } from "./groups.js";

/** The keys of a scenario that `sweep` has a flag for, with one plain value. */
export const FLAGGED_KEYS = [
  ..."machine cpus kernel workload order gfp batch high batchScaleMax policy allocs duration".split(" "),
  ..."engine costs swap cmdline arch pageSize cpusPerNode fill warmup lru".split(" "),
  ..."untilSteady think rate pauses workingSet cgroups fromSnapshot standIn".split(" "),
];

/** The scenario file that the options came from, as it was read. */
export interface ScenarioFile {
  path: string;
  scenario: Record<string, unknown>;
}

/** Each changed option as a list: the default's value, then the new one. */
function changeWords({ set = {}, ...options }: Tunables, defaults: Tunables = {}): string[] {
  const pair = (before: unknown, now: unknown, glue: string): string =>
    [...new Set([before ?? "default", now])].map((value) => [value].flat().join(glue)).join(",");
  return [
    ...Object.entries(set).flatMap(([key, value]) => ["--set", `${key}=${pair(defaults.set?.[key], value, " ")}`]),
    ...Object.entries(options).flatMap(([key, value]) => [
      flagOf(key),
      value === "auto" ? value : pair(defaults[key as keyof Tunables], value, "+"),
    ]),
  ];
}

export function sweepCommandFor(
  { params, changes, defaults, runs }: SettingRuns,
  goal: Goal,
  file?: ScenarioFile,
): string {
  const { seed: _, set = {}, ...options } = params ?? {};
  const kept = Object.entries(set ?? {}).filter(([key]) => changes.set?.[key] === undefined);
  const conditions = Object.entries(options).filter(([key]) => !(key in changes));
  const beyondFile = conditions.filter(([key, value]) => digestOf([value]) !== digestOf([file?.scenario[key]]));
  const flagsWillDo = beyondFile.every(
    ([key, value]) => FLAGGED_KEYS.includes(key) && typeof value !== "object" && value !== false,
  );
  const words = [
    ...(flagsWillDo ? (file ? [file.path] : []) : ["/dev/stdin"]),
    ...(flagsWillDo
      ? beyondFile.flatMap(([key, value]) => [flagOf(key), ...(value === true ? [] : [String(value)])])
      : []),
    ...kept.flatMap(([key, value]) => ["--set", `${key}=${[value].flat().join(" ")}`]),
    ...changeWords(changes, defaults),
    ...["--seed", runs.map((run) => run.seed).join(","), ...(goal === "balanced" ? [] : ["--goal", goal])],
  ];
  const feed = flagsWillDo
    ? ""
    : `printf %s ${shellWord(printable(JSON.stringify(Object.fromEntries(conditions))))} | `;
  return `${feed}zonelock sweep ${words.map(printable).map(shellWord).join(" ")}`;
}
