import type { Cell } from "../../base/arena.js";
import { Cpu } from "../../linux/alloc/cpu.js";
import type { Kernel } from "../../linux/alloc/kernel.js";
import type { Machine } from "../../linux/memory/machine.js";
import { isWoken, type Sleep, type Task, Work } from "../../linux/sync/port.js";
import type { SpinLock } from "../../linux/sync/spinlock.js";
import { FOREVER } from "../../linux/sync/wait-queue.js";
import { ActorState } from "./actors.js";
import type { ThreadState } from "./thread-state.js";

/** The kernel takes these with `spin_lock_irqsave`. */
function masksInterrupts(lock: SpinLock): boolean {
  return lock.lockClass === "zone" || lock.lockClass === "lru";
}

/** What the accesses that a CPU makes just now are declared to be. */
export const enum Access {
  Plain,
  /** Part of an atomic or of a lock operation. */
  Atomic,
  /** `Port.race` has been called, and nothing touched since. */
  RacyNext,
  Racy,
}

/** A CPU whose every hook is a scheduling point. Only one thread runs at a time, so plain accesses do for atomics. */
export class ExploreCpu extends Cpu {
  access = Access.Plain;
  /** Time passes for an actor only when its own timer fires. */
  private nowNs = 0;

  constructor(
    machine: Machine,
    kernel: Kernel,
    id: number,
    protected readonly thread: ThreadState,
  ) {
    super(machine, kernel, id);
  }

  override lock(lock: SpinLock): void {
    this.beginAtomic();
    this.endAtomic(this.acquire(lock));
  }

  override tryLock(lock: SpinLock): boolean {
    this.beginAtomic();
    const isFree = lock.value === 0;
    this.tell(isFree ? "trylock" : "fail to trylock", lock.name);
    if (isFree) lock.value = this.id + 1;
    if (isFree && masksInterrupts(lock)) this.maskInterrupts();
    return this.endAtomic(isFree);
  }

  override unlock(lock: SpinLock): void {
    this.beginAtomic();
    this.endAtomic(this.release(lock));
    // An access that has slipped out of the critical section carries no mark of its own.
    this.thread.point();
  }

  override tryLockPerCpu(lock: SpinLock): boolean {
    return this.tryLock(lock);
  }

  override unlockPerCpu(lock: SpinLock): void {
    this.unlock(lock);
  }

  override maskInterrupts(): void {
    this.thread.execution.interruptsMasked[this.thread.actor]++;
  }

  override unmaskInterrupts(): void {
    this.thread.execution.interruptsMasked[this.thread.actor]--;
  }

  override race(site: string): void {
    this.thread.point();
    this.thread.log(site);
    this.access = Access.RacyNext;
  }

  override atomicAdd(words: Int32Array, index: number, delta: number, site: string): number {
    this.beginAtomic(site);
    return this.endAtomic(super.atomicAdd(words, index, delta, site));
  }

  override atomicOr(words: Int32Array, index: number, bits: number, site: string): number {
    this.beginAtomic(site);
    return this.endAtomic(super.atomicOr(words, index, bits, site));
  }

  override atomicAnd(words: Int32Array, index: number, bits: number, site: string): number {
    this.beginAtomic(site);
    return this.endAtomic(super.atomicAnd(words, index, bits, site));
  }

  override exchange(words: Int32Array, index: number, value: number, site: string): number {
    this.beginAtomic(site);
    return this.endAtomic(super.exchange(words, index, value, site));
  }

  override compareExchange(words: Int32Array, index: number, expected: number, value: number, site: string): number {
    this.beginAtomic(site);
    return this.endAtomic(super.compareExchange(words, index, expected, value, site));
  }

  override notify(words: Int32Array, index: number): void {
    // The sleeper may look before a write that has slipped past its wake-up.
    if (this.thread.wake(this.keyOf({ words, index }))) this.thread.point();
  }

  /** Progress is a page that changes hands. */
  override charge(work: Work): void {
    if (work === Work.Alloc || work === Work.Free) this.thread.progress();
  }

  override now(): number {
    return this.nowNs;
  }

  drive<Result>(task: Task<Result>): Result {
    for (;;) {
      const step = task.next();
      if (step.done) return step.value;
      this.schedule(step.value);
    }
  }

  log(text: () => string): void {
    this.thread.throwIfOver();
    if (this.thread.logging) this.thread.log(text(), true);
  }

  /** Returns once the schedule is over. */
  exit(): void {
    this.thread.exit();
  }

  protected acquire(lock: SpinLock): void {
    if (masksInterrupts(lock)) this.maskInterrupts();
    while (lock.value !== 0) {
      this.tell("spin on", lock.name);
      this.thread.block(ActorState.Spinning, this.keyOf(lock), `${lock.name}, held by CPU ${lock.holder}`);
    }
    this.tell("lock", lock.name);
    lock.value = this.id + 1;
  }

  protected release(lock: SpinLock): void {
    this.tell("unlock", lock.name);
    lock.value = 0;
    if (masksInterrupts(lock)) this.unmaskInterrupts();
    this.thread.wake(this.keyOf(lock));
  }

  /** What a task asks for by yielding. */
  protected schedule(sleep: Sleep | undefined): void {
    this.access = Access.Plain;
    if (sleep) this.sleep(sleep);
    else this.thread.pause(ActorState.Runnable);
  }

  private sleep(sleep: Sleep): void {
    this.thread.point();
    if (isWoken(sleep)) return;
    const timed = sleep.timeoutNs !== FOREVER;
    this.tell(timed ? "nap on" : "sleep on", sleep.reason);
    this.thread.block(timed ? ActorState.Dozing : ActorState.Asleep, this.keyOf(sleep), sleep.reason);
    if (timed && !isWoken(sleep)) this.nowNs += sleep.timeoutNs;
  }

  private beginAtomic(site?: string): void {
    this.thread.point();
    if (site) this.thread.log(site);
    this.access = Access.Atomic;
  }

  private endAtomic<Result>(result: Result): Result {
    this.access = Access.Plain;
    return result;
  }

  private tell(verb: string, name: string): void {
    if (this.thread.logging) this.thread.log(`${verb} ${name}`);
  }

  /** Names a shared word alike in every thread. It is in the machine, or else among the scenario's own. */
  protected keyOf({ words, index }: Pick<Cell, "words" | "index">): number {
    const { pages } = this;
    if (words === pages.words) return index + 1;
    return (words.byteOffset / 4 + index + 1) * (words.buffer === pages.words.buffer ? 1 : -1);
  }
}
