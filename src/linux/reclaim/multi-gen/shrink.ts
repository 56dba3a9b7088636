// One pass of the multi-gen LRU over a node: when to age, and when to evict.
import { clamp, fls, sumOf } from "../../../base/math.js";
import type { Cpu } from "../../alloc/cpu.js";
import { watermarkOk } from "../../alloc/watermarks.js";
import { compactGap } from "../../compaction/fragmentation.js";
import { drainLruBatch } from "../../lru/lru-batch.js";
import { Gen, type Generations } from "../../memory/generations.js";
import { activeLru, FOLIO_TYPES, FolioType, inactiveLru, Lru, type Lruvec } from "../../memory/lruvec.js";
import type { Node } from "../../memory/node.js";
import { freeSwapPages, hasFreeSwap } from "../../memory/reclaimable.js";
import type { Task } from "../../sync/port.js";
import { balanceMark, DEF_PRIORITY, type ScanControl } from "../scan-control.js";
import { shrinkSlab } from "../slab.js";
import { isKswapd } from "../throttle.js";
import { cgroupsToVisit } from "../walk-cgroups.js";
import { age } from "./age.js";
import { evict } from "./evict.js";
import { LRU_GEN_BATCH } from "./tiers.js";

/** `set_initial_priority`: a large target starts at the priority that would about meet it. */
function choosePriority(node: Node, control: ScanControl): void {
  if (control.priority !== DEF_PRIORITY || control.target < LRU_GEN_BATCH) return;
  const cold = node.lruSize(Lru.InactiveFile) + (hasFreeSwap(node.machine) ? node.lruSize(Lru.InactiveAnon) : 0);
  control.priority = clamp(fls(cold) - 1 - fls(control.target - 1), DEF_PRIORITY / 2, DEF_PRIORITY);
}

/** `should_abort_scan`: the target is met, or kswapd has brought every zone to its mark. */
function hasDoneEnough(cpu: Cpu, node: Node, control: ScanControl, reclaimedBefore: number): boolean {
  const { target, order, highestZone } = control;
  if (control.reclaimed - reclaimedBefore >= Math.max(target, compactGap(cpu, order))) return true;
  if (!isKswapd(cpu) || order > 0) return false;
  const mark = balanceMark(node.machine);
  return node
    .managedZones(highestZone)
    .every((zone) => watermarkOk(zone, 0, zone.mark(mark) + LRU_GEN_BATCH, highestZone, 0));
}

function evictableSize(lruvec: Lruvec, types: readonly FolioType[]): number {
  return sumOf(types, (type) => lruvec.size(inactiveLru(type)) + lruvec.size(activeLru(type)));
}

/** `should_run_aging`: always when nothing is old enough to evict, and one generation early if that looks near. */
function needsAgeing(cpu: Cpu, lruvec: Lruvec, generations: Generations, types: readonly FolioType[]): boolean {
  const count = generations.countAmong(types);
  if (count !== Gen.Fewest + 1) return count === Gen.Fewest;
  if (cpu.kernel.multiGenAgesAhead) return true;
  const seq = generations.maxSeq.value;
  const total = evictableSize(lruvec, types);
  const young = sumOf(types, (type) => lruvec.generationSize(type, seq));
  const old = sumOf(types, (type) => lruvec.generationSize(type, seq - Gen.Fewest));
  return young > total / 2 || old < total / 4;
}

/** `try_to_shrink_lruvec` */
function* shrinkLruvec(cpu: Cpu, lruvec: Lruvec, control: ScanControl, doneEnough: () => boolean): Task {
  const { machine } = cpu;
  const generations = lruvec.generations as Generations;
  const swappiness = control.maySwap && freeSwapPages(machine) >= LRU_GEN_BATCH ? machine.sysctls.get("swappiness") : 0;
  const types = swappiness > 0 ? FOLIO_TYPES : [FolioType.File];
  const ahead = cpu.kernel.multiGenAgesAhead;
  cpu.race("read lrugen->max_seq");
  if (evictableSize(lruvec, types) >> (ahead ? control.priority : 0) === 0) return;
  for (let scanned = 0; machine.stopping.value === 0; yield) {
    cpu.race("read lrugen->max_seq");
    const exhausted = generations.countAmong(types) === Gen.Fewest;
    // The first pass leaves ageing to whoever has to try harder.
    const mayAge = control.priority < DEF_PRIORITY || (ahead && exhausted);
    const ages = mayAge && needsAgeing(cpu, lruvec, generations, types);
    if (ages) yield* age(cpu, lruvec, generations, generations.maxSeq.value, swappiness > 0);
    if (!ahead && (ages || exhausted)) return;
    const wanted = evictableSize(lruvec, types) >> control.priority;
    const progress = wanted > 0 ? yield* evict(cpu, lruvec, generations, swappiness, control) : 0;
    scanned += progress;
    if (progress === 0 || ages || scanned >= wanted || doneEnough()) return;
  }
}

/** `lru_gen_shrink_node`. It does nothing for a caller that may not write or unmap, so it never pays off a boost. */
export function* shrinkGenerations(cpu: Cpu, node: Node, control: ScanControl): Task {
  if (!control.mayWrite || !control.mayUnmap) return;
  const before = isKswapd(cpu) ? control.reclaimed : 0;
  const doneEnough = (): boolean => hasDoneEnough(cpu, node, control, before);
  drainLruBatch(cpu, cpu.local);
  choosePriority(node, control);
  // Even kswapd stops early here, so it needs the shared cursor too, until the last priority.
  for (const lruvec of cgroupsToVisit(cpu, node, control.priority <= 1)) {
    yield* shrinkLruvec(cpu, lruvec, control, doneEnough);
    if (lruvec === node.lruvec) yield* shrinkSlab(cpu, node, control);
    if (doneEnough()) return;
  }
}
