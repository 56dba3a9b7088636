// `reclaim_throttle`: where a reclaimer waits for the disk, or for the other reclaimers.
import { sumOf } from "../../base/math.js";
import { MICROSECOND, MILLISECOND } from "../../base/units.js";
import { JIFFY_NS } from "../alloc/attempt.js";
import { type Cpu, TaskFlag } from "../alloc/cpu.js";
import { Gfp } from "../alloc/gfp.js";
import { VmEvent } from "../memory/events.js";
import { type FolioType, inactiveLru } from "../memory/lruvec.js";
import type { Node } from "../memory/node.js";
import { evictablePages, hasFreeSwap, reclaimablePages } from "../memory/reclaimable.js";
import type { Task } from "../sync/port.js";
import type { ScanControl } from "./scan-control.js";

const ISOLATED_NS = 20 * MILLISECOND;
const WRITEBACK_NS = 100 * MILLISECOND;
const AGEING_POLL_NS = 100 * MICROSECOND;
const IO_AND_FS = Gfp.Io | Gfp.Fs;

export function isKswapd(cpu: Cpu): boolean {
  return (cpu.taskFlags & TaskFlag.Kswapd) !== 0;
}

/** `too_many_isolated`: so many tasks reclaim this type at once that one more would only find the list empty. */
export function tooManyIsolated(cpu: Cpu, node: Node, type: FolioType, { gfp }: ScanControl): boolean {
  if (isKswapd(cpu)) return false;
  cpu.race("too_many_isolated");
  // A caller that may not do I/O can hold what the others wait for, so it is let in when they are not.
  const allowed = node.lruSize(inactiveLru(type)) >> ((gfp & IO_AND_FS) === IO_AND_FS ? 3 : 0);
  if (node.reclaim.foldedIsolated[type].value > allowed) return true;
  if (node.reclaim.isolatedWait.hasWaiters) node.reclaim.isolatedWait.wake(cpu);
  return false;
}

export function* throttleOnIsolated(cpu: Cpu, node: Node): Task {
  if (!(cpu.taskFlags & TaskFlag.Kthread)) yield* node.reclaim.isolatedWait.nap(cpu, ISOLATED_NS);
}

/** `skip_throttle_noprogress`, inverted: most of what could be reclaimed has to be written first. */
function mostlyAwaitsDisk(node: Node): boolean {
  if (node.isHopeless || node.disk.flusherStarted.value === 0) return false;
  return 2 * (node.disk.dirty.value + node.disk.writing.value) > sumOf(node.managedZones(), reclaimablePages);
}

/** On a machine of a few clusters, other reclaimers can hold all that there is. */
function allIsIsolated(node: Node): boolean {
  const [anon, file] = node.reclaim.isolated;
  return file.value + (hasFreeSwap(node.machine) ? anon.value : 0) > sumOf(node.zones, evictablePages);
}

/** In Linux the reclaimer would spend this time on its share of the page-table walk. */
export function* awaitAgeing(cpu: Cpu, node: Node): Task {
  while (node.lruvecs.some(({ generations }) => generations?.ageing.value))
    yield* cpu.machine.timer.nap(cpu, AGEING_POLL_NS);
}

/** `consider_reclaim_throttle`, after a direct reclaimer's pass. */
export function* throttleWithoutProgress(cpu: Cpu, node: Node, control: ScanControl): Task {
  if (control.reclaimed > control.scanned >> 3) {
    if (node.noProgressWait.hasWaiters) node.noProgressWait.wake(cpu);
  } else if (control.priority === 1 && control.reclaimed === 0) {
    if (mostlyAwaitsDisk(node)) yield* node.noProgressWait.nap(cpu, JIFFY_NS);
    yield* awaitAgeing(cpu, node);
  } else if (control.priority === 0 && control.reclaimed === 0 && allIsIsolated(node)) {
    // Not before the last pass: a crowd that waited there would go on to scan whole lists together.
    yield* node.noProgressWait.nap(cpu, JIFFY_NS);
  }
}

/** The end of `shrink_node`: kswapd notes that folios go round the lists faster than the disk writes them. */
export function* throttleOnDisk(cpu: Cpu, node: Node, { waits }: ScanControl): Task {
  const { underWriteback, congested } = node.reclaim;
  if (isKswapd(cpu)) {
    if (waits.writeback > 0 && waits.writeback === waits.taken) underWriteback.value = 1;
    if (waits.dirty > 0 && waits.dirty === waits.congested) congested.value = 1;
    if (waits.immediate === 0) return;
  } else if (congested.value === 0 || !mostlyAwaitsDisk(node)) return;
  cpu.local.count(VmEvent.WritebackThrottles, 1);
  yield* isKswapd(cpu) ? node.writebackWait.nap(cpu, WRITEBACK_NS) : node.noProgressWait.nap(cpu, JIFFY_NS);
}
