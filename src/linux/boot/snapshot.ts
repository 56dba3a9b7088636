import { sumOf } from "../../base/math.js";
import { addToFreeList, deleteFromFreeList } from "../alloc/buddy.js";
import { accountFreePages, foldDeltas } from "../alloc/counters.js";
import type { Cpu } from "../alloc/cpu.js";
import { mergeRanges, type PfnRange, subtractRanges } from "../memory/layout.js";
import type { Machine } from "../memory/machine.js";
import { Migratetype } from "../memory/pageblocks.js";
import type { Zone } from "../memory/zone.js";
import { intersectRanges } from "./addresses.js";
import { markAllocated } from "./bring-up.js";
import { type Block, type PageRange, planZone, type ZonePlan, type ZoneShape } from "./snapshot-plan.js";

/** Returns the blocks, which are then neither free nor allocated. */
export function emptyFreeLists(cpu: Cpu, zone: Zone): Block[] {
  const blocks: Block[] = [];
  cpu.lock(zone.lock, "rmqueue_bulk");
  for (let order = 0; order <= cpu.machine.maxOrder; order++) {
    for (let type = 0; type < Migratetype.Count; type++) {
      for (const page of cpu.pages.toArray(zone.freeList(order, type))) {
        deleteFromFreeList(cpu, zone, page, order);
        accountFreePages(cpu, zone, -(1 << order), type);
        blocks.push({ page, order });
      }
    }
  }
  cpu.unlock(zone.lock);
  return blocks;
}

function planFor({ layout, sections }: Machine, shape: ZoneShape): ZonePlan {
  const zone = layout.zones.find(({ node, name }) => node === shape.node && name === shape.name);
  const managed = mergeRanges(zone?.managed ?? []);
  const reserved = subtractRanges(zone?.present ?? [], managed);
  const ordinary = subtractRanges(managed, layout.cma ?? []);
  const pages = (ranges: PfnRange[]): PageRange[] =>
    ranges.map(([start, end]) => [sections.pageOf(start), sections.pageOf(start) + end - start]);
  const cma = intersectRanges(managed, mergeRanges(layout.cma ?? []));
  return planZone(shape, { ordinary: pages(ordinary), cma: pages(cma), reserved: pages(reserved) }, layout.geometry);
}

function fill(cpu: Cpu, zone: Zone, plan: ZonePlan): void {
  const { pageblocks } = cpu;
  cpu.lock(zone.lock, "free_one_page");
  for (const { page, order } of plan.used) markAllocated(cpu, page, order);
  for (const { page, order } of plan.free) {
    addToFreeList(cpu, zone, page, order, pageblocks.type(page), true);
    accountFreePages(cpu, zone, 1 << order, pageblocks.type(page));
  }
  for (const block of plan.types.keys()) {
    const reserved = pageblocks.type(block) === Migratetype.HighAtomic && pageblocks.owner(block) === zone.id;
    if (reserved) zone.reservedHighatomic.value += pageblocks.size;
  }
  cpu.unlock(zone.lock);
  foldDeltas(cpu, zone, cpu.pagesets[zone.id]);
}

/**
 * Gives a machine that has just booted the free blocks and pageblock types of a real one, and allocates the rest.
 * Returns the number of free pages for which there was no room.
 */
export function applySnapshot(cpu: Cpu, shapes: readonly ZoneShape[]): number {
  const { machine } = cpu;
  const plans = new Map<Zone, ZonePlan>();
  for (const zone of machine.zones) {
    const shape = shapes.find(({ node, name }) => node === zone.node.id && name === zone.name);
    if (shape) plans.set(zone, planFor(machine, shape));
  }
  // Two zones may share a pageblock, so every type is settled before any block is listed by it.
  for (const [zone, plan] of plans) {
    emptyFreeLists(cpu, zone);
    for (const [block, type] of plan.types) machine.pageblocks.setType(block, type);
  }
  for (const [zone, plan] of plans) fill(cpu, zone, plan);
  return sumOf([...plans.values()], (plan) => plan.unplaced);
}
