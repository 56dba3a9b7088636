// Replays a compiled trace. CPUs wait for each other only where a page passes between them.
import { alignDown } from "../base/arena.js";
import { SECOND } from "../base/units.js";
import { PolicyRequests } from "../linux/alloc/mempolicy.js";
import { Nil } from "../linux/memory/pages.js";
import { type Slot, SlotValue } from "../linux/memory/rmap.js";
import type { Task } from "../linux/sync/port.js";
import { type Mailbox, TraceCopy, traceCopyWords } from "./control.js";
import type { TracePlan } from "./plan.js";
import type { Process } from "./process.js";
import { freeBlock } from "./task/blocks.js";
import { takeSlots } from "./task/slots.js";
import { FREE, readOperations, TraceWord } from "./trace-file.js";

/** One CPU's part in one copy of the trace. The copies share the machine and nothing else. */
class Player {
  private readonly requests: PolicyRequests[];
  private readonly record: Int32Array;
  /** For each slot, how many operations on it are done. */
  private readonly turns: Int32Array;
  /** For each slot, the stream that filled it last. */
  private readonly owners: Int32Array;
  /** That of the copy's first CPU, which all of its CPUs use. */
  private readonly mailbox: Mailbox;
  private readonly stream: number;

  constructor(
    private readonly process: Process,
    private readonly trace: TracePlan,
  ) {
    const { cpu, group, rank } = process;
    const width = trace.firstChunks.length;
    const copy = Math.floor(rank / width);
    this.stream = rank % width;
    this.requests = this.trace.kinds.map(([gfp, order]) => new PolicyRequests(cpu, gfp, order, group.mempolicy));
    const words = traceCopyWords(trace);
    this.record = process.directory.subarray(copy * words, (copy + 1) * words);
    this.turns = this.record.subarray(TraceCopy.Turns, TraceCopy.Turns + trace.slots);
    this.owners = this.record.subarray(TraceCopy.Turns + trace.slots);
    if (this.stream === 0) this.record[TraceCopy.FirstSlot] = takeSlots(cpu, trace.slots);
    this.mailbox = process.mailboxOf(copy * width);
  }

  private get firstSlot(): Slot {
    return this.record[TraceCopy.FirstSlot];
  }

  *run(): Task {
    const { process } = this;
    const { cpu, group, barrier, plan } = process;
    const once = !Number.isFinite(group.allocs) && !Number.isFinite(plan.durationNs);
    yield* barrier.arrive(cpu);
    for (let more = true; more; ) {
      yield* process.phase("trace", this.play(), true);
      if (process.done) this.abandon();
      yield* barrier.arrive(cpu);
      more = !once && !this.abandoned;
      if (this.stream === 0) this.turns.fill(0);
      yield* this.freeLeftovers();
      yield* barrier.arrive(cpu);
    }
  }

  /** Once one CPU has stopped, its partners cannot count on its pages, and the pass ends for all. */
  private abandon(): void {
    const { words, index } = this.mailbox.finished;
    this.process.cpu.exchange(words, index, 1, "trace stop");
    this.mailbox.inbox.wakeIfActive(this.process.cpu);
  }

  private get abandoned(): boolean {
    return this.mailbox.finished.value !== 0;
  }

  private *play(): Task {
    const { process } = this;
    const { cpu, pacer, group } = process;
    const { turns, owners, firstSlot } = this;
    const { slots } = cpu.machine.rmap;
    const { inbox } = this.mailbox;
    const beganNs = cpu.now();
    for (const chunk of readOperations(this.trace.path, this.trace.firstChunks[this.stream])) {
      for (let at = 0; at < chunk.length; at += TraceWord.Count) {
        const kind = chunk[at + TraceWord.Kind];
        const index = chunk[at + TraceWord.Slot];
        const slot = firstSlot + index;
        const turn = chunk[at + TraceWord.Turn];
        if (group.pauses || (pacer.keepsRate && kind !== FREE)) {
          const ageNs = chunk[at + TraceWord.Seconds] * SECOND + chunk[at + TraceWord.Nanoseconds];
          inbox.wakeIfActive(cpu);
          if (!(yield* pacer.awaitTurn(group.pauses ? beganNs + ageNs : undefined))) return;
        }
        if (cpu.atomicAdd(turns, index, 0, "trace turn") !== turn) {
          // Whoever is waiting for this CPU must not wait behind it.
          inbox.wakeIfActive(cpu);
          yield* inbox.waitUntil(cpu, () => turns[index] === turn || this.abandoned);
        }
        if (this.abandoned || (kind !== FREE && process.done)) return;
        if (kind === FREE) this.free(slot);
        else if (!this.allocQuickly(slot, this.requests[kind]))
          slots[slot] = yield* process.allocSlowly(this.requests[kind], this.requests[kind]);
        if (kind !== FREE) owners[index] = this.stream;
        cpu.atomicAdd(turns, index, 1, "trace turn");
        if (pacer.active) yield* kind === FREE ? pacer.think(group.thinkNs) : pacer.follow(1);
        if (cpu.needResched) yield;
      }
      inbox.wakeIfActive(cpu);
      yield;
    }
  }

  private allocQuickly(slot: Slot, requests: PolicyRequests): boolean {
    const page = requests.allocFast();
    if (page === Nil.Page) return false;
    this.process.cpu.machine.rmap.slots[slot] = page;
    this.process.countAllocs(1);
    return true;
  }

  private free(slot: number): void {
    const { cpu } = this.process;
    const { slots } = cpu.machine.rmap;
    const page = slots[slot];
    if (page === SlotValue.Empty) return;
    slots[slot] = SlotValue.Empty;
    freeBlock(this.process, page);
  }

  /** What the trace never frees. Each CPU gives back its own, as at the exit of any other workload. */
  private *freeLeftovers(): Task {
    const { owners, stream } = this;
    for (let index = owners.indexOf(stream); index >= 0; index = owners.indexOf(stream, index + 1)) {
      this.free(this.firstSlot + index);
      if (this.process.cpu.needResched) yield;
    }
  }
}

/** CPUs past the last whole copy stay idle. */
export function* playTrace(process: Process, trace: TracePlan): Task {
  if (process.rank < alignDown(process.group.cpus, trace.firstChunks.length)) yield* new Player(process, trace).run();
}
