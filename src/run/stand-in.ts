// A smaller machine in the place of one that takes too long. docs/tuning.md has the reasons.
import { InputError } from "../base/errors.js";
import { sumOf } from "../base/math.js";
import type { Locate } from "../base/schema.js";
import type { CostModel } from "../engines/virtual/costs.js";
import type { StandInResult } from "../formats/result.js";
import type { Scenario } from "../formats/scenario.js";
import type { BootSettings } from "../linux/boot/bring-up.js";
import { USES, type Usage, usageBy } from "../linux/boot/fill-plan.js";
import { type NodeLayout, pagesIn } from "../linux/memory/layout.js";
import type { Machine } from "../linux/memory/machine.js";
import { parseSysctls } from "../linux/memory/sysctl-values.js";
import { copiesIn, differInSize, partOf } from "../machines/part.js";
import { type ResolvedMachine, resolveMachine } from "../machines/resolve.js";
import { sizeUpMachine } from "../machines/start.js";
import { MAPPING_PAGES } from "../workloads/builtin/page-fault.js";

/** Nodes that differ by less than this are alike, and so little memory may lie outside ZONE_NORMAL or in CMA. */
const TOLERANCE = 0.1;
/** A smaller zone has a smaller batch. */
const LEAST_BYTES = 2 ** 30;
/** With less cache, a wave of reclaim frees no more than the pcp lists hold. */
const LEAST_PAGES_PER_CPU = 2 ** 14;
/** A shorter mapping would mostly stay on the smallest pcp list that Linux makes. */
const LEAST_MAPPING = 4096;

/** The options that mean the same for a part as for the whole. A new one is left out until it is shown to. */
const HARMLESS = new Set([
  ..."format machine cmdline arch pageSize cpusPerNode fill kernel with without set lru compaction".split(" "),
  ..."workload cpus allocs blocks duration warmup untilSteady seed engine costs standIn".split(" "),
]);
/** These count in pages, which do not shrink with memory. */
const UNSHRINKABLE = new Set(["batch", "high", "batchScaleMax", "policy"]);

/** As much of a machine as decides whether a part can stand in for it. */
export type Outline = Pick<ResolvedMachine, "layout" | "usage" | "sysctl">;

export interface StandIn extends Omit<StandInResult, "memory" | "highRatio"> {
  /** The real machine, good only for its sysctls, marks and limits. */
  whole: Machine;
  /** Of its boot. */
  warnings: string[];
  /** What to boot in its place. */
  part: ResolvedMachine;
  settings: BootSettings;
  /** Of page-fault's mappings. */
  blocks?: number;
}

export function mappingOf({ workload, blocks = MAPPING_PAGES }: Scenario): number | undefined {
  return workload === "page-fault" ? blocks : undefined;
}

/** For how many nodes each simulated one stands. Reclaim ties them together, so only page faults can do with one. */
export function copiesFor(scenario: Scenario, { layout }: Outline): number {
  return mappingOf(scenario) ? layout.nodes.length : 1;
}

/** Undefined if the machine's files do not tell. */
function usageOn({ id }: NodeLayout, { usage: reports }: Outline): Usage | undefined {
  const own = reports?.filter(({ zone }) => zone === undefined || zone.node === id);
  return own?.length ? usageBy((use) => sumOf(own, ({ usage }) => usage[use])) : undefined;
}

/** The pages of a node that the workload can have without going to another. */
export function roomOn(node: NodeLayout, machine: Outline, scenario: Scenario): number {
  const { fill = "none" } = scenario;
  const usage = fill === "none" ? undefined : usageOn(node, machine);
  if (!usage) return pagesIn(node.memory);
  const all = sumOf(USES, (use) => usage[use]);
  const cache = mappingOf(scenario) ? 0 : usage.inactiveFile + usage.activeFile;
  return (pagesIn(node.memory) * (fill === "cache" ? all - usage.kernel : usage.free + cache)) / Math.max(all, 1);
}

function differ(amounts: readonly number[]): boolean {
  return Math.min(...amounts) < (1 - TOLERANCE) * Math.max(...amounts);
}

function obstacleInLoad(scenario: Scenario, shrink: number): string | undefined {
  const { workload = "page-cache" } = scenario;
  if (workload !== "page-cache" && workload !== "page-fault") return "it serves only page-cache and page-fault";
  const [key] =
    Object.entries(scenario).find(
      ([key, value]) => value !== undefined && !HARMLESS.has(key) && (shrink > 1 || !UNSHRINKABLE.has(key)),
    ) ?? [];
  if (key) return `the option ${key} may act otherwise on a part of the machine`;
  if (shrink > 1 && (mappingOf(scenario) ?? Infinity) / shrink < LEAST_MAPPING)
    return `a mapping would have fewer than ${LEAST_MAPPING} pages`;
  return undefined;
}

function obstacleInMachine(scenario: Scenario, machine: Outline, cpus: number, shrink: number): string | undefined {
  const { nodes, zones, cma = [] } = machine.layout;
  const {
    zone_reclaim_mode,
    numa_balancing,
    min_free_kbytes = 0,
  } = { ...machine.sysctl, ...parseSysctls(scenario.set ?? {}, "set") };
  const rooms = nodes.map((node) => roomOn(node, machine, scenario));
  const [mapping, nodeCpus] = [mappingOf(scenario), cpus / nodes.length];
  const normal = sumOf(zones, ({ name, present }) => (name === "Normal" ? pagesIn(present) : 0)) - pagesIn(cma);
  if (differInSize(machine.layout)) return "the nodes differ in size";
  if (copiesIn(machine.layout, cpus) < nodes.length) return "the nodes do not all run as many CPUs";
  if (zone_reclaim_mode || numa_balancing) return "zone_reclaim_mode and numa_balancing act between nodes";
  if (normal < (1 - TOLERANCE) * sumOf(nodes, ({ memory }) => pagesIn(memory)))
    return "much of the memory is in CMA or outside ZONE_NORMAL";
  if (!mapping && differ(rooms)) return "the nodes differ in the room that they have for cache";
  // As much again may be parked on pcp lists.
  if (mapping && (scenario.fill === "cache" || Math.min(...rooms) < 2 * mapping * nodeCpus))
    return "a node has too little free memory for its own CPUs' mappings";
  const pageSize = 2 ** machine.layout.geometry.pageShift;
  const minMark = (1024 * min_free_kbytes) / pageSize / nodes.length;
  const least = mapping ? 0 : Math.max(LEAST_PAGES_PER_CPU * nodeCpus, minMark / TOLERANCE);
  if (shrink > 1 && Math.min(...rooms) / shrink < Math.max(least, LEAST_BYTES / pageSize))
    return "too little memory would be left";
  return undefined;
}

/** Why a stand-in with 1/`shrink` of the memory would answer another question than the machine, if it would. */
export function obstacleTo(shrink: number, scenario: Scenario, machine: Outline, cpus: number): string | undefined {
  return obstacleInLoad(scenario, shrink) ?? obstacleInMachine(scenario, machine, cpus, shrink);
}

export function describeStandIn({ nodes, shrink }: Pick<StandIn, "nodes" | "shrink">): string {
  if (nodes === 1) return `1/${shrink} of the memory stood in for the machine`;
  const part = shrink > 1 ? `, with 1/${shrink} of its memory and of each mapping,` : "";
  return `one of ${nodes} nodes${part} stood in for the machine`;
}

export function standInFor(
  scenario: Scenario,
  { resolved, cpus }: { resolved: ResolvedMachine; cpus: number },
  settings: BootSettings,
  locate: Locate,
): StandIn | undefined {
  const { standIn: shrink } = scenario;
  if (!shrink) return undefined;
  const obstacle = obstacleTo(shrink, scenario, resolved, cpus);
  if (obstacle) throw new InputError(locate(["standIn"]), `no part can stand in here: ${obstacle}`, "leave it out");
  const { name, lru, notes, layout } = resolved;
  const nodes = copiesFor(scenario, resolved);
  const { cpu, warnings } = sizeUpMachine(resolved, settings);
  const whole = cpu.machine;
  const mapping = mappingOf(scenario);
  // Under reclaim the min mark must keep its size: the CPUs' batches do, and would breach it and be throttled.
  const minFreeKbytes = whole.sysctls.get("min_free_kbytes") * (mapping ? 1 : shrink);
  const part = resolveMachine(partOf(resolved, minFreeKbytes, nodes, 1 / shrink, true));
  const usage = usageOn(layout.nodes[layout.nodes.length - 1], resolved);
  // The part has its share of that already.
  const { min_free_kbytes: _, ...sysctl } = settings.sysctl ?? {};
  // The largest refill or spill shrinks with the mappings.
  const batchScaleMax = Math.max(whole.config.batchScaleMax - Math.round(Math.log2(mapping ? shrink : 1)), 0);
  return {
    ...{ nodes, shrink, whole, warnings, settings: { ...settings, sysctl, batchScaleMax } },
    part: { ...part, name, lru, notes, usage: usage && [{ usage }] },
    blocks: mapping && Math.round(mapping / shrink),
  };
}

/** The CPUs' caches shrink with the mappings, or a whole mapping would fit in one. */
export function costsOn(standIn: StandIn | undefined, costs: CostModel): CostModel {
  return standIn?.blocks ? { ...costs, cacheLines: costs.cacheLines / standIn.shrink } : costs;
}
