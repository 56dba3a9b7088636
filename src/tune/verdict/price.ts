// What a setting costs against the default, and how far from it it is.
import { sumOf } from "../../base/math.js";
import { formatCount, formatPercent } from "../../base/table.js";
import { formatDuration, formatSize, MICROSECOND } from "../../base/units.js";
import type { RunResult } from "../../formats/result.js";
import { pinnedHigh } from "../../formats/scenario.js";
import { SYSCTLS, type SysctlName } from "../../linux/memory/sysctl-values.js";
import type { SettingRuns } from "./groups.js";
import { type Figures, throughputOf } from "./measures.js";

const FRACTION = "vm.percpu_pagelist_high_fraction";
/** Less growth than this is not worth a word. */
const NOTABLE_GROWTH = 1.05;
const NOTABLE_LOSS = 0.01;

const BURDENS: readonly [figure: keyof Figures, words: string, format: (value: number) => string, least: number][] = [
  ["reservedBytes", "the reserve of free memory grows", formatSize, 0],
  ["parkedBytes", "memory parked on pcp lists grows", formatSize, 2 ** 20],
  ["pcpLimitBytes", "the most that pcp lists may hold grows", formatSize, 2 ** 20],
  ["tailNs", "the p99 tail grows", formatDuration, MICROSECOND],
  ["stallP99Ns", "the p99 stall grows", formatDuration, MICROSECOND],
  ["latenessP99Ns", "the p99 lateness grows", formatDuration, MICROSECOND],
  ["refaultShare", "refaults grow", formatPercent, 0.001],
  ["failureShare", "failed allocations grow", (share) => `${formatCount(1e6 * share)} in a million`, 0],
];

function tuningLost({ changes, defaults }: SettingRuns, base: RunResult): string[] {
  const tunes = base.pcp.highMin !== base.pcp.highMax;
  if (pinnedHigh(changes) !== undefined) return tunes ? ["a pinned high turns auto-tuning off"] : [];
  if (!changes.set?.[FRACTION] || defaults?.set?.[FRACTION]) return [];
  return [`any fraction but 0 turns auto-tuning of pcp high off${tunes ? "" : ", from Linux 6.7 on"}`];
}

/** A phrase for each thing that gets worse. */
export function priceOf(setting: SettingRuns, own: Figures, base: Figures, baseRun: RunResult): string[] {
  const grown = BURDENS.flatMap(([figure, words, format, least]) => {
    const [now, before] = [own[figure]?.mean, base[figure]?.mean];
    if (now === undefined || now <= Math.max((before ?? 0) * NOTABLE_GROWTH, (before ?? 0) + least)) return [];
    return `${words} from ${before === undefined ? "none" : format(before)} to ${format(now)}`;
  });
  const loss = 1 - throughputOf(own).mean / throughputOf(base).mean;
  const slower = loss >= NOTABLE_LOSS ? [`throughput falls by ${formatPercent(loss)}`] : [];
  return [...slower, ...grown, ...tuningLost(setting, baseRun)];
}

function apart(a: number, b: number): number {
  return Math.abs(Math.log((a + 1) / (b + 1)));
}

/** One for each thing changed, and the logarithm of the factor by which it moves. */
export function distanceOf({ changes, defaults, runs: [run] }: SettingRuns, base: RunResult): number {
  const { set = {}, batchScaleMax, ...others } = changes;
  const usual = (key: string): unknown => defaults?.set?.[key] ?? SYSCTLS[key.split(".")[1] as SysctlName]?.default;
  const total = (value: unknown): number => sumOf([value ?? 0].flat(), Number);
  // The fraction's default of 0 is no size, so it goes by the high that it leads to.
  const sysctls = sumOf(
    Object.keys(set),
    (key) => 1 + (key === FRACTION ? 0 : apart(total(set[key]), total(usual(key)))),
  );
  const scale = batchScaleMax === undefined ? 0 : 1 + apart(2 ** batchScaleMax, 2 ** (defaults?.batchScaleMax ?? 5));
  const pagesets = apart(run.pcp.highMin, base.pcp.highMin) + apart(run.pcp.batch, base.pcp.batch);
  return sysctls + scale + Object.values(others).flat().length + pagesets;
}
