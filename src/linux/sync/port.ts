import type { Cell } from "../../base/arena.js";
import { RunError } from "../../base/errors.js";
import type { Held, HeldFlag } from "./held.js";
import type { SpinLock } from "./spinlock.js";

/** Kinds of work that take time. The `virtual` engine prices them; on the others they take what they take. */
export const enum Work {
  Alloc,
  Free,
  /** Checking or preparing one more page of a high-order block. */
  Subpage,
  BuddyTake,
  BuddyPut,
  Split,
  Merge,
  LruAdd,
  LruRemove,
  Fault,
  /** Clearing one more page of a large folio. */
  ClearPage,
  Unmap,
  ReadPage,
  ReclaimPage,
  MigratePage,
  ScanPage,
  Count,
}

/** Where an allocation waits while its own task works for memory. */
export const enum Stall {
  Reclaim,
  Compaction,
  Count,
}

/** What a task yields in order to sleep until `words[index]` differs from `ticket`, or the time is up. */
export interface Sleep {
  readonly words: Int32Array;
  readonly index: number;
  readonly ticket: number;
  readonly timeoutNs: number;
  readonly reason: string;
}

export function isWoken({ words, index, ticket }: Sleep): boolean {
  return words[index] !== ticket;
}

/** Code that may sleep. A bare `yield` is `cond_resched()`. No spinlock may be held across a yield. */
export type Task<Result = void> = Generator<Sleep | undefined, Result, undefined>;

/**
 * All that the allocator knows of time, locks and other CPUs; an engine is a subclass. This base is a CPU that has
 * the machine to itself, as at boot. `site` names an access in kernel terms, for the explorer's timelines.
 */
export class Port {
  /** Set by an engine that wants long loops to yield soon. */
  needResched = false;

  constructor(readonly id: number) {}

  /** `caller` is the kernel function that takes the lock there. The report breaks each lock down by it. */
  lock(lock: SpinLock, _caller: string): void {
    if (lock.value !== 0) throw new RunError(`CPU ${this.id} waits for ${lock.name}, held by CPU ${lock.holder}`);
    lock.value = this.id + 1;
  }

  /** `spin_trylock` of a zone lock. Only an engine that stops at each lock can do better than look and then take. */
  tryLock(lock: SpinLock, caller: string): boolean {
    if (lock.value !== 0) return false;
    this.lock(lock, caller);
    return true;
  }

  unlock(lock: SpinLock): void {
    lock.value = 0;
  }

  /** `spin_is_locked`, for a zone or LRU lock: whether a try-lock would fail now. */
  isLocked(lock: SpinLock): boolean {
    return lock.value !== 0;
  }

  /** Per-CPU locks are taken on every operation and seldom by another CPU, so they are never timed. */
  tryLockPerCpu(lock: SpinLock): boolean {
    if (lock.value !== 0) return false;
    lock.value = this.id + 1;
    return true;
  }

  lockPerCpu(lock: SpinLock): void {
    this.lock(lock, "pcp_spin_lock");
  }

  unlockPerCpu(lock: SpinLock): void {
    lock.value = 0;
  }

  /** `lockdep_assert_held` */
  assertHeld(_lock: SpinLock | HeldFlag): void {}

  /** Takes a flag if nobody holds it. */
  tryHold(flag: HeldFlag, site: string): boolean {
    return this.compareExchange(flag.words, flag.index, 0, this.id + 1, site) === 0;
  }

  /** Ends a hold. An engine whose steps run ahead of its clock settles it only when the clock has got here. */
  giveBack(held: Held, amount: number): void {
    held.settle(this, amount);
  }

  /** Stalls do not nest, and one that is never ended does not count. */
  stallBegins(): void {}

  stallEnds(_stall: Stall): void {}

  /** A mutex is built from atomics and a wait queue; these three let an engine follow it as a lock. */
  willWaitForMutex(_owner: Cell, _name: string): void {}

  tookMutex(_owner: Cell, _name: string): void {}

  releasedMutex(_owner: Cell, _name: string): void {}

  /** `local_irq_save`; calls nest. Taking a zone or LRU lock implies it. */
  maskInterrupts(): void {}

  unmaskInterrupts(): void {}

  /**
   * `READ_ONCE`, `WRITE_ONCE` and `data_race`: no lock guards the reads from here to the next lock, atomic, yield or
   * write, nor a write to the first field touched. A field that is racy everywhere says so once, with racy.ts.
   */
  race(_site: string): void {}

  /** Like every atomic here, returns the old value. */
  atomicAdd(words: Int32Array, index: number, delta: number, _site: string): number {
    const old = words[index];
    words[index] = old + delta;
    return old;
  }

  atomicOr(words: Int32Array, index: number, bits: number, _site: string): number {
    const old = words[index];
    words[index] = old | bits;
    return old;
  }

  atomicAnd(words: Int32Array, index: number, bits: number, _site: string): number {
    const old = words[index];
    words[index] = old & bits;
    return old;
  }

  exchange(words: Int32Array, index: number, value: number, _site: string): number {
    const old = words[index];
    words[index] = value;
    return old;
  }

  compareExchange(words: Int32Array, index: number, expected: number, value: number, _site: string): number {
    const old = words[index];
    if (old === expected) words[index] = value;
    return old;
  }

  /** Wakes the tasks that sleep on a word which the caller has just changed. */
  notify(_words: Int32Array, _index: number): void {}

  charge(_work: Work, _times: number): void {}

  /** How many times `work` can be done before a yield is due: at least once, and at most `most` times. */
  timesBeforeYield(_work: Work, most: number): number {
    return this.needResched ? 1 : most;
  }

  /** Keeps this CPU busy with work of its own, outside any lock. */
  spin(_ns: number): void {}

  /** Lets time pass as exactly as `spin` does, but leaves the CPU to any kernel thread that wants it. */
  idle(ns: number): void {
    this.spin(ns);
  }

  /** Says that a line is read without `lock`, which its holder keeps writing. */
  readsBeside(_lock: SpinLock): void {}

  /** Says that the metadata of `page` is used. */
  touch(_page: number): void {}

  /** `touch` for a page whose address was known during the miss before, so that the two overlap. */
  touchEarly(_page: number): void {}

  /** `touch` for `base` plus each of `[from, to)` of `offsets`. */
  touchEach(_base: number, _offsets: Int32Array, _from: number, _to: number): void {}

  /** For the host's sake alone: `[from, to)` of `pages` are wanted soon, and have not been for long. */
  prefetch(_pages: Int32Array, _from: number, _to: number): void {}

  /** Says that the metadata of `count` pages from `page` is read, in order. */
  touchRun(_page: number, _count: number): void {}

  /** Nanoseconds since the run began. In virtual time it is exact only straight after a yield. */
  now(): number {
    return 0;
  }
}

/** Runs a task where nobody else could wake it, so each of its sleeps ends at once. */
export function runAlone<Result>(task: Task<Result>): Result {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}
