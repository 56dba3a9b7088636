// Results as they are read back. Every object is loose, so that a file from a later release still loads.

import { z } from "zod";
import { LIMITS } from "../base/limits.js";
import { KERNEL_VERSIONS } from "../base/versions.js";
import { UNSETTLED } from "../engines/observer/trend.js";
import { LRU_KINDS } from "../linux/memory/lruvec.js";
import { CURVE_PERCENTILES, RESULT_FORMAT, type RunResult, unmeasured } from "./result.js";
import { ENGINES, scenarioSchema } from "./scenario.js";
import { SWEEP_FORMAT, type SweepResult } from "./sweep-result.js";

const amount = z.number().min(0).max(1e30);
const series = z.array(z.number());
const figures = z.record(z.string(), z.number());

function each<Key extends string, Field>(field: Field, ...keys: Key[]): Record<Key, Field> {
  return Object.fromEntries(keys.map((key) => [key, field])) as Record<Key, Field>;
}

const spread = z.looseObject({
  ...each(amount, "p50", "p99", "max"),
  curve: z.array(amount).length(CURVE_PERCENTILES.length),
});

const caller = z.looseObject({
  name: z.string(),
  ...each(amount, "acquisitions", "holdSeconds", "waitSeconds", "causedWaitSeconds"),
});

const lock = z
  .looseObject({
    class: z.enum(["zone", "lru", "pcp"]),
    name: z.string(),
    ...each(amount, "acquisitions", "contentions"),
    ...each(amount.optional(), "waitSeconds", "holdSeconds"),
    ...each(spread.optional(), "waitNs", "holdNs"),
    callers: z.array(caller).optional(),
  })
  .transform((fields) => unmeasured(fields, "waitSeconds", "holdSeconds"));

const pcp = z
  .looseObject({
    hitRate: z.number().optional(),
    ...each(amount, "refills", "spills", "parked", "parkedMean", "parkedPeak", "batch", "highMin", "highMax"),
    policy: z.string(),
  })
  .transform((fields) => unmeasured(fields, "hitRate"));

const memory = z.looseObject(each(amount, "managedPages", "reservedPages", "pcpLimitPages"));
const stall = z.looseObject(each(amount, "count", "seconds", "p50", "p99", "max"));
const failedAllocs = z.looseObject({ gfp: z.string(), ...each(amount, "group", "order", "count") });
const pacing = z.looseObject({
  ...each(amount, "group", "achievedRate"),
  rate: amount.optional(),
  latenessNs: z.looseObject(each(amount, "p50", "p99", "max")),
});
const livelock = z.looseObject({
  kind: z.enum(["livelock", "stall"]),
  ...each(amount, "beganSeconds", "seconds"),
  who: z.array(z.string()),
});

const trace = z.looseObject({
  ...each(amount, "cpus", "allocs", "frees", "unpairedFrees", "unpairedAllocs"),
  ...each(amount, "orderMismatches", "failedAllocs", "gaps", "peakPages"),
});

const timeline = z.looseObject({
  ...each(series, "seconds", "parked", "kswapdReclaimed"),
  zones: z.array(
    z.looseObject({
      zone: z.string(),
      ...each(series, "free", "min", "low", "high", "kswapd", "pcpHighMean", "pcpHighMax"),
    }),
  ),
});

const run = z.looseObject({
  format: z.literal(RESULT_FORMAT),
  engine: z.enum(ENGINES),
  kernel: z.enum(KERNEL_VERSIONS),
  ...each(z.string(), "machine", "workload"),
  costs: z.string().optional(),
  ...each(z.int().min(1), "cpus", "pageSize"),
  ...each(amount, "seed", "allocs", "frees", "failures", "seconds", "wallSeconds"),
  endedEarly: z.boolean().optional(),
  interrupted: z.boolean(),
  invariants: z.literal("ok"),
  phases: z.array(z.looseObject({ name: z.string(), ...each(amount, "ops", "nsPerOp") })),
  locks: z.array(lock),
  lockClasses: z.looseObject(each(lock, "zone", "lru")),
  pcp,
  memory: memory.optional(),
  standIn: z.looseObject({ ...each(z.int().min(1), "nodes", "shrink"), memory, highRatio: amount }).optional(),
  ...each(z.array(z.string()).optional(), "with", "without"),
  lru: z.enum(LRU_KINDS).optional(),
  warmupSeconds: amount.optional(),
  steady: z.boolean().optional(),
  unsettled: z.array(z.enum(UNSETTLED)).optional(),
  failedAllocs: z.array(failedAllocs).optional(),
  allocStalls: z.looseObject(each(stall.optional(), "reclaim", "compaction")).optional(),
  pacing: z.array(pacing).optional(),
  livelocks: z.array(livelock).optional(),
  ...each(figures, "vmstat", "figures"),
  traces: z.array(trace),
  timeline,
  pageblocks: z.array(
    z.looseObject({ ...each(z.string(), "moment", "zone", "types"), stride: amount, freePercent: series }),
  ),
  warnings: z.array(z.string()),
});

const { batch, high, batchScaleMax, policy, lru, with: switches } = scenarioSchema.shape;
/** These end up in a command that the user may paste into a root shell. */
const sysctls = z.record(z.string().regex(/^(vm|kernel)\.\w+$/), z.union([amount, z.array(amount)]));
const tunables = z.looseObject({
  batch,
  high,
  batchScaleMax,
  policy,
  lru,
  with: switches,
  without: switches,
  set: sysctls.optional(),
});
const weighed = z.looseObject(
  each(amount, "throughput", "latencyNs", "withheldBytes", "slackBytes", "failureShare", "refaultShare"),
);

export const runResultSchema: z.ZodType<RunResult> = run;

export const sweepResultSchema: z.ZodType<SweepResult> = run.extend({
  params: z.record(z.string(), z.unknown()),
  sweep: z.looseObject({
    format: z.literal(SWEEP_FORMAT),
    ...each(z.string(), "job", "conditions", "setting"),
    changes: tunables,
    defaults: tunables.optional(),
    assumed: z.array(z.string()).optional(),
    grid: z
      .looseObject({
        digest: z.string(),
        ...each(z.int().min(1), "part", "parts"),
        jobs: z.int().min(1).max(LIMITS.sweepJobs),
      })
      .optional(),
    confirmed: z.boolean().optional(),
    costTrials: z
      .array(
        z.looseObject({
          ...each(z.string(), "name", "measure"),
          ...each(weighed, "own", "base"),
          steady: z.boolean().optional(),
        }),
      )
      .optional(),
    ...each(run.optional(), "baseline", "settled"),
  }),
});
