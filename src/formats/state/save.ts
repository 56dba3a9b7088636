import { isDeepStrictEqual } from "node:util";
import { alignDown } from "../../base/arena.js";
import { range } from "../../base/math.js";
import { mergeRanges, type PfnRange, subtractRanges, X86_64 } from "../../linux/memory/layout.js";
import type { Machine } from "../../linux/memory/machine.js";
import { MIGRATETYPE_LETTERS, MIGRATETYPE_NAMES, Migratetype } from "../../linux/memory/pageblocks.js";
import { type Page, PageFlag, type PageList, PageState } from "../../linux/memory/pages.js";
import { type Pageset, Pcp, pcpListOrder, pcpListType } from "../../linux/memory/pageset.js";
import { SYSCTL_NAMES, SYSCTLS, type SysctlName } from "../../linux/memory/sysctl-values.js";
import { Watermark, type Zone } from "../../linux/memory/zone.js";
import { pcpAutoTuning } from "../../linux/versions/changes/pcp-auto-tuning.js";
import { pcpScaling } from "../../linux/versions/changes/pcp-scaling.js";
import { PROFILES } from "../../linux/versions/profiles.js";
import { changesOf, switchesOf } from "../../linux/versions/switches.js";
import { writeWhole } from "../files.js";
import { impliedCma, impliedFrames } from "./layout.js";
import {
  flagNames,
  type PagesetState,
  PCP_FLAG_NAMES,
  STATE_FORMAT,
  type State,
  USUAL_BATCH_SCALE_MAX,
  ZONE_FLAG_NAMES,
  type ZoneState,
} from "./schema.js";

/** These are always written; the others only where somebody has set them. */
const CORE_SYSCTLS: SysctlName[] = [
  "min_free_kbytes",
  "watermark_scale_factor",
  "watermark_boost_factor",
  "percpu_pagelist_high_fraction",
];

/** The frames of the blocks that `wanted` picks, by the zone that they are in. */
function framesByZone(machine: Machine, wanted: (page: Page) => boolean): Map<Zone | undefined, PfnRange[]> {
  const { pages, sections } = machine;
  const found = new Map<Zone | undefined, PfnRange[]>([undefined, ...machine.zones].map((zone) => [zone, []]));
  for (let page = sections.firstPage; page < sections.endPage; page += 1 << pages.order(page)) {
    if (!wanted(page)) continue;
    const ranges = found.get(machine.findZone(page)) as PfnRange[];
    const pfn = sections.pfnOf(page);
    const last = ranges.at(-1);
    if (last?.[1] === pfn) last[1] += 1 << pages.order(page);
    else ranges.push([pfn, pfn + (1 << pages.order(page))]);
  }
  return found;
}

function listState(machine: Machine, list: PageList, order: number, type: Migratetype): ZoneState["freeLists"] {
  const pfns = machine.pages.toArray(list).map((page) => machine.sections.pfnOf(page));
  return pfns.length > 0 ? [{ order, type: MIGRATETYPE_NAMES[type], pfns }] : [];
}

function pagesetState(machine: Machine, pcp: Pageset): PagesetState {
  const {
    count,
    high,
    batch,
    expire,
    freeDelta,
    statThreshold,
    highMin,
    highMax,
    allocFactor,
    freeCount,
    freeFactor,
    cmaDelta,
  } = pcp;
  const flags = flagNames((flag) => (pcp.flags & flag) !== 0, PCP_FLAG_NAMES);
  const changes = changesOf(machine.config);
  const tunes = changes.includes(pcpAutoTuning);
  return {
    ...{ count, high, batch, expire, freeDelta, statThreshold },
    ...(tunes && { highMin, highMax, allocFactor, freeCount, flags }),
    ...(!tunes && changes.includes(pcpScaling) && { freeFactor }),
    ...(cmaDelta !== 0 && { cmaDelta }),
    lists: range(Pcp.Lists).flatMap((index) =>
      listState(machine, pcp.lists + index, pcpListOrder(index), pcpListType(index)),
    ),
  };
}

function pageblockLetters(zone: Zone): string {
  const { pageblocks, sections } = zone.machine;
  let letters = "";
  for (
    let pfn = alignDown(zone.startPfn, pageblocks.size);
    pfn < zone.startPfn + zone.spanned;
    pfn += pageblocks.size
  ) {
    const block = sections.pageOf(pfn);
    letters += block ? MIGRATETYPE_LETTERS[pageblocks.type(block)] : "-";
  }
  return letters;
}

function heldBack(zone: Zone, list: PageList): PfnRange[] {
  const { pages, sections } = zone.machine;
  return mergeRanges(
    pages.toArray(list).map((page) => [sections.pfnOf(page), sections.pfnOf(page) + (1 << pages.order(page))]),
  );
}

function zoneState(zone: Zone, movableInUse: PfnRange[]): ZoneState {
  const { machine } = zone;
  const [min, low, high, promo] = range(Watermark.Count).map((mark) => zone.baseMark(mark));
  return {
    name: zone.name,
    node: zone.node.id,
    startPfn: zone.startPfn,
    spanned: zone.spanned,
    present: zone.present.value,
    managed: zone.managed.value,
    boost: zone.boost,
    reservedHighatomic: zone.reservedHighatomic.value,
    freePages: zone.freeCounter.value,
    driftMark: zone.driftMark.value,
    flags: flagNames((flag) => zone.hasFlag(flag), ZONE_FLAG_NAMES),
    watermarks: { min, low, high, promo },
    lowmemReserve: zone.node.zones.map((upper) => zone.lowmemReserve(upper.type)),
    pageblocks: pageblockLetters(zone),
    movableInUse,
    freeLists: range(machine.maxOrder + 1).flatMap((order) =>
      range(Migratetype.Count).flatMap((type) => listState(machine, zone.freeList(order, type), order, type)),
    ),
    pagesets: range(machine.cpuCount).map((cpu) => pagesetState(machine, zone.pageset(cpu))),
    ...(zone.freeCmaCounter.value !== 0 && { freeCma: zone.freeCmaCounter.value }),
    ...(zone.deferred > 0 && { deferred: heldBack(zone, zone.deferredList) }),
    ...(zone.unaccepted > 0 && { unaccepted: heldBack(zone, zone.unacceptedList) }),
  };
}

/** How the kernel was built and booted, where that is not what a state means by saying nothing. */
function buildState({ config, layout, sysctls }: Machine): Partial<State> {
  const { lru, batchScaleMax, compaction, swapPages } = config;
  const { geometry, transparentHugepages } = layout;
  const userMinFreeKbytes = sysctls.userMinFreeKbytes.value;
  return {
    ...switchesOf(config),
    ...(lru !== "classic" && { lru }),
    ...(batchScaleMax !== USUAL_BATCH_SCALE_MAX && { batchScaleMax }),
    ...(compaction !== PROFILES[config.kernel].hasCompaction && { compaction }),
    ...(swapPages > 0 && { swapPages }),
    ...(transparentHugepages && { transparentHugepages }),
    ...(userMinFreeKbytes !== sysctls.get("min_free_kbytes") && { userMinFreeKbytes }),
    ...(!isDeepStrictEqual(geometry, X86_64) && { geometry }),
  };
}

/** The state of a machine at rest that has no kernel threads. Memory that is offline is left out. */
export function saveState(machine: Machine): State {
  const { pages, sysctls, layout } = machine;
  const { cma = [] } = layout;
  const movable = framesByZone(machine, (page) => pages.has(page, PageFlag.Lru));
  const frames = framesByZone(machine, (page) => pages.state(page) !== PageState.Hole);
  const names = SYSCTL_NAMES.filter(
    (name) => CORE_SYSCTLS.includes(name) || sysctls.written.has(name) || sysctls.get(name) !== SYSCTLS[name].default,
  );
  const memoryOf = (memory: PfnRange[]): PfnRange[] => subtractRanges(memory, frames.get(undefined) ?? []);
  const zones = machine.populatedZones().map((zone) => {
    const implied = isDeepStrictEqual(frames.get(zone), impliedFrames(memoryOf(zone.node.layout.memory), zone));
    return { ...zoneState(zone, movable.get(zone) ?? []), ...(!implied && { frames: frames.get(zone) }) };
  });
  return {
    format: STATE_FORMAT,
    kernel: machine.config.kernel,
    ...buildState(machine),
    sysctl: {
      ...Object.fromEntries(names.map((name) => [name, sysctls.get(name)])),
      lowmem_reserve_ratio: sysctls.lowmemReserveRatios,
    },
    ...(!isDeepStrictEqual(cma, impliedCma(zones, layout.geometry)) && { cma }),
    nodes: layout.nodes.map(({ id, memory, cpus, distances, fallback }) => ({
      id,
      memory: memoryOf(memory),
      cpus,
      distances,
      fallback,
    })),
    zones,
  };
}

export function writeState(path: string, machine: Machine): void {
  writeWhole(path, `${JSON.stringify(saveState(machine))}\n`);
}
