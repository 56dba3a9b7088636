import { alignDown } from "../../base/arena.js";
import { sumOf } from "../../base/math.js";
import { locateIn, type Path, parseJson, validate } from "../../base/schema.js";
import { hasMultiGenLru } from "../../base/versions.js";
import type { Cpu } from "../../linux/alloc/cpu.js";
import { knownSysctls } from "../../linux/alloc/derive.js";
import { emptyMachine, holdBack, markRanges, zoneFor } from "../../linux/boot/bring-up.js";
import { describeViolations, recount } from "../../linux/invariants/check.js";
import { seedLru } from "../../linux/lru/seed.js";
import { mergeRanges, type PfnRange, pagesIn, subtractRanges, type ZoneLayout } from "../../linux/memory/layout.js";
import { MIGRATETYPE_LETTERS, MIGRATETYPE_NAMES, Migratetype } from "../../linux/memory/pageblocks.js";
import { type Page, PageFlag, type PageList, PageState } from "../../linux/memory/pages.js";
import { cachedInfo, type Pageset, pcpListIndex } from "../../linux/memory/pageset.js";
import { parseSysctls } from "../../linux/memory/sysctl-values.js";
import type { Zone } from "../../linux/memory/zone.js";
import { checkedSwitches } from "../../linux/versions/switches.js";
import { readText } from "../files.js";
import { checkVersion } from "../format-version.js";
import { layoutOfState } from "./layout.js";
import { type Refuse, refuser, STATE_MEND } from "./refusal.js";
import {
  flagBits,
  type PagesetState,
  PCP_FLAG_NAMES,
  STATE_FORMAT,
  type State,
  stateSchema,
  USUAL_BATCH_SCALE_MAX,
  ZONE_FLAG_NAMES,
  type ZoneState,
} from "./schema.js";

type ListState = ZoneState["freeLists"][number];

/** Rebuilds one zone, refusing any frame that the state puts in two places or outside the zone. */
class ZoneLoader {
  private readonly zone: Zone;
  private readonly described: PfnRange[] = [];

  constructor(
    private readonly cpu: Cpu,
    private readonly state: ZoneState,
    private readonly layout: ZoneLayout,
    private readonly refuse: Refuse,
  ) {
    this.zone = zoneFor(cpu.machine, state);
  }

  load(): void {
    const { zone, state } = this;
    this.claimFrames();
    this.loadFields();
    for (const list of state.freeLists) {
      const type = MIGRATETYPE_NAMES.indexOf(list.type);
      const pages = this.link(list, zone.freeList(list.order, type), () => PageState.Buddy | list.order);
      zone.addFreeBlocks(list.order, list.pfns.length);
      if (type === Migratetype.HighAtomic && this.cpu.kernel.countsFreeHighatomic) zone.freeHighatomic += pages;
    }
    for (const [cpu, pageset] of state.pagesets.entries()) this.loadPageset(pageset, zone.pageset(cpu));
    zone.deferred = holdBack(zone, state.deferred ?? [], PageState.Deferred);
    zone.unaccepted = holdBack(zone, state.unaccepted ?? [], PageState.Unaccepted);
    this.loadMovable();
    this.loadTheRest();
  }

  private claimList({ order, pfns }: ListState, path: Path): void {
    if (order > this.cpu.machine.maxOrder)
      this.refuse([...path, "order"], `the largest order is ${this.cpu.machine.maxOrder}`);
    for (const pfn of pfns) {
      if (pfn % 2 ** order !== 0) this.refuse(path, `pfn ${pfn} cannot head a block of order ${order}`);
      this.described.push([pfn, pfn + 2 ** order]);
    }
  }

  private claimFrames(): void {
    const { state, described } = this;
    for (const [index, list] of state.freeLists.entries()) this.claimList(list, ["freeLists", index]);
    for (const [cpu, { lists }] of state.pagesets.entries()) {
      for (const [index, list] of lists.entries()) {
        const path = ["pagesets", cpu, "lists", index];
        this.claimList(list, path);
        if (!this.cpu.cachesOrder(list.order) || MIGRATETYPE_NAMES.indexOf(list.type) >= Migratetype.PcpTypes) {
          this.refuse(path, `this kernel has no pcp list for order ${list.order}, ${list.type}`);
        }
      }
    }
    for (const range of [...state.movableInUse, ...(state.deferred ?? []), ...(state.unaccepted ?? [])])
      described.push(range);
    described.sort((a, b) => a[0] - b[0]);
    const twice = described.find(([start], index) => index > 0 && start < described[index - 1][1]);
    if (twice) this.refuse([], `pfn ${twice[0]} is in two places`);
    const [outside] = subtractRanges(mergeRanges(described), this.layout.present);
    if (outside) this.refuse([], `pfn ${outside[0]} is not memory of this zone`);
  }

  private loadFields(): void {
    const { zone, state, cpu } = this;
    const { min, low, high, promo } = state.watermarks;
    for (const [mark, pages] of [min, low, high, promo].entries()) zone.setBaseMark(mark, pages);
    for (const [index, pages] of state.lowmemReserve.entries())
      zone.setLowmemReserve(zone.node.zones[index].type, pages);
    zone.setFlag(cpu, flagBits(state.flags, ZONE_FLAG_NAMES));
    zone.boost = state.boost;
    zone.managed.value = state.managed;
    zone.reservedHighatomic.value = state.reservedHighatomic;
    zone.freeCounter.value = state.freePages;
    const cmaLists = state.freeLists.filter(({ type }) => type === MIGRATETYPE_NAMES[Migratetype.Cma]);
    const listedCma = sumOf(cmaLists, ({ order, pfns }) => pfns.length << order);
    zone.freeCmaCounter.value = state.freeCma ?? listedCma - sumOf(state.pagesets, (pcp) => pcp.cmaDelta ?? 0);
    zone.driftMark.value = state.driftMark;
    const { size } = cpu.pageblocks;
    for (let index = 0; index < state.pageblocks.length; index++) {
      const letter = state.pageblocks[index];
      const pfn = alignDown(zone.startPfn, size) + index * size;
      const block = letter === "-" ? 0 : cpu.machine.sections.pageOf(pfn);
      if (block) cpu.pageblocks.setType(block, MIGRATETYPE_LETTERS.indexOf(letter));
      if (!block || cpu.pageblocks.owner(block) !== zone.id) continue;
      if (letter === "I") zone.isolatedPageblocks.value++;
      if (cpu.machine.layout.cma?.some(([start, end]) => pfn >= start && pfn < end)) zone.cmaPages.value += size;
    }
  }

  private link({ order, pfns }: ListState, list: PageList, infoOf: (page: Page) => number): number {
    for (const pfn of pfns) {
      const page = this.cpu.machine.sections.pageOf(pfn);
      this.cpu.pages.setInfo(page, infoOf(page));
      this.cpu.pages.addTail(list, page);
    }
    return pfns.length << order;
  }

  private loadPageset(state: PagesetState, pcp: Pageset): void {
    const { count, high, batch, expire, freeDelta, statThreshold } = state;
    const { highMin = high, highMax = high, allocFactor = 0, freeFactor = 0, freeCount = 0, cmaDelta = 0 } = state;
    Object.assign(pcp, { count, high, batch, expire, freeDelta, statThreshold });
    Object.assign(pcp, { highMin, highMax, allocFactor, freeFactor, freeCount, cmaDelta });
    pcp.flags = flagBits(state.flags ?? [], PCP_FLAG_NAMES);
    for (const list of state.lists) {
      const type = MIGRATETYPE_NAMES.indexOf(list.type);
      // A state does not say what type a page remembers. The list's will do, except that CMA must go back to CMA.
      this.link(list, pcp.lists + pcpListIndex(type, list.order), (page) =>
        cachedInfo(list.order, this.cpu.pageblocks.type(page) === Migratetype.Cma ? Migratetype.Cma : type),
      );
    }
  }

  /** A state does not say what these pages hold; they become clean page cache. */
  private loadMovable(): void {
    const { pages, machine } = this.cpu;
    for (const [start, end] of this.state.movableInUse) {
      const first = machine.sections.pageOf(start);
      for (let page = first; page < first + end - start; page++) {
        pages.setInfo(page, PageState.Allocated);
        pages.setRefs(page, 1);
        seedLru(this.cpu, page, PageFlag.Uptodate);
      }
    }
  }

  /** A state does not say which of the other frames boot kept, and nothing depends on it; the lowest stand in. */
  private loadTheRest(): void {
    const { state, zone } = this;
    const rest = subtractRanges(this.layout.present, this.described);
    let unmanaged = state.present - state.managed - zone.deferred;
    if (unmanaged < 0 || unmanaged > pagesIn(rest))
      this.refuse(["managed"], `${state.managed} does not fit the pages on the lists`);
    for (const [start, end] of rest) {
      const split = Math.min(start + unmanaged, end);
      markRanges(zone.machine, [[start, split]], PageState.Reserved);
      markRanges(zone.machine, [[split, end]], PageState.Allocated);
      unmanaged -= split - start;
    }
  }
}

function loadSysctls(cpu: Cpu, state: State, source: string, refuse: Refuse): void {
  const { sysctls, layout } = cpu.machine;
  const values = knownSysctls(cpu, parseSysctls(state.sysctl, `${source}: sysctl`));
  const most = layout.geometry.zoneNames.length;
  if ((values.lowmem_reserve_ratio?.length ?? 0) > most)
    refuse(["sysctl", "lowmem_reserve_ratio"], `there must be at most ${most}, one for each kind of zone`);
  sysctls.store(values);
  if (state.userMinFreeKbytes !== undefined) sysctls.userMinFreeKbytes.value = state.userMinFreeKbytes;
}

/** A state leaves out the empty zones, to which the kernel gives marks all the same. */
function markEmptyZones({ machine, steps }: Cpu): void {
  for (const zone of machine.zones.filter((each) => each.present.value === 0)) {
    for (const [mark, pages] of steps.watermarksOf(zone).entries()) zone.setBaseMark(mark, pages);
  }
}

/** Builds the machine that `data` describes, and returns its CPU 0. A state that contradicts itself is refused. */
export function loadState(data: unknown, source: string): Cpu {
  const locate = locateIn(source);
  const refuse = refuser(locate);
  checkVersion(data, STATE_FORMAT, source);
  const state = validate(stateSchema, data, locate, STATE_MEND);
  const layout = layoutOfState(state, refuse);
  const { kernel, lru, compaction, swapPages, batchScaleMax = USUAL_BATCH_SCALE_MAX } = state;
  if (lru === "multi-gen" && !hasMultiGenLru(kernel)) refuse(["lru"], `Linux ${kernel} has no multi-gen LRU`);
  const cpu = emptyMachine(layout, {
    kernel,
    lru,
    compaction,
    swapPages,
    batchScaleMax,
    ...checkedSwitches(state, locate),
  });
  loadSysctls(cpu, state, source, refuse);
  for (const [index, zone] of state.zones.entries()) {
    new ZoneLoader(cpu, zone, layout.zones[index], (path, reason) => refuse(["zones", index, ...path], reason)).load();
  }
  markEmptyZones(cpu);
  const { violations } = recount(cpu.machine, cpu.kernel);
  if (violations.length > 0) refuse([], `the state is inconsistent: ${describeViolations(violations)}`);
  return cpu;
}

export function readState(path: string): Cpu {
  return loadState(parseJson(readText(path), path, STATE_MEND), path);
}
