import { MICROSECOND } from "../../base/units.js";
import { Cpu } from "../../linux/alloc/cpu.js";
import type { Kernel } from "../../linux/alloc/kernel.js";
import type { Machine } from "../../linux/memory/machine.js";
import type { Held, HeldFlag } from "../../linux/sync/held.js";
import { type Stall, Work } from "../../linux/sync/port.js";
import type { SpinLock } from "../../linux/sync/spinlock.js";
import type { Mailbox } from "../../workloads/control.js";
import { type CacheDirectory, MetadataCache, Miss } from "./cache.js";
import type { CostModel } from "./costs.js";
import { Act, Entry, Journal } from "./journal.js";
import type { Callers, LockQueue } from "./lock-queue.js";

/** A step that has done this much work since its last entry is asked to yield. */
const FURTHEST_AHEAD_NS = 20 * MICROSECOND;

const NO_ENTRY = -1;

/**
 * The upper half of a per-CPU lock's word. While it is held, it has the length of the holder's journal at the time.
 * If the journal grew meanwhile, the lock lingers: it stays the holder's until that many entries have been played.
 */
const enum Word {
  EntriesShift = 16,
  MostEntries = 0x3fff,
  Lingers = 1 << 30,
}

/** Tells apart the words that tasks sleep on, which lie in the machine's buffer or in the run's. */
export function sleepKey(machine: Machine, words: Int32Array, index: number): number {
  return index * 2 + (words === machine.pages.words ? 0 : 1);
}

/** What the CPUs of one run share. */
interface VirtualWorld {
  costs: CostModel;
  /** By `Work`. */
  prices: Float64Array;
  callers: Callers;
  directory: CacheDirectory;
  /** By timed lock, from its first use. */
  queues: (LockQueue | undefined)[];
  /** By context id. */
  journals: Journal[];
  mailboxes: Mailbox[];
}

/**
 * A CPU that is a clock. A step runs to its end at once and only notes its work and what it held in a journal. The
 * scheduler then plays the journal against the other CPUs', and nothing is given back before its entry is played.
 */
export class VirtualCpu extends Cpu {
  readonly journal = new Journal(this.id);
  /** Work since the last journal entry. The fractions make V8 store these fields as doubles from the start. */
  workNs = 0.5;
  /** The time at which the current step began. */
  clockNs = 0.5;
  /** The current step only waits. */
  isIdle = false;
  /** The entry of the timed lock in hand. */
  private openHold = NO_ENTRY;
  /** Not empty at first, for the same reason as `Journal.parties`. */
  private readonly lingering: (SpinLock | undefined)[] = [undefined];
  /** The per-CPU lock that a try failed on in this step, and the length of the journal then. */
  private refused: SpinLock | undefined = undefined;
  private refusedAt = 0;
  private readonly prices: Float64Array;
  private readonly cache: MetadataCache;

  constructor(
    machine: Machine,
    kernel: Kernel,
    id: number,
    private readonly world: VirtualWorld,
  ) {
    super(machine, kernel, id);
    this.prices = world.prices;
    this.cache = new MetadataCache(world.directory, id);
    world.journals[id] = this.journal;
  }

  /** The journal has been played to its end. */
  endStep(nowNs: number): void {
    for (let lock = this.lingering.pop(); lock; lock = this.lingering.pop()) {
      if (lock.holder === this.id) lock.value = 0;
    }
    this.journal.restart();
    this.refused = undefined;
    this.workNs = 0;
    this.clockNs = nowNs;
    this.needResched = false;
    this.isIdle = false;
  }

  override now(): number {
    return this.clockNs;
  }

  override charge(work: Work, times: number): void {
    this.spin(this.prices[work] * times);
  }

  override spin(ns: number): void {
    this.workNs += ns;
    if (this.workNs > FURTHEST_AHEAD_NS) this.needResched = true;
  }

  override idle(ns: number): void {
    this.isIdle = true;
    this.spin(ns);
  }

  override timesBeforeYield(work: Work, most: number): number {
    const times = Math.floor((FURTHEST_AHEAD_NS - this.workNs) / this.prices[work]) + 1;
    return this.needResched || !(times > 1) ? 1 : Math.min(times, most) | 0;
  }

  override touch(page: number): void {
    const miss = this.cache.fetch(page);
    if (miss !== Miss.None) this.workNs += this.cache.missNs[miss];
  }

  override touchEarly(page: number): void {
    if (this.cache.fetch(page) !== Miss.None) this.workNs += this.cache.missNs[Miss.Near];
  }

  override touchEach(base: number, offsets: Int32Array, from: number, to: number): void {
    const { cache } = this;
    let { workNs } = this;
    for (let index = from | 0; index < to; index++) workNs += cache.missNs[cache.fetch((base + offsets[index]) | 0)];
    this.workNs = workNs;
  }

  override prefetch(pages: Int32Array, from: number, to: number): void {
    this.world.directory.prefetch(pages, from, to);
  }

  override touchRun(page: number, count: number): void {
    this.touch(page);
    if (count === 1) return;
    // The last page stands for all after the first.
    const streams = this.cache.fetch(page + count - 1) !== Miss.None;
    if (streams) this.cache.takeIn(count - 2);
    const missedNs = streams ? (count - 1) * this.world.costs.ns.streamMiss : 0;
    this.workNs += this.prices[Work.Subpage] * (count - 1) + missedNs;
  }

  /** The line moves to the reader and, with the holder's next write, back. */
  override readsBeside(lock: SpinLock): void {
    const queue = this.world.queues[lock.timedId];
    if (!queue || queue.lastHolder === this.id || queue.freeAtNs <= this.clockNs + this.workNs) return;
    queue.intrudedNs += this.world.costs.ns.intrusion;
    this.workNs += this.world.costs.ns.intrusion;
  }

  override lock(lock: SpinLock, caller: string): void {
    super.lock(lock, caller);
    if (lock.timedId < 0) return;
    const { journal, world } = this;
    if (this.openHold !== NO_ENTRY) throw this.nestedHold(lock, caller);
    this.openHold = this.note(Act.Hold, lock.timedId);
    journal.set(this.openHold, Entry.Caller, world.callers.idOf(caller));
  }

  private nestedHold(lock: SpinLock, caller: string): Error {
    const outer = this.world.callers.names[this.journal.get(this.openHold, Entry.Caller)];
    return new Error(`${caller} takes ${lock.name} within the hold of ${outer}`);
  }

  override unlock(lock: SpinLock): void {
    super.unlock(lock);
    if (lock.timedId < 0) return;
    this.journal.set(this.openHold, Entry.Amount, this.workNs);
    this.openHold = NO_ENTRY;
    this.workNs = 0;
    this.needResched = true;
  }

  override isLocked(lock: SpinLock): boolean {
    return (this.world.queues[lock.timedId]?.freeAtNs ?? 0) > this.clockNs + this.workNs;
  }

  override tryLockPerCpu(lock: SpinLock): boolean {
    if (lock.value !== 0) return this.tryLockLingering(lock) || this.tryLockAgain(lock);
    lock.value = this.wordAt(this.journal.length);
    return true;
  }

  override lockPerCpu(lock: SpinLock): void {
    if (this.tryLockPerCpu(lock)) return;
    // Nobody holds a lock between steps, so this one is the caller's own, and the base class says so.
    if (!(lock.value & Word.Lingers)) super.lock(lock, "pcp_spin_lock");
    this.awaitLingering(lock);
  }

  /**
   * A CPU that finds its pageset being drained goes to the zone lock, and queues there behind the drainer. So its next
   * try comes after the drain, though the clock of this step still stands before it.
   */
  private tryLockAgain(lock: SpinLock): boolean {
    const hasQueued = this.refused === lock && this.journal.length > this.refusedAt && lock.value & Word.Lingers;
    this.refused = hasQueued ? undefined : lock;
    this.refusedAt = this.journal.length;
    if (hasQueued) this.awaitLingering(lock);
    return Boolean(hasQueued);
  }

  private awaitLingering(lock: SpinLock): void {
    const word = this.wordAt(this.journal.length);
    const other = this.world.journals[lock.holder];
    this.noteWith(other, Act.Await, other.step, (lock.value >> Word.EntriesShift) & Word.MostEntries);
    lock.value = word;
  }

  override unlockPerCpu(lock: SpinLock): void {
    const word = this.wordAt(this.journal.length);
    if (lock.value === word) {
      lock.value = 0;
      return;
    }
    lock.value = word | Word.Lingers;
    this.lingering.push(lock);
  }

  override tryHold(flag: HeldFlag, site: string): boolean {
    if (super.tryHold(flag, site)) {
      this.noteWith(flag, Act.Take, 0, 0);
      return true;
    }
    // Given back earlier in this very step: the two holds become one.
    const earlier = this.journal.find(Act.GiveBack, flag);
    if (earlier !== NO_ENTRY) this.journal.set(earlier, Entry.Act, Act.Nothing);
    return earlier !== NO_ENTRY;
  }

  override giveBack(held: Held, amount: number): void {
    this.noteWith(held, Act.GiveBack, 0, amount);
    this.needResched = true;
  }

  override notify(words: Int32Array, index: number): void {
    this.note(Act.Notify, sleepKey(this.machine, words, index));
  }

  override stallBegins(): void {
    this.world.mailboxes[this.id].stalls.value++;
    this.note(Act.StallBegins, 0);
  }

  override stallEnds(stall: Stall): void {
    this.note(Act.StallEnds, stall);
  }

  private wordAt(entries: number): number {
    return (this.id + 1) | (Math.min(entries, Word.MostEntries) << Word.EntriesShift);
  }

  private tryLockLingering(lock: SpinLock): boolean {
    const { value, holder } = lock;
    if (!(value & Word.Lingers)) return false;
    const entries = (value >> Word.EntriesShift) & Word.MostEntries;
    if (holder !== this.id && !this.world.journals[holder].isPast(entries, this.clockNs)) return false;
    // Its own lock must linger again afterwards, so it counts as taken before the entry that it lingers for.
    lock.value = this.wordAt(holder === this.id ? entries - 1 : this.journal.length);
    return true;
  }

  /** What happens under a timed lock is played as that hold ends. */
  private note(act: Act, subject: number): number {
    const { journal } = this;
    const entry = journal.add(act);
    journal.set(entry, Entry.Subject, subject);
    journal.set(entry, Entry.GapNs, this.openHold === NO_ENTRY ? this.workNs : 0);
    if (this.openHold === NO_ENTRY) this.workNs = 0;
    return entry;
  }

  private noteWith(party: Held | Journal, act: Act, subject: number, amount: number): void {
    const entry = this.note(act, subject);
    this.journal.set(entry, Entry.Amount, amount);
    this.journal.parties[entry] = party;
  }
}
