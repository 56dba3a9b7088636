// Refault detection. An evicted folio leaves a shadow in its slots, which tells how soon it was wanted again.
import type { Cell } from "../../base/arena.js";
import type { Cpu } from "../alloc/cpu.js";
import { VmEvent } from "../memory/events.js";
import type { Generations } from "../memory/generations.js";
import { FolioType, folioType, Lru, type Lruvec } from "../memory/lruvec.js";
import type { Node } from "../memory/node.js";
import { MOST_USES } from "../memory/page-ext.js";
import { type Page, PageFlag } from "../memory/pages.js";
import { hasFreeSwap } from "../memory/reclaimable.js";
import { Owner, type Slot } from "../memory/rmap.js";
import { noteCost, reclaimCost } from "./cost.js";
import { setUses, tierOf } from "./generations.js";
import { lruvecOf } from "./lru.js";

/** The fields of `Rmap.shadowTags`. The time beside it is `nonresidentAge`, or the oldest generation's number. */
const enum Tag {
  None = 0,
  Present = 1,
  Workingset = 2,
  UsesShift = 3,
  UsesMask = 7 << UsesShift,
  NodeShift = 6,
}

function add(cpu: Cpu, cell: Cell, pages: number, site: string): number {
  return cpu.atomicAdd(cell.words, cell.index, pages, site);
}

/** `workingset_age_nonresident`; returns the age before. */
export function ageNonresident(cpu: Cpu, node: Node, pages: number): number {
  return add(cpu, node.reclaim.nonresidentAge, pages, "nonresident_age");
}

/** Slot 0 is never used. Its tag says whether any shadow has been left, and until then nobody reads the table. */
const ANY_SLOT = 0;

/** Counts an eviction, and returns the time for its shadow. */
function countEviction(cpu: Cpu, { generations, nodeIndex }: Lruvec, page: Page, size: number): number {
  if (!generations) return ageNonresident(cpu, cpu.machine.nodes[nodeIndex], size);
  const type = folioType(cpu.pages.info(page));
  add(cpu, generations.tier(type, tierOf(cpu.machine.rmap.ext.uses(page))).evicted, size, "lrugen->evicted");
  return generations.minSeq[type].value;
}

/** `workingset_eviction` */
export function noteEviction(cpu: Cpu, page: Page, slot: Slot): void {
  const lruvec = lruvecOf(cpu, page);
  const size = 1 << cpu.pages.order(page);
  const time = countEviction(cpu, lruvec, page, size);
  if (slot === Owner.PageCache) return;
  const { shadowTags, shadowTimes, ext } = cpu.machine.rmap;
  const workingset = cpu.pages.has(page, PageFlag.Workingset) ? Tag.Workingset : 0;
  const tag = Tag.Present | workingset | (ext.uses(page) << Tag.UsesShift) | (lruvec.nodeIndex << Tag.NodeShift);
  if (shadowTags[ANY_SLOT] === Tag.None) shadowTags[ANY_SLOT] = Tag.Present;
  for (let each = slot; each < slot + size; each++) {
    shadowTimes[each] = time;
    shadowTags[each] = tag;
  }
}

export function forgetShadows(cpu: Cpu, first: Slot, count: number): void {
  const { shadowTags } = cpu.machine.rmap;
  if (shadowTags[ANY_SLOT] === Tag.None) return;
  for (let slot = first; slot < first + count; slot++) if (shadowTags[slot] !== Tag.None) shadowTags[slot] = Tag.None;
}

/** `workingset_test_recent`: would it have stayed if it had had the room of the pages that it competes with? */
function evictedRecently(node: Node, type: FolioType, time: number): boolean {
  let rivals = node.lruSize(Lru.ActiveFile) + (type === FolioType.Anon ? node.lruSize(Lru.InactiveFile) : 0);
  if (hasFreeSwap(node.machine)) {
    rivals += node.lruSize(Lru.ActiveAnon) + (type === FolioType.File ? node.lruSize(Lru.InactiveAnon) : 0);
  }
  return (node.reclaim.nonresidentAge.value - time) >>> 0 <= rivals;
}

function refaultToLists(cpu: Cpu, page: Page, type: FolioType, tag: number, time: number): void {
  const { nodes } = cpu.machine;
  const size = 1 << cpu.pages.order(page);
  const lruvec = lruvecOf(cpu, page);
  if (!evictedRecently(nodes[tag >> Tag.NodeShift], type, time)) return;
  cpu.pages.setBits(cpu, page, PageFlag.Active | (tag & Tag.Workingset ? PageFlag.Workingset : 0));
  ageNonresident(cpu, nodes[lruvec.nodeIndex], size);
  nodes[lruvec.nodeIndex].reclaim.refaulting[type].value = 1;
  cpu.local.count(VmEvent.WorkingsetActivateAnon + type, size);
  if (!(tag & Tag.Workingset)) return;
  cpu.local.count(VmEvent.WorkingsetRestoreAnon + type, size);
  noteCost(cpu, lruvec, type, reclaimCost(size, 0));
}

/** `lru_gen_refault`, for a folio evicted from the generation that is still the oldest. */
function refaultToTier(cpu: Cpu, generations: Generations, page: Page, type: FolioType, tag: number): void {
  const size = 1 << cpu.pages.order(page);
  const uses = (tag & Tag.UsesMask) >> Tag.UsesShift;
  add(cpu, generations.tier(type, tierOf(uses)).refaulted, size, "lrugen->refaulted");
  cpu.local.count(VmEvent.WorkingsetActivateAnon + type, size);
  if (type === FolioType.File && uses < MOST_USES - 1) return;
  setUses(cpu, page, MOST_USES);
  cpu.pages.setBits(cpu, page, PageFlag.Workingset);
  cpu.local.count(VmEvent.WorkingsetRestoreAnon + type, size);
}

/** `workingset_refault`, for `[from, to)` of `folios`, which are about to go into the slots from `first` on. */
export function noteRefaults(cpu: Cpu, folios: Int32Array, from: number, to: number, first: Slot): void {
  const { shadowTags } = cpu.machine.rmap;
  if (shadowTags[ANY_SLOT] === Tag.None) return;
  for (let index = from, slot = first; index < to; index++, slot++) {
    const tag = shadowTags[slot];
    if (tag !== Tag.None) refault(cpu, folios[index], slot, tag);
  }
}

function refault(cpu: Cpu, page: Page, slot: Slot, tag: number): void {
  const { shadowTags, shadowTimes } = cpu.machine.rmap;
  const type = folioType(cpu.pages.info(page));
  const size = 1 << cpu.pages.order(page);
  const { generations, nodeIndex } = lruvecOf(cpu, page);
  for (let each = slot; each < slot + size; each++) shadowTags[each] = Tag.None;
  cpu.local.count(VmEvent.WorkingsetRefaultAnon + type, size);
  if (!generations) refaultToLists(cpu, page, type, tag, shadowTimes[slot]);
  else if (tag >> Tag.NodeShift === nodeIndex && shadowTimes[slot] === generations.minSeq[type].value) {
    refaultToTier(cpu, generations, page, type, tag);
  }
}
