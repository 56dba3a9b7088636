import { range } from "../base/math.js";
import { MICROSECOND } from "../base/units.js";
import { type Cpu, TaskFlag } from "../linux/alloc/cpu.js";
import { writeSysctls } from "../linux/alloc/derive.js";
import { drainAllPages } from "../linux/alloc/drain.js";
import { growDeferred } from "../linux/alloc/grow.js";
import { compactNode } from "../linux/compaction/kcompactd.js";
import { allocContigPages, cmaAlloc, freeContigRange } from "../linux/hotplug/contig.js";
import { type IsolatedRange, isolateRange, undoIsolation } from "../linux/hotplug/isolation.js";
import { isOffline, offlineSection, onlineSection, wholeSections } from "../linux/hotplug/memory.js";
import type { Task } from "../linux/sync/port.js";
import type { RunControl } from "./control.js";
import type { EventPlan } from "./plan.js";
import type { ActorReport } from "./tally.js";

const WARMUP_POLL_NS = 100 * MICROSECOND;

/** Carries out a scenario's events at their times after the warm-up, beside the workloads. */
export class Admin {
  /** What to give back when the run ends. */
  private readonly undo: (() => void)[] = [];

  constructor(
    private readonly cpu: Cpu,
    private readonly control: RunControl,
  ) {}

  *run(events: readonly EventPlan[], report: ActorReport): Task {
    const { cpu } = this;
    const { timer } = cpu.machine;
    const { window } = this.control;
    cpu.taskFlags |= TaskFlag.Kthread;
    for (const event of events) {
      yield;
      while (!Number.isFinite(window.opensNs) && !this.stopped) yield* timer.nap(cpu, WARMUP_POLL_NS);
      const waitNs = window.opensNs + event.atNs - cpu.now();
      if (waitNs > 0) yield* timer.waitUntil(cpu, () => this.stopped, waitNs);
      const succeeded = !this.stopped && (yield* this.perform(event));
      // One that the end of the run cut short did not happen beside the workloads either.
      const outcome = this.stopped ? "eventsMissed" : succeeded ? "eventsDone" : "eventsFailed";
      report.figures[outcome] = (report.figures[outcome] ?? 0) + 1;
    }
    yield* timer.waitUntil(cpu, () => this.stopped);
    for (const undo of this.undo) undo();
  }

  private get stopped(): boolean {
    return this.cpu.machine.stopping.value !== 0;
  }

  private *perform(event: EventPlan): Task<boolean> {
    const { cpu } = this;
    switch (event.action) {
      case "set":
        yield* writeSysctls(cpu, event.values);
        return true;
      case "offline":
        return yield* this.offline(event.sections);
      case "online":
        for (const section of wholeSections(cpu.machine).filter((each) => isOffline(cpu.machine, each))) {
          if (!this.stopped) yield* onlineSection(cpu, section, event.type);
        }
        return true;
      case "offlineCpu":
        return this.offlineCpu(event.cpu);
      case "compact":
        if (!cpu.machine.config.compaction) return false;
        for (const node of cpu.machine.nodes) yield* compactNode(cpu, node, "whole zone");
        return true;
      case "initDeferred":
        for (const zone of cpu.machine.zones) while (!this.stopped && growDeferred(cpu, zone)) yield;
        return true;
      case "isolate":
        return yield* cpu.machine.hotplugMutex.around(cpu, this.isolate(event.pfn, event.pageblocks));
      default: {
        const first = yield* (event.action === "cma" ? cmaAlloc : allocContigPages)(cpu, event.pages);
        if (first) this.undo.push(() => freeContigRange(cpu, first, event.pages));
        return first !== 0;
      }
    }
  }

  /** The last CPU refuses to go. */
  private offlineCpu(id: number): boolean {
    const { mailboxes } = this.control;
    const staying = range(this.cpu.machine.cpuCount).filter((each) => !mailboxes[each]?.offlineRequested.value);
    if (staying.every((each) => each === id)) return false;
    mailboxes[id].offlineRequested.value = 1;
    return true;
  }

  private *offline(wanted: number): Task<boolean> {
    let done = 0;
    for (const section of wholeSections(this.cpu.machine)) {
      if (done < wanted && !this.stopped && (yield* offlineSection(this.cpu, section))) done++;
    }
    return done === wanted;
  }

  private *isolate(pfn: number, pageblocks: number): Task<boolean> {
    const { cpu } = this;
    const first = cpu.machine.sections.pageOf(pfn);
    const zone = cpu.machine.findZone(first);
    const isolated: IsolatedRange | undefined =
      zone && isolateRange(cpu, zone, first, first + pageblocks * cpu.pageblocks.size);
    if (!isolated) return false;
    this.undo.push(() => undoIsolation(cpu, isolated));
    yield* drainAllPages(cpu, isolated.zone);
    return true;
  }
}
