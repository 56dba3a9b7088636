import { sumOf } from "../../base/math.js";
import { SECOND } from "../../base/units.js";
import { quietVmstat } from "../alloc/counters.js";
import { type Cpu, TaskFlag } from "../alloc/cpu.js";
import { Gfp } from "../alloc/gfp.js";
import type { AllocRequest } from "../alloc/request.js";
import { watermarkOk, watermarkOkSafe } from "../alloc/watermarks.js";
import { compactGap, compactionSuitable } from "../compaction/fragmentation.js";
import { CLUSTER } from "../lru/lru.js";
import { VmEvent } from "../memory/events.js";
import type { Node } from "../memory/node.js";
import { Pcp } from "../memory/pageset.js";
import { evictablePages, reclaimablePages } from "../memory/reclaimable.js";
import { Watermark, type Zone, ZoneType } from "../memory/zone.js";
import type { Task } from "../sync/port.js";
import { FOREVER } from "../sync/wait-queue.js";
import { DEF_PRIORITY, ScanControl } from "./scan-control.js";
import { forgetRefaults, shrinkNode } from "./shrink-node.js";
import { throttleWithoutProgress } from "./throttle.js";

/** `allow_direct_reclaim`: false once half of the reserve is gone, which only kswapd may then refill. */
export function allowDirectReclaim(cpu: Cpu, node: Node): boolean {
  if (node.isHopeless || node.kswapdStarted.value === 0) return true;
  cpu.race("allow_direct_reclaim");
  const zones = node.managedZones(ZoneType.Normal).filter((zone) => reclaimablePages(zone) > 0);
  const reserve = sumOf(zones, (zone) => zone.mark(Watermark.Min));
  if (reserve === 0 || sumOf(zones, (zone) => cpu.steps.freePagesForThrottle(zone)) > reserve >> 1) return true;
  if (node.kswapdWait.isActive(cpu)) {
    node.kswapdHighestZone.value = Math.min(node.kswapdHighestZone.value, ZoneType.Normal);
    node.kswapdWait.wake(cpu);
  }
  return false;
}

/** `throttle_direct_reclaim`; returns true if the task was killed while it waited. */
function* throttle(cpu: Cpu, request: AllocRequest): Task<boolean> {
  if (cpu.taskFlags & TaskFlag.Kthread || cpu.killed) return false;
  const node = request.zones().find((zone) => zone.type <= ZoneType.Normal)?.node;
  if (!node || allowDirectReclaim(cpu, node)) return false;
  cpu.local.count(VmEvent.PgscanDirectThrottle, 1);
  // Deltas left on idle CPUs could show kswapd a balanced zone, and it and the waiters would only wake each other.
  quietVmstat(cpu);
  // A caller inside a file system may hold a lock that kswapd needs.
  const timeoutNs = request.gfp & Gfp.Fs ? FOREVER : SECOND;
  yield* node.pfmemallocWait.waitUntil(cpu, () => cpu.killed || allowDirectReclaim(cpu, node), timeoutNs);
  return cpu.killed;
}

/** `compaction_ready`: for a costly order, more free pages would not help this zone. */
function compactionReady(cpu: Cpu, zone: Zone, request: AllocRequest): boolean {
  const { order, highestZone } = request;
  if (order <= Pcp.CostlyOrder || !zone.machine.config.compaction || !(request.gfp & Gfp.Io)) return false;
  if (watermarkOk(zone, order, zone.mark(Watermark.Min), highestZone, 0)) return true;
  const roomy = watermarkOkSafe(zone, 0, zone.mark(Watermark.High) + compactGap(cpu, order), highestZone);
  return roomy && compactionSuitable(cpu, zone, order, highestZone);
}

/** Scans ever harder until the target is met. Returns whether it stopped because a zone is ready for compaction. */
function* scanZonelist(cpu: Cpu, request: AllocRequest, control: ScanControl): Task<boolean> {
  cpu.local.count(VmEvent.Allocstall + request.highestZone, 1);
  for (control.priority = DEF_PRIORITY; control.priority >= 0; control.priority--) {
    const zones = request.zones();
    const needy = zones.filter((zone) => !compactionReady(cpu, zone, request));
    control.scanned = 0;
    let last: Node | undefined;
    for (const { node } of needy) {
      if (node !== last) yield* shrinkNode(cpu, node, control);
      last = node;
    }
    if (needy.length > 0) yield* throttleWithoutProgress(cpu, needy[0].node, control);
    if (needy.length < zones.length) return true;
    if (control.reclaimed >= control.target) break;
  }
  return false;
}

/** `do_try_to_free_pages`: before it gives up, it visits every cgroup, and then the active lists that it spared. */
function* freeSomePages(cpu: Cpu, request: AllocRequest): Task<number> {
  const control = new ScanControl(request.order, request.highestZone, CLUSTER, request.gfp);
  for (;;) {
    const readyToCompact = yield* scanZonelist(cpu, request, control);
    for (const { node } of request.zones()) forgetRefaults(node);
    if (control.reclaimed > 0 || readyToCompact) return Math.max(control.reclaimed, 1);
    if (!control.fullWalk && cpu.machine.config.cgroups > 0) control.fullWalk = true;
    else if (control.skippedDeactivate && !control.forceDeactivate) control.forceDeactivate = true;
    else return 0;
  }
}

/** `try_to_free_pages` */
export function* directReclaim(cpu: Cpu, request: AllocRequest): Task<number> {
  return (yield* throttle(cpu, request)) ? 1 : yield* freeSomePages(cpu, request);
}

/** `compaction_zonelist_suitable`. Reclaim is less and less likely to give whole blocks as the order rises. */
export function compactionCouldWork(cpu: Cpu, request: AllocRequest): boolean {
  return request.zones().some((zone) => {
    const available = Math.floor(evictablePages(zone) / request.order) + zone.freePagesSnapshot;
    return compactionSuitable(cpu, zone, request.order, request.highestZone, available);
  });
}
