// What it takes to have a setting on a real kernel.
import { hasMultiGenLru, isAtLeast, type KernelVersion } from "../../base/versions.js";
import { pinnedHigh } from "../../formats/scenario.js";
import type { SweepStamp, Tunables } from "../../formats/sweep-result.js";
import type { LruKind } from "../../linux/memory/lruvec.js";
import { printable } from "./groups.js";

export const EFFORTS = ["nothing", "sysctl", "rebuild", "patch"] as const;
/** The range of CONFIG_PCP_BATCH_SCALE_MAX in mm/Kconfig ends here. */
const KCONFIG_SCALE_MAX = 6;

export type Effort = (typeof EFFORTS)[number];

export interface Step {
  needs: Effort;
  /** For a sysctl, a command that is ready to run. */
  text: string;
  /** For a sysctl, the command that puts the default back. */
  undo?: string;
  /** `undo` has the kernel's default, as the machine's files did not give its own value. */
  undoIsAssumed?: true;
}

type Before = Pick<SweepStamp, "defaults" | "assumed">;

function hasSysctl(kernel: KernelVersion, key: string, value: unknown): boolean {
  if (key === "vm.defrag_mode") return isAtLeast(kernel, "6.18");
  // The fraction came with Linux 5.14, and the tiering mode of NUMA balancing with 5.18.
  const recent = key === "vm.percpu_pagelist_high_fraction" || (key === "kernel.numa_balancing" && Number(value) > 1);
  return isAtLeast(kernel, recent ? "6.1" : "5.10");
}

function sysctlSteps({ set = {} }: Tunables, kernel: KernelVersion, { defaults, assumed }: Before): Step[] {
  const before = defaults?.set;
  const word = (key: string, value: unknown): string =>
    Array.isArray(value) ? `${key}="${value.join(" ")}"` : `${key}=${value}`;
  const stock = Object.keys(set).filter((key) => hasSysctl(kernel, key, set[key]));
  const command = (values: typeof set): string => `sysctl -w ${stock.map((key) => word(key, values[key])).join(" ")}`;
  const missing = Object.keys(set)
    .filter((key) => !stock.includes(key))
    .map((key): Step => ({ needs: "patch", text: `Linux ${kernel} has no sysctl for ${word(key, set[key])}` }));
  if (stock.length === 0) return missing;
  const isAssumed = stock.some((key) => assumed?.includes(key));
  const undo = before && stock.every((key) => key in before) && { undo: command(before) };
  return [
    { needs: "sysctl", text: command(set), ...undo, ...(undo && isAssumed && { undoIsAssumed: true }) },
    ...missing,
  ];
}

function scaleStep(limit: number, kernel: KernelVersion): Step {
  const option = `CONFIG_PCP_BATCH_SCALE_MAX=${limit}`;
  if (!isAtLeast(kernel, "6.1")) return { needs: "patch", text: `Linux ${kernel} has no ${option}` };
  if (limit > KCONFIG_SCALE_MAX) return { needs: "patch", text: `${option}; Kconfig stops at ${KCONFIG_SCALE_MAX}` };
  return { needs: "rebuild", text: kernel === "6.1" ? `${option} (only later 6.1.y releases have it)` : option };
}

function lruStep(lru: LruKind, kernel: KernelVersion): Step {
  if (!hasMultiGenLru(kernel)) return { needs: "patch", text: `Linux ${kernel} has no multi-gen LRU` };
  const command = (enabled: boolean): string => `echo ${enabled ? "y" : "n"} > /sys/kernel/mm/lru_gen/enabled`;
  const enables = lru === "multi-gen";
  return {
    needs: "sysctl",
    text: command(enables) + (enables ? "  # needs CONFIG_LRU_GEN" : ""),
    undo: command(!enables),
  };
}

export function stepsFor(changes: Tunables, kernel: KernelVersion, before: Before = {}): Step[] {
  const { batch, batchScaleMax, policy, lru } = changes;
  const high = pinnedHigh(changes);
  const patches = [
    ...(changes.with ?? []).map((name) => `apply ${printable(name)}; zonelock kernels names its commit`),
    ...(changes.without ?? []).map((name) => `revert ${printable(name)}; zonelock kernels names its commit`),
    batch !== undefined && `make zone_batchsize() return ${batch}`,
    high !== undefined && `hold pcp->high at ${high}, and move one batch at a time`,
    policy !== undefined && `port the policy in ${printable(policy)}`,
  ];
  return [
    ...sysctlSteps(changes, kernel, before),
    ...(lru === undefined ? [] : [lruStep(lru, kernel)]),
    ...(batchScaleMax === undefined ? [] : [scaleStep(batchScaleMax, kernel)]),
    ...patches.flatMap((text): Step[] => (text ? [{ needs: "patch", text }] : [])),
  ];
}

export function hardest(steps: readonly Step[]): Effort {
  return EFFORTS[Math.max(0, ...steps.map((step) => EFFORTS.indexOf(step.needs)))];
}

export function isStock({ needs }: { needs: Effort }): boolean {
  return needs === "nothing" || needs === "sysctl";
}
