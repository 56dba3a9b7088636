// Gives a machine that has just booted the memory of one that has run for a day, without running it.
import { alignUp } from "../../base/arena.js";
import { sumOf } from "../../base/math.js";
import { Random } from "../../base/random.js";
import { freeByPageblock } from "../alloc/buddy.js";
import { foldDeltas } from "../alloc/counters.js";
import type { Cpu } from "../alloc/cpu.js";
import { isWorthPacking, seedLru } from "../lru/seed.js";
import { Migratetype } from "../memory/pageblocks.js";
import { forEachBlock, type Page, PageFlag, PageState } from "../memory/pages.js";
import type { Zone } from "../memory/zone.js";
import { addSlabPage } from "../reclaim/slab.js";
import { markAllocated } from "./bring-up.js";
import { cacheUsage, MOVABLE_USES, type ReportedUsage, scaledUsage, type Usage } from "./fill-plan.js";
import { emptyFreeLists } from "./snapshot.js";

const LRU_FLAGS = {
  inactiveAnon: PageFlag.SwapBacked,
  activeAnon: PageFlag.SwapBacked | PageFlag.Active,
  inactiveFile: 0,
  activeFile: PageFlag.Active,
};

/** Pages that are on no list, with what their zone has still to give to each use. */
interface Extent {
  first: Page;
  end: Page;
  zone: Zone;
  left: Usage;
}

type Range = Pick<Extent, "first" | "end">;

function takeFreeBlocks(cpu: Cpu, zone: Zone): Range[] {
  return emptyFreeLists(cpu, zone).map(({ page, order }) => ({ first: page, end: page + (1 << order) }));
}

/** What a snapshot has left allocated. */
function usedBlocks({ machine, pages }: Cpu, zone: Zone): Range[] {
  const used: Range[] = [];
  for (let page = machine.sections.firstPage; page < machine.sections.endPage; page += 1 << pages.order(page)) {
    if (pages.state(page) === PageState.Allocated && machine.zoneOf(page) === zone)
      used.push({ first: page, end: page + (1 << pages.order(page)) });
  }
  return used;
}

/** Cuts `wanted` pages from `ranges`, first where pageblocks are of `type`. Whole pageblocks change to it. */
function takeUnmovable(cpu: Cpu, ranges: Range[], wanted: number, type: Migratetype): Range[] {
  const { pageblocks } = cpu;
  const taken: Range[] = [];
  let left = wanted;
  for (const from of [type, Migratetype.Unmovable, Migratetype.Reclaimable, Migratetype.Movable]) {
    for (const range of ranges) {
      if (left === 0 || range.first === range.end || pageblocks.type(range.first) !== from) continue;
      const { first } = range;
      const end = Math.min(range.end, first + left);
      for (let block = alignUp(first, pageblocks.size); block + pageblocks.size <= end; block += pageblocks.size)
        pageblocks.setType(block, type);
      taken.push({ first, end });
      range.first = end;
      left -= end - first;
    }
  }
  return taken;
}

function placeUnmovable(cpu: Cpu, ranges: Range[], usage: Usage): void {
  for (const { first, end } of takeUnmovable(cpu, ranges, usage.slab, Migratetype.Reclaimable)) {
    for (let page = first; page < end; page++) {
      markAllocated(cpu, page, 0);
      addSlabPage(cpu, page);
    }
  }
  for (const { first, end } of takeUnmovable(cpu, ranges, usage.kernel, Migratetype.Unmovable))
    forEachBlock(first, end, cpu.machine.maxOrder, (page, order) => markAllocated(cpu, page, order));
}

class Dealer {
  /** Folios and packed blocks that have no slots yet. */
  readonly anonymous: Page[] = [];
  private dealt = 0;

  constructor(private readonly cpu: Cpu) {}

  /** What is over after rounding becomes page cache. */
  deal({ first, end, zone, left }: Extent): void {
    for (let page = first, index = 0; page < end; index++) {
      const use = MOVABLE_USES[index];
      const count = use === "inactiveFile" ? end - page : Math.min(left[use], end - page);
      forEachBlock(page, page + count, this.cpu.machine.maxOrder, (block, order) =>
        use === "free" ? this.free(zone, block, order) : this.seed(block, order, LRU_FLAGS[use]),
      );
      left[use] -= count;
      page += count;
    }
  }

  private free(zone: Zone, page: Page, order: number): void {
    const { cpu } = this;
    cpu.lock(zone.lock, "free_one_page");
    freeByPageblock(cpu, zone, page, order, false);
    cpu.unlock(zone.lock);
  }

  /** The cgroups take turns. */
  private seed(first: Page, order: number, flags: number): void {
    const { cpu } = this;
    const { cgroups } = cpu.machine.config;
    const cgroup = cgroups > 0 ? 1 + (this.dealt++ % cgroups) : 0;
    const packed = isWorthPacking(cpu, order);
    for (let page = first; page < first + (packed ? 1 : 1 << order); page++) {
      markAllocated(cpu, page, packed ? order : 0);
      seedLru(cpu, page, flags | PageFlag.Uptodate, cgroup, packed);
      if (flags & PageFlag.SwapBacked) this.anonymous.push(page);
    }
  }
}

/** Returns the anonymous memory. */
function fill(cpu: Cpu, take: (zone: Zone) => Range[], plan: (zone: Zone, pages: number) => Usage): Page[] {
  const zones = cpu.machine.nodes.flatMap((node) => node.managedZones());
  const extents = zones.flatMap((zone) => {
    const ranges = take(zone);
    const pages = sumOf(ranges, ({ first, end }) => end - first);
    const left = plan(zone, pages);
    placeUnmovable(cpu, ranges, left);
    return ranges.map(({ first, end }) => ({ first, end, zone, left }));
  });
  const dealer = new Dealer(cpu);
  // Age and use have little to do with address.
  new Random(0).shuffle(extents);
  for (const extent of extents) dealer.deal(extent);
  for (const zone of zones) foldDeltas(cpu, zone, cpu.pagesets[zone.id]);
  return dealer.anonymous;
}

/** Turns free memory into clean page cache, down to the low watermarks. */
export function fillWithCache(cpu: Cpu, reports: readonly ReportedUsage[] = []): void {
  fill(
    cpu,
    (zone) => takeFreeBlocks(cpu, zone),
    (zone, pages) => cacheUsage(zone, pages, reports),
  );
}

/**
 * Uses memory as a real machine did. After a snapshot, the free lists are that machine's already, and stay. Returns the
 * anonymous memory, which `reserveSlotsWith` must be given.
 */
export function fillAsReported(cpu: Cpu, reports: readonly ReportedUsage[], afterSnapshot: boolean): Page[] {
  const take = (zone: Zone): Range[] => (afterSnapshot ? usedBlocks : takeFreeBlocks)(cpu, zone);
  return fill(cpu, take, (zone, pages) => scaledUsage(zone, pages, reports, !afterSnapshot));
}

/** Makes the machine's slots: those that map a fill's anonymous memory, which belongs to no task, and `spare` more. */
export function reserveSlotsWith({ machine, pages }: Cpu, anonymous: readonly Page[], spare: number): void {
  machine.reserveSlots(
    sumOf(anonymous, (page) => 1 << pages.order(page)),
    spare,
  );
  let slot = 1;
  for (const page of anonymous) {
    machine.rmap.setOwner(page, slot);
    machine.rmap.slots[slot] = page;
    slot += 1 << pages.order(page);
  }
}
