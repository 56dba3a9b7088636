// When kswapd sleeps and wakes.

import { MILLISECOND } from "../../base/units.js";
import { type Cpu, TaskFlag } from "../alloc/cpu.js";
import { Gfp } from "../alloc/gfp.js";
import { resetSkipHints } from "../compaction/hints.js";
import { wakeupKcompactd } from "../compaction/kcompactd.js";
import { VmEvent } from "../memory/events.js";
import type { Node } from "../memory/node.js";
import { type Zone, ZoneType } from "../memory/zone.js";
import type { Task } from "../sync/port.js";
import { FOREVER } from "../sync/wait-queue.js";
import { balanceNode } from "./balance.js";

const NAP_NS = 100 * MILLISECOND;
const NO_REQUEST = ZoneType.Count;

/** `wakeup_kswapd` */
export function wakeupKswapd(cpu: Cpu, zone: Zone, gfp: number, order: number, highestZone: ZoneType): void {
  const { node } = zone;
  cpu.local.count(VmEvent.WakeupKswapdCalls, 1);
  cpu.race("write kswapd_highest_zoneidx");
  const asked = node.kswapdHighestZone.value;
  if (asked === NO_REQUEST || asked < highestZone) node.kswapdHighestZone.value = highestZone;
  if (node.kswapdOrder.value < order) node.kswapdOrder.value = order;
  cpu.race("waitqueue_active");
  if (!node.kswapdWait.hasWaiters) return;
  const boosted = node.zones.some((each) => each.type <= highestZone && each.boost > 0);
  if (!node.isHopeless && (boosted || !cpu.steps.nodeBalanced(cpu, node, order, highestZone)))
    node.kswapdWait.wake(cpu);
  // Reclaim has nothing to offer, and this caller cannot compact for itself.
  else if (!(gfp & Gfp.DirectReclaim)) wakeupKcompactd(cpu, node, order, highestZone);
}

/** `prepare_kswapd_sleep`. Throttled tasks are woken first, as nobody else would. */
export function kswapdMaySleep(cpu: Cpu, node: Node, order: number, highestZone: ZoneType): boolean {
  node.pfmemallocWait.wakeIfActive(cpu);
  if (node.isHopeless) return true;
  if (!cpu.steps.nodeBalanced(cpu, node, order, highestZone)) return false;
  node.reclaim.congested.value = 0;
  node.reclaim.underWriteback.value = 0;
  return true;
}

/** `kswapd_highest_zoneidx` */
export function requestedZone(node: Node, previous: ZoneType): ZoneType {
  const asked = node.kswapdHighestZone.value;
  return asked === NO_REQUEST ? previous : asked;
}

/** `kswapd_try_to_sleep`: a short nap first, so that a node under steady pressure keeps its tight thresholds. */
function* tryToSleep(cpu: Cpu, node: Node, allocOrder: number, order: number, highestZone: ZoneType): Task {
  const { kswapdWait } = node;
  let ticket = kswapdWait.prepare(cpu);
  let wokenEarly = false;
  if (cpu.machine.stopping.value === 0 && cpu.steps.kswapdMaySleep(cpu, node, order, highestZone)) {
    for (const zone of node.zones) resetSkipHints(cpu, zone);
    wakeupKcompactd(cpu, node, allocOrder, highestZone);
    yield kswapdWait.sleep(ticket, NAP_NS);
    wokenEarly = kswapdWait.finish(cpu, ticket);
    if (wokenEarly) node.kswapdOrder.value = Math.max(node.kswapdOrder.value, order);
    ticket = kswapdWait.prepare(cpu);
  }
  if (cpu.machine.stopping.value === 0) {
    if (wokenEarly || !cpu.steps.kswapdMaySleep(cpu, node, order, highestZone)) {
      cpu.local.count(wokenEarly ? VmEvent.KswapdLowWmarkHitQuickly : VmEvent.KswapdHighWmarkHitQuickly, 1);
    } else {
      cpu.steps.setPressureThresholds(cpu, node, false);
      yield kswapdWait.sleep(ticket, FOREVER);
      cpu.steps.setPressureThresholds(cpu, node, true);
    }
  }
  kswapdWait.finish(cpu, ticket);
}

/** The kswapd of the CPU's node. It runs until `Machine.stopping` is set and its queue woken. */
export function* kswapd(cpu: Cpu): Task {
  const { node } = cpu;
  cpu.taskFlags |= TaskFlag.MemAlloc | TaskFlag.Kswapd | TaskFlag.Kthread;
  node.kswapdStarted.value = 1;
  let allocOrder = 0;
  let order = 0;
  let highestZone = ZoneType.Movable;
  for (;;) {
    yield* tryToSleep(cpu, node, allocOrder, order, highestZone);
    if (cpu.machine.stopping.value) break;
    cpu.race("read kswapd_highest_zoneidx");
    allocOrder = node.kswapdOrder.value;
    highestZone = requestedZone(node, highestZone);
    node.kswapdOrder.value = 0;
    node.kswapdHighestZone.value = NO_REQUEST;
    order = yield* balanceNode(cpu, node, allocOrder, highestZone);
    // Having fallen back to order 0, it leaves the high order to kcompactd; otherwise it looks at what came in since.
    if (order === allocOrder) {
      allocOrder = node.kswapdOrder.value;
      order = allocOrder;
      highestZone = requestedZone(node, highestZone);
    }
  }
  node.kswapdStarted.value = 0;
}
