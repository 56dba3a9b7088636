/** In the order of `Work`. */
export const WORK_COSTS = [
  "alloc",
  "free",
  "subpage",
  "buddyTake",
  "buddyPut",
  "split",
  "merge",
  "lruAdd",
  "lruRemove",
  "fault",
  "unmap",
  "readPage",
  "reclaimPage",
  "migratePage",
  "scanPage",
] as const;

export const COST_NAMES = [...WORK_COSTS, "lock", "handover", "nearMiss", "coldMiss", "remoteMiss", "wakeup"] as const;
export type CostName = (typeof COST_NAMES)[number];

/** What work costs on one machine. docs/virtual.md says what each cost pays for. */
export interface CostModel {
  format: "zonelock-costs/1";
  name: string;
  /** The lines of page metadata that one CPU's private cache holds. */
  cacheLines: number;
  ns: Record<CostName, number>;
}

/** Costs are for this NUMA distance, and scale with the distance where a line crosses nodes. */
export const LOCAL_DISTANCE = 10;
