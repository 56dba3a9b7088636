import { threadId } from "node:worker_threads";
import { MILLISECOND } from "../../base/units.js";
import { Cpu } from "../../linux/alloc/cpu.js";
import type { Kernel } from "../../linux/alloc/kernel.js";
import type { Machine } from "../../linux/memory/machine.js";
import type { Stall, Task } from "../../linux/sync/port.js";
import type { SpinLock } from "../../linux/sync/spinlock.js";
import { type Mailbox, type RunControl, Sleeping } from "../../workloads/control.js";
import type { Window } from "../../workloads/window.js";
import type { LockEvent } from "../engine.js";
import {
  callerStats,
  emptyLockStats,
  emptyStallStats,
  type LockStats,
  recordHold,
  recordStall,
} from "../lock-stats.js";
import { ParkingLock } from "./parking-lock.js";

const enum Spin {
  /** In the lock word, above `ParkingLock`'s own bit: the holder's own number for its caller. */
  CallerShift = 17,
  /** Polls before parking: some tens of microseconds, a few times the usual hold. */
  Polls = 3000,
}

/** The holder of a per-CPU lock never notifies, which keeps the fast path short; a waiter looks again after this. */
const PER_CPU_PARK_MS = 0.05;

/** Time that one thread spent behind one kind of hold: the holder, and the holder's own number for its caller. */
export type Blame = [lock: number, holder: number, caller: number, waitNs: number];

/** A CPU that is a free-running thread. */
export class ThreadCpu extends Cpu {
  /** By timed lock, from its first use. */
  readonly lockStats: (LockStats | undefined)[];
  readonly stalls = emptyStallStats();
  readonly lockEvents: LockEvent[] = [];
  /** The callers that this thread has taken a lock for, with the word that it writes for each. */
  readonly tokens = new Map<string, number>();
  /** By timed lock and the word found there: how long this thread waited. */
  private readonly waitsBehind: (Map<number, number> | undefined)[] = [];
  private readonly token: number;
  private readonly mailbox: Mailbox;
  private readonly locks: ParkingLock;
  private readonly window: Window;
  private readonly clockOffsetNs: number;
  // The timed hold in progress; they do not nest. The fractions make V8 store doubles from the start.
  private caller = "";
  private askedNs = 0.5;
  private takenNs = 0.5;
  private stallBeganNs = 0.5;

  constructor(
    machine: Machine,
    kernel: Kernel,
    id: number,
    control: RunControl,
    /** `process.hrtime` at the run's time 0. */
    epoch: bigint,
    private readonly lockEventLimit: number,
  ) {
    super(machine, kernel, id);
    this.token = id + 1;
    this.mailbox = control.mailboxes[id];
    this.locks = new ParkingLock(Atomics, Spin.Polls, this.mailbox.parkedOn, (lock, token) => this.blame(lock, token));
    this.window = control.window;
    this.lockStats = machine.timedLocks.map(() => undefined);
    // The first reading loads the clock's module, which would skew the offset.
    performance.now();
    this.clockOffsetNs = Number(process.hrtime.bigint() - epoch) - performance.now() * MILLISECOND;
  }

  get blames(): Blame[] {
    return this.waitsBehind.flatMap((waits, lock) =>
      [...(waits ?? [])].map(([word, ns]): Blame => [lock, (word & 0xffff) - 1, word >> Spin.CallerShift, ns]),
    );
  }

  override now(): number {
    return performance.now() * MILLISECOND + this.clockOffsetNs;
  }

  override spin(ns: number): void {
    for (const untilNs = this.now() + ns; this.now() < untilNs; ) this.mailbox.heartbeat.value++;
  }

  override lock(lock: SpinLock, caller: string): void {
    const token = this.tokens.get(caller) ?? this.newToken(caller);
    const found = this.locks.tryTake(lock, token);
    if (lock.timedId >= 0) {
      this.caller = caller;
      this.askedNs = this.now();
      // While it waits, `blame` moves this on to the end of each hold.
      this.takenNs = this.askedNs;
    }
    if (found !== 0) this.locks.waitFor(lock, token, found);
  }

  private newToken(caller: string): number {
    const token = this.token | (this.tokens.size << Spin.CallerShift);
    this.tokens.set(caller, token);
    return token;
  }

  private blame({ timedId }: SpinLock, token: number): void {
    if (timedId < 0) return;
    const nowNs = this.now();
    this.waitsBehind[timedId] ??= new Map();
    const waits = this.waitsBehind[timedId];
    waits.set(token, (waits.get(token) ?? 0) + this.window.overlapNs(this.takenNs, nowNs));
    this.takenNs = nowNs;
  }

  override unlock(lock: SpinLock): void {
    const releasedNs = lock.timedId < 0 ? 0 : this.now();
    this.locks.release(lock);
    if (lock.timedId >= 0) this.record(lock.timedId, releasedNs);
  }

  /** After the release, so that measuring does not lengthen the hold. */
  private record(timedId: number, releasedNs: number): void {
    const { askedNs, takenNs, window } = this;
    this.mailbox.heartbeat.value++;
    this.lockStats[timedId] ??= emptyLockStats();
    const stats = this.lockStats[timedId];
    recordHold(stats, callerStats(stats, this.caller), window, askedNs, takenNs, releasedNs);
    if (this.lockEvents.length < this.lockEventLimit && window.covers(takenNs))
      this.lockEvents.push([this.id, timedId, askedNs, takenNs, releasedNs]);
  }

  override stallBegins(): void {
    this.mailbox.stalls.value++;
    this.stallBeganNs = this.now();
  }

  override stallEnds(stall: Stall): void {
    recordStall(this.stalls[stall], this.window, this.stallBeganNs, this.now());
  }

  override tryLockPerCpu(lock: SpinLock): boolean {
    return Atomics.compareExchange(lock.words, lock.index, 0, this.token) === 0;
  }

  override lockPerCpu(lock: SpinLock): void {
    for (let polls = 0; !this.tryLockPerCpu(lock); polls++) {
      if (polls < Spin.Polls) continue;
      this.mailbox.parkedOn.value = lock.index;
      Atomics.wait(lock.words, lock.index, lock.value || -1, PER_CPU_PARK_MS);
      this.mailbox.parkedOn.value = 0;
    }
  }

  override unlockPerCpu(lock: SpinLock): void {
    Atomics.store(lock.words, lock.index, 0);
  }

  override atomicAdd(words: Int32Array, index: number, delta: number): number {
    return Atomics.add(words, index, delta);
  }

  override atomicOr(words: Int32Array, index: number, bits: number): number {
    return Atomics.or(words, index, bits);
  }

  override atomicAnd(words: Int32Array, index: number, bits: number): number {
    return Atomics.and(words, index, bits);
  }

  override exchange(words: Int32Array, index: number, value: number): number {
    return Atomics.exchange(words, index, value);
  }

  override compareExchange(words: Int32Array, index: number, expected: number, value: number): number {
    return Atomics.compareExchange(words, index, expected, value);
  }

  override notify(words: Int32Array, index: number): void {
    Atomics.notify(words, index);
  }

  /** Runs a task to its end, blocking this thread whenever it sleeps. */
  drive<Result>(task: Pick<Task<Result>, "next">): Result {
    const { mailbox } = this;
    mailbox.threadId.value = threadId;
    for (;;) {
      const step = task.next();
      mailbox.heartbeat.value++;
      if (step.done) {
        mailbox.threadId.value = 0;
        return step.value;
      }
      const sleep = step.value;
      if (!sleep) continue;
      mailbox.sleeping.value = Number.isFinite(sleep.timeoutNs) ? Sleeping.ForAWhile : Sleeping.UntilWoken;
      Atomics.wait(sleep.words, sleep.index, sleep.ticket, sleep.timeoutNs / MILLISECOND);
      mailbox.sleeping.value = Sleeping.No;
    }
  }
}
