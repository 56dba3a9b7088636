// Scanning one cluster of one list of the classic LRU.
import type { Cpu } from "../alloc/cpu.js";
import { noteCost, reclaimCost } from "../lru/cost.js";
import { IsolatedShare } from "../lru/isolation.js";
import { CLUSTER } from "../lru/lru.js";
import { drainLruBatch } from "../lru/lru-batch.js";
import { isolateRun } from "../lru/runs.js";
import { oldestFolio } from "../lru/seed.js";
import { VmEvent } from "../memory/events.js";
import { activeLru, FolioType, inactiveLru, type Lru, type Lruvec, typeOfLru } from "../memory/lruvec.js";
import type { PageBatch } from "../memory/page-batch.js";
import { Ext } from "../memory/page-ext.js";
import { PageFlag } from "../memory/pages.js";
import { type Task, Work } from "../sync/port.js";
import type { ScanControl } from "./scan-control.js";
import { countScanned, returnFolios, shrinkFolios } from "./shrink-folios.js";
import { throttleOnIsolated, tooManyIsolated } from "./throttle.js";

interface Isolated {
  folios: PageBatch;
  /** In pages. What was scanned and not taken has gone to the young end. */
  taken: number;
  scanned: number;
  share: IsolatedShare;
}

/** `isolate_lru_folios`: takes from the old end. Folios of too high a zone do not count towards `wanted`. */
function isolateOldest(cpu: Cpu, lruvec: Lruvec, lru: Lru, wanted: number, control: ScanControl): Isolated {
  const { pages, machine } = cpu;
  const list = lruvec.list(lru);
  const type = typeOfLru(lru);
  const mayTake = control.mayUnmap || type === FolioType.File;
  const share = new IsolatedShare(cpu, machine.nodes[lruvec.nodeIndex], type);
  const folios = cpu.isolated.emptied();
  let taken = 0;
  let scanned = 0;
  drainLruBatch(cpu, cpu.local);
  cpu.lock(lruvec.lock, "isolate_lru_folios");
  const listed = lruvec.size(lru);
  for (let eligible = 0; eligible < wanted && scanned < listed && !pages.isEmpty(list); ) {
    const page = oldestFolio(cpu, list);
    const inReach = machine.zoneOf(page).type <= control.highestZone;
    const most = Math.min(wanted - eligible, listed - scanned);
    const run = inReach && mayTake ? isolateRun(cpu, lruvec, lru, most, folios) : 0;
    const size = run || 1 << pages.order(page);
    taken += run;
    scanned += size;
    if (inReach) eligible += size;
    if (run > 0) continue;
    cpu.charge(Work.ScanPage, 1);
    pages.unlink(page);
    pages.addHead(list, page);
  }
  // Under the lock, or another reclaimer could find the pages neither listed nor isolated, and give up.
  share.add(taken);
  cpu.unlock(lruvec.lock);
  return { folios, taken, scanned, share };
}

/** `shrink_inactive_list`; returns the pages that count as reclaimed. */
export function* shrinkInactive(
  cpu: Cpu,
  lruvec: Lruvec,
  type: FolioType,
  wanted: number,
  control: ScanControl,
): Task<number> {
  const node = cpu.machine.nodes[lruvec.nodeIndex];
  if (tooManyIsolated(cpu, node, type, control)) {
    yield* throttleOnIsolated(cpu, node);
    // A task that has been killed is about to free its memory, and should get on with that.
    if (cpu.killed) control.reclaimed += CLUSTER;
    if (cpu.killed || tooManyIsolated(cpu, node, type, control)) return cpu.killed ? CLUSTER : 0;
  }
  const { folios, taken, scanned, share } = isolateOldest(cpu, lruvec, inactiveLru(type), wanted, control);
  countScanned(cpu, type, scanned);
  if (taken === 0) return 0;
  if (cpu.needResched) yield;
  const freed = shrinkFolios(cpu, node, folios, control);
  returnFolios(cpu, lruvec, folios);
  share.remove(taken);
  const cost = reclaimCost(type === FolioType.Anon ? freed : 0, scanned - freed);
  noteCost(cpu, lruvec, type, cost, cpu.kernel.notesCostAtPutback);
  return freed;
}

/** `shrink_active_list`. Even a young folio is deactivated: it has the whole inactive list to prove itself in. */
export function shrinkActive(cpu: Cpu, lruvec: Lruvec, type: FolioType, wanted: number, control: ScanControl): void {
  const { folios, taken, scanned, share } = isolateOldest(cpu, lruvec, activeLru(type), wanted, control);
  for (const page of folios.filled) {
    cpu.charge(Work.ScanPage, 1);
    cpu.machine.rmap.ext.clear(cpu, page, Ext.Young);
    cpu.pages.clearBits(cpu, page, PageFlag.Active);
    cpu.pages.setBits(cpu, page, PageFlag.Workingset);
  }
  returnFolios(cpu, lruvec, folios);
  share.remove(taken);
  cpu.local.count(VmEvent.Pgrefill, scanned);
  cpu.local.count(VmEvent.Pgdeactivate, taken);
}
