// The settings that `tune` tries. Values are far apart, so that noise cannot choose between neighbours.
import { isAtLeast } from "../../base/versions.js";
import type { RunResult } from "../../formats/result.js";
import type { Tunables } from "../../formats/sweep-result.js";
import { sysctlName } from "../../formats/sysctl-settings.js";
import type { Survey } from "../sweep/survey.js";
import type { Goal } from "../verdict/goals.js";
import { predates } from "./sysctl-ages.js";

/** One option, moved in one direction. The first value shows whether the others are worth a run. */
export type Knob = Tunables[];

const MOST_MIN_FREE_SHARE = 0.05;

function sysctl(name: string, values: readonly number[]): Knob {
  return values.map((value) => ({ set: { [`vm.${name}`]: value } }));
}

function own({ sysctls }: Survey, name: string): number {
  return Number(sysctls[name]);
}

/** A vendor may have backported one, and then the machine's files give it. The scale factor may also be just inferred. */
function lacks({ release, outline }: Survey, key: string): boolean {
  const isGiven = key !== "vm.watermark_scale_factor" && sysctlName(key) in outline.sysctl;
  return release !== undefined && predates(release, key) && !isGiven;
}

/** The sysctls that matter under any load. */
export function pagesetKnobs({ kernel }: Survey): Knob[] {
  if (!isAtLeast(kernel, "6.1")) return [];
  const ladders = [[32, 8, 128, 512], [4096, 1024, 16384], [0]];
  return ladders.map((values) => sysctl("percpu_pagelist_high_fraction", values));
}

function happened({ vmstat }: RunResult, counters: RegExp): boolean {
  return Object.entries(vmstat).some(([name, count]) => count > 0 && counters.test(name));
}

/** The sysctls that matter only if `base`, the default's run, met reclaim or compaction. */
export function pressureKnobs(machine: Survey, base: RunResult, goal: Goal): Knob[] {
  if (!isAtLeast(machine.kernel, "5.10")) return [];
  const scale = own(machine, "watermark_scale_factor");
  const mostMinFree = (MOST_MIN_FREE_SHARE * machine.managedBytes) / 1024;
  const minFrees = [4, 2, 16].map((factor) => factor * own(machine, "min_free_kbytes"));
  const reclaims = base.failures > 0 || happened(base, /^pg(scan|steal)_/);
  const reclaim = [
    sysctl(
      "watermark_scale_factor",
      [200, 50, 500].filter((value) => value > scale),
    ),
    sysctl(
      "min_free_kbytes",
      minFrees.filter((value) => value <= mostMinFree),
    ),
    sysctl("watermark_boost_factor", [0]),
    sysctl("zone_reclaim_mode", [0]),
  ];
  const compaction = [
    sysctl("compaction_proactiveness", [0]),
    sysctl("compaction_proactiveness", [60]),
    sysctl("defrag_mode", isAtLeast(machine.kernel, "6.18") ? [1] : []),
  ];
  const smaller = goal === "memory" ? [10, 1] : [10];
  return [
    ...(reclaims ? reclaim : []),
    ...(happened(base, /^compact_(stall|migrate_scanned)/) ? compaction : []),
    sysctl(
      "watermark_scale_factor",
      smaller.filter((value) => value < scale),
    ),
  ].map((knob) => knob.filter(({ set = {} }) => !Object.keys(set).some((key) => lacks(machine, key))));
}

/** What needs a rebuild, and then what needs a patch. */
export function buildKnobs({ kernel, batchScaleMax }: Survey, { pcp: { batch } }: RunResult): Knob[] {
  if (!isAtLeast(kernel, "5.10")) return [];
  const scales = (values: number[]): Knob => values.map((value) => ({ batchScaleMax: value }));
  const batches = (factors: number[]): Knob =>
    factors
      .map((factor) => ({ batch: (batch + 1) * factor - 1, high: "auto" as const }))
      .filter((each) => each.batch >= 1 && each.batch <= 4095 && Number.isInteger(each.batch));
  return [
    scales([2, 0].filter((value) => value < batchScaleMax)),
    scales([6].filter((value) => value > batchScaleMax)),
    batches([4, 2, 16]),
    batches([1 / 4, 1 / 2]),
  ];
}
