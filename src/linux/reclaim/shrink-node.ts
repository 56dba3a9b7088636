// One pass over a node, at one priority.
import type { Cpu } from "../alloc/cpu.js";
import { Gfp } from "../alloc/gfp.js";
import { watermarkOk } from "../alloc/watermarks.js";
import { compactGap, compactionSuitable } from "../compaction/fragmentation.js";
import { CLUSTER } from "../lru/lru.js";
import { FolioType, inactiveLru, Lru, type Lruvec, typeOfLru } from "../memory/lruvec.js";
import type { Node } from "../memory/node.js";
import { Pcp } from "../memory/pageset.js";
import { hasFreeSwap } from "../memory/reclaimable.js";
import { Watermark } from "../memory/zone.js";
import type { Task } from "../sync/port.js";
import { shrinkGenerations } from "./multi-gen/shrink.js";
import { inactiveIsLow, type ScanBalance, scanTargets, weighNode, windDown } from "./scan-balance.js";
import { DEF_PRIORITY, DiskWaits, type ScanControl } from "./scan-control.js";
import { shrinkActive, shrinkInactive } from "./shrink-list.js";
import { shrinkSlab } from "./slab.js";
import { isKswapd, throttleOnDisk } from "./throttle.js";
import { cgroupsToVisit } from "./walk-cgroups.js";

/** `can_age_anon_pages`: even while swap is full, since some of it may come free. */
function agesAnon(cpu: Cpu): boolean {
  return cpu.machine.config.swapPages > 0;
}

/** `shrink_lruvec`: a cluster from each list in turn. */
function* shrinkLruvec(cpu: Cpu, node: Node, lruvec: Lruvec, balance: ScanBalance, control: ScanControl): Task {
  const targets = scanTargets(cpu, lruvec, balance, control);
  const left = [...targets];
  // A direct reclaimer's first pass is short, and finishing it keeps the pressure on the lists even.
  const finishesPass = !isKswapd(cpu) && control.priority === DEF_PRIORITY;
  let reclaimed = 0;
  while (left[Lru.InactiveAnon] + left[Lru.InactiveFile] + left[Lru.ActiveFile] > 0 && !cpu.machine.stopping.value) {
    for (let lru = 0; lru < Lru.Count; lru++) {
      const type = typeOfLru(lru);
      const pages = Math.min(left[lru], CLUSTER);
      if (pages === 0) continue;
      left[lru] -= pages;
      if (lru === inactiveLru(type)) reclaimed += yield* shrinkInactive(cpu, lruvec, type, pages, control);
      else if (balance.mayDeactivate[type]) shrinkActive(cpu, lruvec, type, pages, control);
      else control.skippedDeactivate = true;
    }
    yield;
    if (!finishesPass && reclaimed >= control.target) windDown(left, targets);
  }
  if (agesAnon(cpu) && inactiveIsLow(node, FolioType.Anon, lruvec))
    shrinkActive(cpu, lruvec, FolioType.Anon, CLUSTER, control);
}

/** `should_continue_reclaim`: for a high order, go on until compaction has the free pages that it needs. */
function compactionNeedsMore(cpu: Cpu, node: Node, { order, priority, gfp, highestZone }: ScanControl): boolean {
  const urgent = order > Pcp.CostlyOrder || (order > 0 && priority < DEF_PRIORITY - 2);
  if (!urgent || !node.machine.config.compaction || !(gfp & Gfp.Io)) return false;
  for (const zone of node.managedZones(highestZone)) {
    if (watermarkOk(zone, order, zone.mark(Watermark.Min), highestZone, 0)) return false;
    if (compactionSuitable(cpu, zone, order, highestZone)) return false;
  }
  const anon = hasFreeSwap(node.machine) ? node.lruSize(Lru.InactiveAnon) : 0;
  return node.lruSize(Lru.InactiveFile) + anon > compactGap(cpu, order);
}

function* shrinkLists(cpu: Cpu, node: Node, control: ScanControl): Task {
  for (let more = true; more; ) {
    const before = control.reclaimed;
    const balance = weighNode(cpu, node, control);
    control.waits = new DiskWaits();
    for (const lruvec of cgroupsToVisit(cpu, node, control.fullWalk)) {
      yield* cpu.shortcut.to(shrinkLruvec(cpu, node, lruvec, balance, control));
      if (lruvec === node.lruvec) yield* shrinkSlab(cpu, node, control);
      if (!control.fullWalk && control.reclaimed >= control.target) break;
    }
    yield* throttleOnDisk(cpu, node, control);
    if (control.reclaimed === before && balance.trimsCache) control.cacheTrimFailed = true;
    // A killed task counts being throttled as progress, and would go round for ever on pages that it has isolated itself.
    more = !cpu.killed && control.reclaimed > before && compactionNeedsMore(cpu, node, control);
  }
}

/** `shrink_node` */
export function* shrinkNode(cpu: Cpu, node: Node, control: ScanControl): Task {
  const before = control.reclaimed;
  yield* node.lruvec.generations ? shrinkGenerations(cpu, node, control) : shrinkLists(cpu, node, control);
  if (control.reclaimed === before) return;
  if (!cpu.kernel.hopelessUntilBalanced || cpu.steps.nodeBalanced(cpu, node, control.order, control.highestZone))
    node.kswapdFailures.value = 0;
}

/** `kswapd_age_node`: keeps some anonymous memory inactive even while none is scanned, so that it can show its use. */
export function ageAnon(cpu: Cpu, node: Node, control: ScanControl): void {
  if (node.lruvec.generations || !agesAnon(cpu) || !inactiveIsLow(node, FolioType.Anon)) return;
  for (const lruvec of node.lruvecs) shrinkActive(cpu, lruvec, FolioType.Anon, CLUSTER, control);
}

/** `snapshot_refaults`, at the end of a round of reclaim. */
export function forgetRefaults(node: Node): void {
  for (const flag of node.reclaim.refaulting) flag.value = 0;
}
