// From a scenario's workloads to what each CPU will do.
import { InputError, messageOf } from "../base/errors.js";
import { clamp, sumOf } from "../base/math.js";
import { formatSize, parseDuration, sizeInBytes } from "../base/units.js";
import { placeOfError } from "../base/users-modules.js";
import { isWorkloadName } from "../formats/scenario.js";
import { Gfp, parseGfp } from "../linux/alloc/gfp.js";
import { checkedMempolicy } from "../linux/alloc/mempolicy.js";
import { AllocRequest } from "../linux/alloc/request.js";
import { Lru } from "../linux/memory/lruvec.js";
import type { Machine } from "../linux/memory/machine.js";
import { Watermark } from "../linux/memory/zone.js";
import type { GroupPlan } from "../workloads/plan.js";
import { checkedWhole } from "../workloads/task/arguments.js";
import { checkedGfp } from "../workloads/task/kinds.js";
import type { GroupSpec } from "./group-specs.js";
import { paramsOf } from "./plan-params.js";

/** Without `allocs` or `duration`, a run is about a second of the host's time. */
const DEFAULT_PAGES = { inAll: 1 << 23, mostPerCpu: 1 << 20, leastPerCpu: 1 << 13 };
/** For a workload that names no default of its own. */
const DEFAULT_BLOCKS = 1024;
const MOST_SLOTS = 2 ** 30;

interface RunShape {
  cpus: number;
  /** A duration ends the run. */
  timed: boolean;
}

function workingSetBytes({ workload, params }: GroupPlan): number {
  return (workload === "page-cache" && sizeInBytes(String(params.workingSet))) || 0;
}

function checkAgainstMachine(spec: GroupSpec, group: GroupPlan, machine: Machine): void {
  const order = Math.max(group.order, ...(spec.trace?.kinds.map(([, each]) => each) ?? []));
  if (order > machine.maxOrder) {
    throw new InputError(
      spec.place(spec.trace ? "workload" : "order"),
      `order ${order} is too large for this machine`,
      `use 0 to ${machine.maxOrder}`,
    );
  }
  if (group.workload === "producer-consumer" && Number(group.params.consumers) >= group.cpus) {
    throw new InputError(spec.place("consumers"), "no CPU is left to produce", `use fewer than ${group.cpus}`);
  }
  const most = (MOST_SLOTS / 2) * 2 ** machine.layout.geometry.pageShift;
  if (workingSetBytes(group) > most)
    throw new InputError(spec.place("workingSet"), "the working set is too large", `use at most ${formatSize(most)}`);
  if (spec.pauses && spec.trace?.timed === false)
    throw new InputError(spec.place("pauses"), "the trace's events have no times", "record it with a clock in seconds");
}

/** The pages that such requests could get without swapping. */
function usablePages(machine: Machine, group: GroupPlan): number {
  const nodemask = group.mempolicy?.mode === "bind" ? new Set(group.mempolicy.nodes) : undefined;
  const request = new AllocRequest(machine.nodeOfCpu(group.firstCpu), group.gfp ?? Gfp.HighUserMovable, 0, nodemask);
  return sumOf(request.zones(), (zone) => {
    const cache = zone.lru.size(Lru.InactiveFile) + zone.lru.size(Lru.ActiveFile);
    const kept = zone.mark(Watermark.High) + zone.lowmemReserve(request.highestZone);
    return Math.max(zone.freePages + zone.deferred + cache - kept, 0);
  });
}

/** Takes a default from a workload, which may be a user's. */
function askWorkload<Answer>(spec: GroupSpec, question: () => Answer): Answer {
  try {
    return question();
  } catch (error) {
    throw new InputError(placeOfError(error, spec.workload), messageOf(error), "mend the module");
  }
}

function defaultOf(spec: GroupSpec, key: "blocks" | "allocs", group: GroupPlan): number | undefined {
  return askWorkload(spec, () => {
    const amount = spec.definition?.[key]?.({ ...group });
    if (spec.definition?.[key] && !(Number(amount) >= 0)) throw new Error(`${key}() gave ${amount}, not a count`);
    return amount;
  });
}

function settleAmounts(spec: GroupSpec, group: GroupPlan, run: RunShape): void {
  const { inAll, leastPerCpu, mostPerCpu } = DEFAULT_PAGES;
  const usualAllocs = clamp(inAll / run.cpus, leastPerCpu, mostPerCpu) / 2 ** Math.min(group.order, 6);
  const blocks = (): number =>
    spec.blocks ?? Math.max(Math.floor(defaultOf(spec, "blocks", group) ?? DEFAULT_BLOCKS), 1);
  // The size of a round and the default budget may each depend on the other.
  group.blocks = blocks();
  if (spec.allocs === undefined && !run.timed && !spec.trace)
    group.allocs = Math.max(Math.ceil(defaultOf(spec, "allocs", group) ?? usualAllocs), 1);
  group.blocks = blocks();
  if (group.blocks * group.cpus > MOST_SLOTS)
    throw new InputError(spec.place("blocks"), `the CPUs would hold more than ${MOST_SLOTS} blocks`, "hold fewer");
}

function planGroup(spec: GroupSpec, firstCpu: number, cpus: number, machine: Machine, run: RunShape): GroupPlan {
  const { workload, module, trace, rate, pauses = false, definition: { order = 0, gfp } = {} } = spec;
  const usualOrder = askWorkload(spec, () => Math.min(checkedWhole(order, "order", 0, 15), machine.maxOrder));
  const usualGfp = gfp === undefined ? undefined : askWorkload(spec, () => checkedGfp(gfp, "gfp"));
  const group: GroupPlan = {
    workload: isWorkloadName(workload) ? workload : trace ? "trace" : "module",
    ...{ module, firstCpu, cpus, trace, pauses, rate, params: paramsOf(spec) },
    ...{ allocs: spec.allocs ?? Number.POSITIVE_INFINITY, blocks: 0, sharePages: 0 },
    order: spec.order ?? usualOrder,
    gfp: spec.gfp === undefined ? usualGfp : parseGfp(spec.gfp, spec.place("gfp")),
    mempolicy: spec.mempolicy && checkedMempolicy(machine, spec.mempolicy, spec.place("mempolicy")),
    thinkNs: spec.think && spec.think !== "0" ? parseDuration(spec.think, spec.place("think")) : 0,
  };
  checkAgainstMachine(spec, group, machine);
  group.sharePages = Math.floor(usablePages(machine, group) / run.cpus);
  settleAmounts(spec, group, run);
  return group;
}

export function planGroups(
  specs: readonly GroupSpec[],
  counts: readonly number[],
  machine: Machine,
  timed: boolean,
): GroupPlan[] {
  const run = { cpus: sumOf(counts, (count) => count), timed };
  let firstCpu = 0;
  return specs.map((spec, index) => {
    firstCpu += counts[index];
    return planGroup(spec, firstCpu - counts[index], counts[index], machine, run);
  });
}

/** Tasks take slots as they go, from a store that is larger than they need. What they leave costs the host nothing. */
export function spareSlots(groups: readonly GroupPlan[], machine: Machine): number {
  const { firstPage, endPage } = machine.sections;
  const unforeseen = groups.some((group) => group.module) ? clamp(4 * (endPage - firstPage), 2 ** 26, 2 ** 28) : 0;
  const foreseen = sumOf(groups, (group) => {
    const { cpus, blocks, order, workload, trace } = group;
    const filePages = Math.ceil(workingSetBytes(group) / 2 ** machine.layout.geometry.pageShift) + cpus * 2 ** order;
    const pagesPerBlock = ["bulk", "random-free", "fragment"].includes(workload) ? 1 : 2 ** order;
    return filePages + cpus * (2 ** 14 + 4 * (trace ? trace.slots : blocks * pagesPerBlock));
  });
  return Math.min(unforeseen + foreseen, MOST_SLOTS);
}
