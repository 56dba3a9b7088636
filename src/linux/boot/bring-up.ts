// From a layout to a machine that can allocate.
import { alignUp } from "../../base/arena.js";
import { DEFAULT_KERNEL } from "../../base/versions.js";
import { freeToBuddy } from "../alloc/buddy.js";
import { foldDeltas, modFreePages } from "../alloc/counters.js";
import { Cpu } from "../alloc/cpu.js";
import { deriveAll, writeSysctls } from "../alloc/derive.js";
import type { PcpPolicyFactory } from "../alloc/policy.js";
import { buildAllZonelists } from "../alloc/zonelists.js";
import {
  clipRanges,
  type MachineLayout,
  mergeRanges,
  type PfnRange,
  pagesIn,
  subtractRanges,
  type ZoneLayout,
} from "../memory/layout.js";
import { Machine, type MachineConfig } from "../memory/machine.js";
import { BlockOwner, Migratetype } from "../memory/pageblocks.js";
import { forEachBlock, type Page, PageState } from "../memory/pages.js";
import { Pcp, PcpFlag } from "../memory/pageset.js";
import { presentSections } from "../memory/sections.js";
import type { SysctlValues } from "../memory/sysctl-values.js";
import { type Zone, ZoneType } from "../memory/zone.js";
import { runAlone } from "../sync/port.js";
import { kernelFor, PROFILES } from "../versions/profiles.js";
import { intersectRanges } from "./addresses.js";
import { checkHostMemory } from "./host-memory.js";

/** A CPU's share of the data caches. With more than three batches of it, Linux keeps high-order frees for a batch. */
const CACHE_SLICE_BYTES = 2 ** 20;

export interface BootSettings extends Partial<MachineConfig> {
  sysctl?: SysctlValues;
  policy?: PcpPolicyFactory;
}

/** Calls `visit` for the largest aligned blocks of each range. */
function forEachBlockOf(
  machine: Machine,
  ranges: readonly PfnRange[],
  visit: (page: Page, order: number) => void,
): void {
  for (const [start, end] of ranges) {
    const first = machine.sections.pageOf(start);
    forEachBlock(first, (first + end - start) | 0, machine.maxOrder, visit);
  }
}

export function markAllocated({ pages }: Pick<Machine, "pages">, page: Page, order: number): void {
  pages.setInfo(page, PageState.Allocated | order);
  pages.setRefs(page, 1);
}

export function markRanges(machine: Machine, ranges: readonly PfnRange[], state: PageState): void {
  forEachBlockOf(machine, ranges, (page, order) => {
    if (state === PageState.Allocated) markAllocated(machine, page, order);
    else machine.pages.setInfo(page, state | order);
  });
}

function forEachPageblockOf(machine: Machine, ranges: readonly PfnRange[], visit: (block: Page) => void): void {
  const { pageblocks, sections } = machine;
  for (const [start, end] of ranges) {
    const first = sections.pageOf(start);
    for (let block = pageblocks.startOf(first); block < first + end - start; block += pageblocks.size) visit(block);
  }
}

export function zoneFor(machine: Machine, { node, name }: Pick<ZoneLayout, "node" | "name">): Zone {
  return machine.nodeById(node)?.zones.find((zone) => zone.name === name) as Zone;
}

function initRecords(machine: Machine): void {
  const { pages } = machine;
  machine.sysctls.reset();
  for (const node of machine.nodes) {
    for (const lruvec of node.lruvecs) lruvec.init(pages);
    pages.initList(node.slab.list);
    node.kswapdHighestZone.value = ZoneType.Count;
    node.kcompactdHighestZone.value = ZoneType.Movable;
  }
  for (const zone of machine.zones) {
    for (let list = zone.freeList(0, 0); list <= zone.unacceptedList; list++) pages.initList(list);
    for (const pcp of zone.allPagesets()) {
      for (let index = 0; index < Pcp.Lists; index++) pages.initList(pcp.lists + index);
      pcp.batch = 1;
    }
  }
}

/** `init_currently_empty_zone` and `memmap_init_range` */
function initZone(machine: Machine, layout: ZoneLayout): void {
  const { pageblocks } = machine;
  const zone = zoneFor(machine, layout);
  zone.setSpan(layout.startPfn, layout.spanned);
  zone.present.value = pagesIn(layout.present);
  forEachPageblockOf(machine, layout.present, (block) => {
    const owner = pageblocks.owner(block);
    pageblocks.setOwner(block, owner === BlockOwner.Nobody || owner === zone.id ? zone.id : BlockOwner.Several);
  });
  // Only a pageblock whose first page is present gets a type; the rest stay Unmovable.
  const aligned = layout.present.map(([start, end]): PfnRange => [alignUp(start, pageblocks.size), end]);
  forEachPageblockOf(
    machine,
    aligned.filter(([start, end]) => start < end),
    (block) => pageblocks.setType(block, Migratetype.Movable),
  );
}

/** A machine with its records, spans, zonelists and holes set up, and none of its present pages described yet. */
export function emptyMachine(layout: MachineLayout, settings: BootSettings): Cpu {
  checkHostMemory(layout);
  const {
    kernel = DEFAULT_KERNEL,
    pinned = false,
    batchScaleMax = 5,
    swapPages = 0,
    lru = "classic",
    cgroups = 0,
    kthreadNodes = [],
    batch,
    high,
  } = settings;
  const compaction = (settings.compaction ?? true) && PROFILES[kernel].hasCompaction;
  const switches = { with: settings.with, without: settings.without };
  const config = {
    kernel,
    ...switches,
    pinned,
    batchScaleMax,
    swapPages,
    lru,
    cgroups,
    kthreadNodes,
    batch,
    high,
    compaction,
  };
  const machine = Machine.allocate(layout, config);
  const sections = presentSections(layout);
  initRecords(machine);
  forEachPageblockOf(machine, sections, (block) => machine.pageblocks.setOwner(block, BlockOwner.Nobody));
  for (const zone of layout.zones) initZone(machine, zone);
  markRanges(
    machine,
    subtractRanges(
      sections,
      layout.zones.flatMap((zone) => zone.present),
    ),
    PageState.Hole,
  );
  const cpu = new Cpu(machine, kernelFor(config, settings.policy), 0);
  for (const zone of machine.zones) zone.countsFreeHighatomic.value = Number(cpu.kernel.countsFreeHighatomic === true);
  buildAllZonelists(cpu);
  return cpu;
}

/** With deferred initialisation, what lies past the first section of a node's highest zone. */
function deferredRanges(layout: MachineLayout, zone: ZoneLayout): PfnRange[] {
  const highest = layout.zones.findLast((each) => each.node === zone.node && each.managed.length > 0);
  if (!layout.deferredInit || zone !== highest) return [];
  const size = 2 ** layout.geometry.sectionOrder;
  return subtractRanges(
    clipRanges(zone.managed, alignUp(zone.startPfn + size, size), Number.POSITIVE_INFINITY),
    layout.cma ?? [],
  );
}

/** Puts blocks on the list of a zone's deferred or unaccepted memory, and returns their pages. */
export function holdBack(
  zone: Zone,
  ranges: readonly PfnRange[],
  state: PageState.Deferred | PageState.Unaccepted,
): number {
  forEachBlockOf(zone.machine, ranges, (page, order) => {
    zone.pages.setInfo(page, state | order);
    zone.pages.addTail(state === PageState.Deferred ? zone.deferredList : zone.unacceptedList, page);
  });
  return pagesIn(ranges);
}

/** `memblock_free_all` and `init_cma_reserved_pageblock` for one zone. */
function handOver(cpu: Cpu, layout: ZoneLayout): void {
  const { machine } = cpu;
  const zone = zoneFor(machine, layout);
  const within = (ranges: PfnRange[] = []): PfnRange[] => intersectRanges(layout.managed, mergeRanges(ranges));
  const cma = within(machine.layout.cma);
  const deferred = deferredRanges(machine.layout, layout);
  const unaccepted = subtractRanges(within(machine.layout.unaccepted), [...deferred, ...cma]);
  markRanges(machine, subtractRanges(layout.present, layout.managed), PageState.Reserved);
  forEachPageblockOf(machine, cma, (block) => machine.pageblocks.setType(block, Migratetype.Cma));
  zone.cmaPages.value = pagesIn(cma);
  zone.deferred = holdBack(zone, deferred, PageState.Deferred);
  zone.unaccepted = holdBack(zone, unaccepted, PageState.Unaccepted);
  zone.managed.value = pagesIn(layout.managed) - zone.deferred;
  modFreePages(cpu, zone, zone.unaccepted);
  cpu.lock(zone.lock, "__free_pages_core");
  forEachBlockOf(
    machine,
    [...subtractRanges(layout.managed, [...deferred, ...unaccepted, ...cma]), ...cma],
    (page, order) => freeToBuddy(cpu, zone, page, order, machine.pageblocks.type(page), true),
  );
  cpu.unlock(zone.lock);
  foldDeltas(cpu, zone, cpu.pagesets[zone.id]);
}

/** `zone_pcp_update_cacheinfo` */
function noteCacheSize(zone: Zone): void {
  const slicePages = CACHE_SLICE_BYTES >> zone.machine.layout.geometry.pageShift;
  for (const pcp of zone.allPagesets()) if (slicePages > 3 * pcp.batch) pcp.flags |= PcpFlag.FreeHighBatch;
}

/** Boots `layout`, and returns CPU 0 for single-threaded use. The sysctls are written after boot, as init would. */
export function bringUp(layout: MachineLayout, settings: BootSettings = {}): Cpu {
  const cpu = emptyMachine(layout, settings);
  for (const zone of layout.zones) handOver(cpu, zone);
  deriveAll(cpu);
  runAlone(writeSysctls(cpu, settings.sysctl ?? {}));
  for (const zone of cpu.machine.zones) noteCacheSize(zone);
  return cpu;
}
