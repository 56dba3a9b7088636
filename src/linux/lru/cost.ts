import type { Cpu } from "../alloc/cpu.js";
import type { FolioType, Lruvec } from "../memory/lruvec.js";
import type { Node } from "../memory/node.js";
import { CLUSTER } from "./lru.js";

/** A page of I/O weighs as much as a cluster that was scanned for nothing. */
export function reclaimCost(ioPages: number, rotatedPages: number): number {
  return ioPages * CLUSTER + rotatedPages;
}

function addCost(cpu: Cpu, node: Node, type: FolioType, cost: number): void {
  const { costs } = node.reclaim;
  if (cost === 0) return;
  cpu.atomicAdd(costs[type].words, costs[type].index, cost, "lru_note_cost");
  if (costs[0].value + costs[1].value <= node.listedPages / 4) return;
  for (const { words, index, value } of costs) cpu.compareExchange(words, index, value, value >> 1, "lru_note_cost");
}

/**
 * `lru_note_cost`: Linux notes it in the cgroup and in each ancestor, under each one's lock, even when it is 0. Only
 * the root's sum steers global reclaim, so no other is kept. `locked` says that the caller has had `lruvec`'s lock for it.
 */
export function noteCost(cpu: Cpu, lruvec: Lruvec, type: FolioType, cost: number, locked = false): void {
  const node = cpu.machine.nodes[lruvec.nodeIndex];
  addCost(cpu, node, type, cost);
  if (cpu.kernel.countsCostWithoutLock || (cpu.kernel.notesCostAtPutback && cost === 0)) return;
  if (!locked) holdBriefly(cpu, lruvec, "lru_note_cost");
  if (lruvec !== node.lruvec) holdBriefly(cpu, node.lruvec, "lru_note_cost");
}

/** The costs by type, which `prepare_scan_control` reads under the root's lock. */
export function readCosts(cpu: Cpu, node: Node): number[] {
  if (!cpu.kernel.countsCostWithoutLock) holdBriefly(cpu, node.lruvec, "prepare_scan_control");
  return node.reclaim.costs.map((cost) => cost.value);
}

function holdBriefly(cpu: Cpu, { lock }: Lruvec, caller: string): void {
  cpu.lock(lock, caller);
  cpu.unlock(lock);
}
