// The options of a run. A scenario file, the flags and the API all go through this one schema.

import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { type Locate, type Path, parseYaml, validate } from "../base/schema.js";
import { sizeInBytes } from "../base/units.js";
import { MEMPOLICY_MODES } from "../linux/alloc/mempolicy.js";
import { ONLINE_TYPES } from "../linux/hotplug/memory.js";
import { LRU_KINDS } from "../linux/memory/lruvec.js";
import { BATCHES_PER_HIGH } from "../linux/versions/pcp-rules.js";
import { WORKLOAD_NAMES } from "../workloads/plan.js";
import { readText } from "./files.js";
import { kernelVersionSchema } from "./kernel-version.js";
import { machineDescriptionSchema } from "./machine/description.js";
import { isPresetName } from "./machine/presets.js";

export const SCENARIO_FORMAT = "zonelock-scenario/1";
/** In a folder from `capture`. */
export const SCENARIO_FILE = "scenario.yaml";
export const SCENARIO_MEND = "docs/scenarios.md lists the keys";
export const ENGINES = ["threads", "virtual"] as const;

function whole(min: number, max: number): z.ZodInt {
  const error = `expected a whole number from ${min} to ${max}`;
  return z.int({ error }).min(min, error).max(max, error);
}

const share = z.number().min(0).max(1);
const sysctls = z.record(z.string(), z.union([z.number(), z.string(), z.array(z.number())]));

const groupFields = {
  workload: z.string().describe(`${WORKLOAD_NAMES.join(", ")}, or the path of a module or a trace`),
  params: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).describe("The workload's parameters"),
  cpus: whole(1, 1e6).describe("How many CPUs run it"),
  order: whole(0, 15).describe("The order of the blocks"),
  allocs: whole(1, Number.MAX_SAFE_INTEGER).describe("Requests for each CPU"),
  gfp: z.string().describe("GFP flags, as in GFP_KERNEL|__GFP_COMP"),
  blocks: whole(1, 1e9).describe("The most blocks that a CPU holds at once"),
  mempolicy: z
    .strictObject({ mode: z.enum(MEMPOLICY_MODES), nodes: z.array(whole(0, 1023)).min(1) })
    .describe("The NUMA policy"),
  consumers: whole(1, 1e6).describe("producer-consumer: the CPUs that free"),
  bulkSize: whole(1, 256).describe("bulk, random-free: pages for each call of alloc_pages_bulk"),
  dirty: share.describe("page-cache: the share of pages that are written to"),
  slab: share.describe("page-cache: the share of allocations that are reclaimable slab"),
  workingSet: z.string().describe("page-cache: read at random in files of this size in all, as in 2G"),
  think: z.union([z.string(), z.literal(0)]).describe("Work after each operation, as in 2us"),
  rate: z.number().min(1e-3).max(1e9).describe("Requests a second on each CPU"),
  pauses: z.boolean().describe("A trace's events keep their times"),
  cgroup: z.union([z.string().min(1), z.int()]).describe("The name of the group's memory cgroup"),
};

export const GROUP_KEYS = Object.keys(groupFields) as (keyof typeof groupFields)[];

const event = z
  .strictObject({
    set: sysctls.describe("Write sysctls"),
    offline: whole(1, 1e6).describe("Take this many memory sections offline, from the top"),
    online: z.enum(ONLINE_TYPES).describe("Bring every offline section back"),
    offlineCpu: whole(0, 1e6).describe("End this CPU's workload and take it offline"),
    compact: z.literal(true).describe("Compact every zone, as vm.compact_memory does"),
    contig: whole(1, 1e9).describe("Hold this many contiguous pages until the end"),
    cma: whole(1, 1e9).describe("The same, from a CMA area"),
    isolate: z
      .strictObject({ pfn: whole(0, 2 ** 52), pageblocks: whole(1, 1e6) })
      .describe("Isolate pageblocks until the end"),
    initDeferred: z.literal(true).describe("Initialise all deferred page metadata"),
  })
  .partial()
  .extend({ at: z.string().describe("The time since the start, as in 20ms") })
  .refine((fields) => Object.keys(fields).length === 2, "an event needs `at` and exactly one action");

export const scenarioSchema = z
  .strictObject({
    format: z.literal(SCENARIO_FORMAT),
    machine: z
      .union([z.string(), machineDescriptionSchema])
      .describe("A size, a preset, host, a path, or a description"),
    cmdline: z.string().describe("Added to the kernel command line"),
    arch: z.string(),
    pageSize: z.string(),
    cpusPerNode: whole(1, 1e6),
    fromSnapshot: z.boolean().describe("Start as fragmented as the machine's buddyinfo or pagetypeinfo"),
    fill: z.enum(["none", "cache", "machine"]).describe("What memory holds at the start"),
    standIn: whole(0, 1024).describe(
      "Simulate 1/N of the memory, and under page-fault one node for all; 0 simulates the whole",
    ),
    kernel: kernelVersionSchema,
    with: z.array(z.string()).describe("Named changes to add to the profile; zonelock kernels lists them"),
    without: z.array(z.string()).describe("Named changes to take out of the profile"),
    set: sysctls.describe("Sysctls, as in vm.min_free_kbytes: 65536"),
    batch: whole(1, 65536).describe("Pins pcp->batch; alone, it also pins high to 6 batches"),
    high: z
      .union([whole(0, 2 ** 30), z.literal("auto")], "expected a whole number, or auto")
      .describe("Pins pcp->high; auto keeps the kernel's rule"),
    batchScaleMax: whole(0, 10).describe("CONFIG_PCP_BATCH_SCALE_MAX"),
    policy: z.string().describe("The path of a module with a pcp policy"),
    lru: z
      .enum(LRU_KINDS)
      .describe("How reclaim orders memory; the default is classic, or what the machine's files say"),
    swap: z.union([z.string(), z.literal(0)]).describe("Swap space, as in 1G"),
    compaction: z.boolean().describe("CONFIG_COMPACTION"),
    cgroups: whole(0, 1024).describe("Memory cgroups, over which the CPUs are dealt out"),
    ...groupFields,
    groups: z
      .array(z.strictObject(groupFields).partial())
      .min(1)
      .describe("Groups of CPUs, each with its own workload"),
    events: z.array(event).describe("What happens in mid-run"),
    duration: z.string().describe("How long to run, as in 2s"),
    warmup: z.string().describe("What the figures leave out at the start: a time, or auto until the run has settled"),
    untilSteady: z.boolean().describe("Warm up, and go on past the count or duration until the figures are steady"),
    seed: whole(0, 2 ** 32 - 1),
    engine: z.enum(ENGINES),
    costs: z.string().describe("The virtual engine's cost model: a preset, or the path of a file"),
  })
  .partial();

/** All that a run can be told; docs/scenarios.md explains each field. */
export type RunOptions = z.input<typeof scenarioSchema>;
export type Scenario = z.output<typeof scenarioSchema>;
export type GroupOptions = NonNullable<Scenario["groups"]>[number];
export type EventOptions = NonNullable<Scenario["events"]>[number];

export function isWorkloadName(name: string): name is (typeof WORKLOAD_NAMES)[number] {
  return (WORKLOAD_NAMES as readonly string[]).includes(name);
}

/** The high that a batch or a high of one's own pins, unless the kernel's rule is asked for. */
export function pinnedHigh({ batch, high }: Pick<Scenario, "batch" | "high">): number | undefined {
  return high === "auto" ? undefined : (high ?? (batch && BATCHES_PER_HIGH * batch));
}

/** Paths in a file are relative to that file. Returns a note for each that is found only from the current folder. */
function resolvePaths(scenario: Scenario, folder: string, locate: Locate): string[] {
  const notes: string[] = [];
  const isName = (text: string): boolean => isPresetName(text) || text === "host" || sizeInBytes(text) !== undefined;
  const near = (path: string, ...keys: Path): string => {
    if (existsSync(resolve(folder, path))) return resolve(folder, path);
    if (existsSync(path)) notes.push(`${locate(keys)}: ${path} is not beside this file; took ${resolve(path)}`);
    return path;
  };
  const { machine, costs, policy, workload, groups = [] } = scenario;
  if (typeof machine === "string" && !isName(machine)) scenario.machine = near(machine, "machine");
  if (costs !== undefined && !isName(costs)) scenario.costs = near(costs, "costs");
  if (policy !== undefined) scenario.policy = near(policy, "policy");
  if (workload !== undefined && !isWorkloadName(workload)) scenario.workload = near(workload, "workload");
  for (const [index, group] of groups.entries()) {
    if (group.workload !== undefined && !isWorkloadName(group.workload))
      group.workload = near(group.workload, "groups", index, "workload");
  }
  return notes;
}

export function readScenario(path: string, onNote?: (note: string) => void): { scenario: Scenario; locate: Locate } {
  const { data, locate } = parseYaml(readText(path), path);
  const scenario = validate(scenarioSchema, data, locate, SCENARIO_MEND);
  for (const note of resolvePaths(scenario, dirname(path), locate)) onNote?.(note);
  return { scenario, locate };
}

/** For editors; `schema/scenario.json` is a copy. */
export function scenarioJsonSchema(): object {
  return { title: "zonelock scenario", ...z.toJSONSchema(scenarioSchema, { io: "input", target: "draft-7" }) };
}
