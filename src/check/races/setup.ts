// What several scenarios do to prepare a machine, or to act on it.

import type { Kernel } from "../../linux/alloc/kernel.js";
import type { PcpPolicyFactory } from "../../linux/alloc/policy.js";
import { type IsolatedRange, isolateRange } from "../../linux/hotplug/isolation.js";
import { drainAllLruBatches } from "../../linux/lru/lru-batch.js";
import { mapAnonymousPage } from "../../linux/lru/mapping.js";
import { MAX_RECLAIM_RETRIES } from "../../linux/memory/node.js";
import { type Zone, ZoneType } from "../../linux/memory/zone.js";
import type { BuiltInScenario } from "../scenario/kernel-scenario.js";
import type { Operations } from "../scenario/operations.js";
import type { RaceMachine } from "../scenario/race-scenario.js";
import { Area } from "../scenario/task-memory.js";

/** Ignores the watermarks and wakes nobody. */
const FROM_RESERVES = "__GFP_MEMALLOC";
const VARIANT_SCHEDULES = 500;

export function sleep(actor: Operations, ns: number): void {
  actor.run("msleep", (cpu) => cpu.machine.timer.nap(cpu, ns));
}

export function normalZone({ cpu }: Operations): Zone {
  return cpu.node.zone(ZoneType.Normal) as Zone;
}

/** An allocation that a scenario cannot do without. */
export function take(cpu: Operations, gfp: string, order = 0): number {
  const pfn = cpu.allocPages(gfp, order);
  if (pfn === undefined) throw new Error(`no block of order ${order} for ${gfp}`);
  return pfn;
}

export function takeMany(cpu: Operations, count: number, gfp = FROM_RESERVES): number[] {
  return Array.from({ length: count }, () => take(cpu, gfp));
}

/** Allocates single pages until Normal has `free` left on its buddy lists, and none on this CPU's. */
export function takeDownTo(cpu: Operations, free: number, gfp = FROM_RESERVES): number[] {
  const pfns: number[] = [];
  for (cpu.drain(); normalZone(cpu).freePagesSnapshot > free; cpu.drain()) pfns.push(take(cpu, gfp));
  return pfns;
}

export function cache(cpu: Operations, pfns: readonly number[]): void {
  for (const pfn of pfns) cpu.addToPageCache(pfn);
}

/** Makes single pages the first of an actor's address space. */
export function mapInto(actor: Operations, pfns: readonly number[]): void {
  const { start } = new Area(actor.cpu, "memory");
  actor.cpu.local.addMapping(start, pfns.length);
  for (const [index, pfn] of pfns.entries()) {
    actor.ledger.freed(actor.pageOf(pfn), 1);
    mapAnonymousPage(actor.cpu, actor.pageOf(pfn), start + index);
  }
}

/** `start_isolate_page_range`, from the pageblock that holds `pfn`. */
export function isolate(actor: Operations, pfn: number, pageblocks = 1): IsolatedRange | undefined {
  const first = actor.cpu.pageblocks.startOf(actor.pageOf(pfn));
  return actor.call(`start_isolate_page_range(${pfn})`, (cpu) =>
    isolateRange(cpu, cpu.machine.zoneOf(first), first, first + pageblocks * cpu.pageblocks.size),
  );
}

/** Allocates a block and, if that worked, frees it. */
export function allocAndFree(cpu: Operations, gfp: string, order = 0): void {
  const pfn = cpu.allocPages(gfp, order);
  if (pfn !== undefined) cpu.freePages(pfn, order);
}

/** The slow path reclaims once and then only retries, which spares each schedule 16 scans that find nothing. */
export const reclaimsOnce: PcpPolicyFactory = () => ({ shouldReclaim: ({ retries }, usual) => usual && retries === 0 });

/** Likewise, kswapd gives up after its next round in vain. */
export function nearlyHopeless({ cpu }: Operations): void {
  cpu.node.kswapdFailures.value = MAX_RECLAIM_RETRIES - 1;
}

/** Touches `pages` of an actor's memory, and frees every other one. */
export function checker(actor: Operations, pages: number): void {
  actor.touchMemory(0, pages);
  drainAllLruBatches(actor.cpu);
  for (let page = 0; page < pages; page += 2) actor.unmapMemory(page);
  actor.drain();
}

/** The same scenario on another machine. */
export function variant(scenario: BuiltInScenario, suffix: string, machine: RaceMachine): BuiltInScenario {
  const { name, summary, schedules = VARIANT_SCHEDULES } = scenario;
  const changed = {
    name: `${name}-${suffix}`,
    summary: `${summary} (${suffix})`,
    machine: { ...scenario.machine, ...machine },
  };
  return { ...scenario, ...changed, schedules, variantFor: machine.kernel };
}

/** For a scenario that counts on its own watermarks: those of Linux 2.4 start at 20 pages, whatever the sysctls say. */
export function hasTunableMarks(kernel: Kernel): boolean {
  return kernel.version !== "2.4";
}
