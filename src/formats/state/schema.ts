import { z } from "zod";
import { LIMITS } from "../../base/limits.js";
import { KERNEL_VERSIONS } from "../../base/versions.js";
import { ZONE_NAMES } from "../../linux/memory/layout.js";
import { LRU_KINDS } from "../../linux/memory/lruvec.js";
import { MIGRATETYPE_NAMES } from "../../linux/memory/pageblocks.js";
import { SYSCTLS } from "../../linux/memory/sysctl-values.js";

export const STATE_FORMAT = "zonelock-state/1";
/** Of a state that names none. */
export const USUAL_BATCH_SCALE_MAX = 5;
/** In the order of their bits. */
export const ZONE_FLAG_NAMES = ["BOOSTED_WATERMARK", "RECLAIM_ACTIVE", "BELOW_HIGH", "NEED_BALANCE"] as const;
export const PCP_FLAG_NAMES = ["PREV_FREE_HIGH_ORDER", "FREE_HIGH_BATCH"] as const;

const count = z
  .int()
  .min(0)
  .max(2 ** 30);
const signed = z
  .int()
  .min(-(2 ** 30))
  .max(2 ** 30);
const pfn = z
  .int()
  .min(0)
  .max(2 ** 52);
const ranges = z.array(z.tuple([pfn, pfn]).refine(([start, end]) => start < end, "a range must end above its start"));
const lists = z.array(z.strictObject({ order: count, type: z.enum(MIGRATETYPE_NAMES), pfns: z.array(pfn) }));

const pageset = z.strictObject({
  count,
  high: count,
  batch: z
    .int()
    .min(1)
    .max(2 ** 20),
  expire: count,
  freeDelta: signed,
  statThreshold: count,
  highMin: count.optional(),
  highMax: count.optional(),
  allocFactor: count.max(10).optional(),
  freeCount: count.optional(),
  flags: z.array(z.enum(PCP_FLAG_NAMES)).optional(),
  freeFactor: count.max(10).optional(),
  cmaDelta: signed.optional(),
  lists,
});

const zone = z.strictObject({
  name: z.enum(ZONE_NAMES),
  node: count,
  startPfn: pfn,
  spanned: pfn,
  present: count,
  managed: count,
  boost: count,
  reservedHighatomic: count,
  freePages: signed,
  driftMark: count,
  flags: z.array(z.enum(ZONE_FLAG_NAMES)),
  watermarks: z.strictObject({ min: count, low: count, high: count, promo: count }),
  lowmemReserve: z.array(count),
  pageblocks: z.string().regex(/^[UMRHCI-]*$/, "a pageblock must be one of the letters U, M, R, H, C, I and -"),
  movableInUse: ranges,
  freeLists: lists,
  pagesets: z.array(pageset),
  // Recordings of real kernels have none of these.
  frames: ranges.optional(),
  freeCma: signed.optional(),
  deferred: ranges.optional(),
  unaccepted: ranges.optional(),
});

const geometry = z
  .strictObject({
    pageShift: z.int().min(10).max(20),
    maxOrder: z.int().min(1).max(15),
    pageblockOrder: z.int().min(1),
    sectionOrder: z.int().max(20),
    zoneNames: z.array(z.enum(ZONE_NAMES)).min(1),
  })
  .refine(
    (it) => it.pageblockOrder <= it.maxOrder && it.maxOrder <= it.sectionOrder,
    "a pageblock, a block and a section must rise in size",
  )
  .refine(
    (it) => ZONE_NAMES.filter((name) => it.zoneNames.includes(name)).join() === it.zoneNames.join(),
    "zones must be listed upwards",
  );

export const stateSchema = z.strictObject({
  format: z.literal(STATE_FORMAT),
  kernel: z.enum(KERNEL_VERSIONS),
  with: z.array(z.string()).optional(),
  without: z.array(z.string()).optional(),
  lru: z.enum(LRU_KINDS).optional(),
  sysctl: z.record(z.string(), z.union([z.number(), z.array(z.number())])),
  userMinFreeKbytes: z.int().min(-1).max(SYSCTLS.min_free_kbytes.max).optional(),
  batchScaleMax: count.max(10).optional(),
  compaction: z.boolean().optional(),
  swapPages: count.optional(),
  transparentHugepages: z.boolean().optional(),
  geometry: geometry.optional(),
  cma: ranges.optional(),
  nodes: z
    .array(
      z.strictObject({
        id: count,
        memory: ranges,
        cpus: z.array(count),
        distances: z.array(count),
        fallback: z.array(count),
      }),
    )
    .min(1)
    .max(LIMITS.nodes),
  zones: z.array(zone).min(1),
});

/** An allocator's state, as docs/formats.md describes it. */
export type State = z.output<typeof stateSchema>;
export type ZoneState = State["zones"][number];
export type PagesetState = ZoneState["pagesets"][number];

export function flagNames<Name>(isSet: (flag: number) => boolean, names: readonly Name[]): Name[] {
  return names.filter((_, bit) => isSet(1 << bit));
}

export function flagBits<Name>(set: readonly Name[], names: readonly Name[]): number {
  return set.reduce((bits, name) => bits | (1 << names.indexOf(name)), 0);
}
