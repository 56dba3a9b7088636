import { sumOf } from "../base/math.js";
import { consumerCount } from "./builtin/producer-consumer.js";
import type { GroupPlan, RunPlan } from "./plan.js";

function requestingCpus({ workload, cpus, params }: GroupPlan): number {
  return workload === "producer-consumer" && cpus > 1 ? cpus - consumerCount(cpus, params) : cpus;
}

/**
 * After a warm-up, or until steady, the observer counts the requests of all, so that no CPU ends while the others are
 * measured. That needs a count for every group. Without one this is infinite, and each CPU keeps to its own budget.
 */
export function sharedBudget({ warmupNs, untilSteady, groups }: RunPlan): number {
  return warmupNs || untilSteady
    ? sumOf(groups, (group) => group.allocs * requestingCpus(group))
    : Number.POSITIVE_INFINITY;
}
