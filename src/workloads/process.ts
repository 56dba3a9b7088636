import { Random } from "../base/random.js";
import { MILLISECOND, SECOND } from "../base/units.js";
import type { Cpu } from "../linux/alloc/cpu.js";
import { vmstatTick } from "../linux/alloc/drain.js";
import type { PageSource } from "../linux/alloc/mempolicy.js";
import { VmEvent } from "../linux/memory/events.js";
import { Nil, type Page } from "../linux/memory/pages.js";
import type { Barrier } from "../linux/sync/barrier.js";
import { type Task, Work } from "../linux/sync/port.js";
import { sharedBudget } from "./budget.js";
import type { Mailbox, RunControl } from "./control.js";
import type { GroupPlan, RunPlan } from "./plan.js";
import { type ActorReport, Tally } from "./tally.js";
import { Pacer } from "./task/pacer.js";

/** The most operations between two yields. */
export const BURST = 256;
/** A run on one CPU counts its seconds in operations, so that every engine ticks at the same ones. */
const OPERATIONS_PER_SECOND = 1 << 23;
/** An allocation that is still going this long after the run should have ended gets a fatal signal. */
const GRACE_NS = 100 * MILLISECOND;
/** A workload that goes on when the run is over is ended after so many refusals, or steps that do nothing. */
const PATIENCE = { refusals: 1000, idleSteps: 1_000_000 };
const FORGOTTEN = "an operation before this point never ran; each must stand after `yield*`";

/** One CPU's workload task: its budget and its clock. */
export class Process {
  readonly group: GroupPlan;
  /** Its place in its group. */
  readonly rank: number;
  readonly pageShift: number;
  readonly random: Random;
  readonly barrier: Barrier;
  readonly mailbox: Mailbox;
  readonly directory: Int32Array;
  readonly tally: Tally;
  readonly report: ActorReport;
  readonly pacer: Pacer;
  /** Requests left. */
  left: number;
  /** The workload has shown that it expects the budget to end it. */
  heedsBudget = false;
  /** An operation has been made, and has not begun. */
  private pending = false;
  private refusals = 0;
  private idleSteps = 0;
  private sinceYield = 0;
  private stopped = false;
  /** To V8, -0 is a float. From 0, the first tick would change the field's type and discard the compiled workload. */
  private lastTickNs = -0;

  constructor(
    readonly cpu: Cpu,
    readonly plan: RunPlan,
    readonly control: RunControl,
    groupIndex: number,
  ) {
    this.group = plan.groups[groupIndex];
    this.rank = cpu.id - this.group.firstCpu;
    this.pageShift = cpu.machine.layout.geometry.pageShift;
    this.directory = control.directories[groupIndex];
    this.random = new Random(plan.seed, cpu.id);
    this.barrier = control.groupBarriers[groupIndex];
    this.mailbox = control.mailboxes[cpu.id];
    this.left = Number.isFinite(sharedBudget(plan)) ? Number.POSITIVE_INFINITY : this.group.allocs;
    const rounds = this.rank === 0 && plan.warmupNs === "auto" ? control.groupRounds[groupIndex] : undefined;
    this.tally = new Tally(cpu.local, control.window, cpu.now(), rounds);
    this.report = this.tally.report;
    this.pacer = new Pacer(this);
  }

  /** Time is up, or the run or this CPU was told to stop. */
  get interrupted(): boolean {
    return this.stopped;
  }

  get done(): boolean {
    return this.left <= 0 || this.stopped;
  }

  get overstays(): boolean {
    return this.refusals > PATIENCE.refusals || this.idleSteps > PATIENCE.idleSteps;
  }

  /** Reads an option, and notes that it has had an effect. */
  option<Key extends "order" | "gfp" | "blocks">(key: Key): GroupPlan[Key] {
    this.report.used[key] = true;
    return this.group[key];
  }

  mailboxOf(rank: number): Mailbox {
    return this.control.mailboxes[this.group.firstCpu + rank];
  }

  /** Call it when an operation is made, and `admit` when it begins. */
  issue(): void {
    if (this.pending) throw new Error(FORGOTTEN);
    this.pending = true;
  }

  /** An operation that is refused must yield, so that a workload which keeps asking can be ended. */
  admit(refused: boolean): boolean {
    this.pending = false;
    if (refused) this.refusals++;
    return !refused;
  }

  /** Makes an operation of work that knows nothing of workloads. */
  operation<Result>(work: Task<Result>, welcome?: "even at the end"): Task<Result> {
    this.issue();
    return this.admitted(work, this.stopped && !welcome);
  }

  private *admitted<Result>(work: Task<Result>, unwelcome: boolean): Task<Result> {
    if (!this.admit(unwelcome) || this.yieldIsDue(1)) yield;
    return yield* work;
  }

  /** Short operations share a yield, which costs more than they do. */
  yieldIsDue(operations: number): boolean {
    this.sinceYield += operations;
    return this.sinceYield >= BURST || this.cpu.needResched;
  }

  /** How many of `wanted` allocations to attempt before the next yield. */
  burst(wanted: number): number {
    return Math.min(wanted, this.left, BURST) | 0;
  }

  countAllocs(count: number): void {
    this.left -= count;
    this.cpu.local.count(VmEvent.TaskAllocs, count);
  }

  /** Requests that found their block in memory. */
  countHits(count: number): void {
    if (this.pacer.suspended) return;
    this.left -= count;
    this.cpu.local.count(VmEvent.TaskHits, count);
  }

  /** The slow path, counted against the budget. A failure is put down to `kind`. */
  *allocSlowly(source: PageSource, kind: { order: number; gfp: number }): Task<Page> {
    const { cpu } = this;
    // Only a pass over the zonelist that finds a page pays for itself.
    cpu.charge(Work.Alloc, 1);
    this.mailbox.inSlowPath.value = 1;
    const page = yield* source.allocSlow();
    this.mailbox.inSlowPath.value = 0;
    if (page !== Nil.Page) {
      this.countAllocs(1);
      return page;
    }
    cpu.charge(Work.Alloc, 1);
    this.left--;
    cpu.local.count(VmEvent.TaskFailures, 1);
    this.tally.addFailure(kind.order, kind.gfp);
    return page;
  }

  countFrees(count: number): void {
    this.cpu.local.count(VmEvent.TaskFrees, count);
  }

  /** Runs `work` between `enter` and what that returns, even if the workload is ended in the middle. */
  private within<Result>(work: Task<Result>, enter: () => () => void): Task<Result> {
    this.pending = true;
    return this.enclosed(work, enter);
  }

  private *enclosed<Result>(work: Task<Result>, enter: () => () => void): Task<Result> {
    this.pending = false;
    const leave = enter();
    try {
      return yield* work;
    } finally {
      leave();
    }
  }

  phase<Result>(name: string, work: Task<Result>, freesCount = false): Task<Result> {
    this.pending = true;
    return this.timed(name, work, freesCount);
  }

  private *timed<Result>(name: string, work: Task<Result>, freesCount: boolean): Task<Result> {
    this.pending = false;
    yield;
    const start = this.tally.beginPhase(name);
    try {
      const result = yield* work;
      yield;
      return result;
    } finally {
      this.tally.addPhase(name, start, freesCount);
    }
  }

  unpaced<Result>(work: Task<Result>): Task<Result> {
    this.pending = true;
    return this.withoutPace(work);
  }

  /** Workloads do this between their requests, too often for the closures of `within`. */
  private *withoutPace<Result>(work: Task<Result>): Task<Result> {
    const { suspended } = this.pacer;
    this.pending = false;
    this.pacer.suspend(true);
    try {
      return yield* work;
    } finally {
      this.pacer.suspend(suspended);
    }
  }

  overBudget<Result>(work: Task<Result>): Task<Result> {
    return this.within(work, () => {
      const { left } = this;
      this.left = Number.POSITIVE_INFINITY;
      return () => {
        this.left = left;
      };
    });
  }

  /** The rate's schedule begins anew afterwards. */
  warmUp<Result>(work: Task<Result>): Task<Result> {
    return this.within(work, () => {
      this.mailbox.cold.value++;
      return () => {
        this.mailbox.cold.value--;
        this.pacer.restart();
      };
    });
  }

  /** What the timer interrupt would do; it runs after each yield. */
  checkpoint(): void {
    const { cpu } = this;
    const nowNs = cpu.now();
    const elapsedNs = nowNs - this.report.startNs;
    const overdueNs = nowNs - this.control.window.closesNs;
    const moved = this.tally.advance(nowNs);
    this.idleSteps = this.stopped && !moved && !this.mailbox.inSlowPath.value ? this.idleSteps + 1 : 0;
    this.sinceYield = 0;
    this.stopped ||= overdueNs >= 0 || this.control.stop.value + this.mailbox.offlineRequested.value > 0;
    if (overdueNs > GRACE_NS && this.mailbox.inSlowPath.value) cpu.local.killed.value = 1;
    const clockNs =
      this.plan.cpus > 1 || this.pacer.hasPaused ? elapsedNs : (this.operations / OPERATIONS_PER_SECOND) * SECOND;
    if (
      clockNs - this.lastTickNs < SECOND ||
      clockNs - this.lastTickNs < cpu.machine.sysctls.get("stat_interval") * SECOND
    )
      return;
    this.lastTickNs = clockNs;
    vmstatTick(cpu);
  }

  private get operations(): number {
    return this.cpu.local.event(VmEvent.TaskAllocs) + this.cpu.local.event(VmEvent.TaskFrees);
  }
}
