import type { Arena, Cell } from "../../base/arena.js";
import type { Port, Task } from "./port.js";
import { SpinLock } from "./spinlock.js";
import { WaitQueue } from "./wait-queue.js";

/** A reusable barrier that members may leave, so that one who stops early never strands the rest. */
export class Barrier {
  private readonly lock: SpinLock;
  private readonly queue: WaitQueue;
  // Guarded by `lock`.
  private readonly arrived: Cell;
  private readonly left: Cell;
  /** Atomic, since waiters read it without the lock. */
  private readonly generation: Cell;
  /** The last generation whose leader has been chosen. */
  private readonly led: Cell;

  constructor(
    arena: Arena,
    private readonly members: number,
  ) {
    this.lock = new SpinLock(arena.loneCell(), "other", "barrier");
    this.queue = new WaitQueue(arena, "barrier");
    this.arrived = arena.cell();
    this.left = arena.cell();
    this.generation = arena.cell();
    this.led = arena.cell();
  }

  /** For observers. */
  get hasOpened(): boolean {
    return this.generation.value > 0;
  }

  /** Waits for all the others. Exactly one member gets `true`. The last to come calls `onLast` before any goes on. */
  *arrive(cpu: Port, onLast?: () => void): Task<boolean> {
    // Lets virtual time catch up, so that the last to arrive really is the last.
    yield;
    const generation = this.count(cpu, this.arrived, onLast);
    yield* this.queue.waitUntil(cpu, () => this.generation.value !== generation);
    return cpu.exchange(this.led.words, this.led.index, generation + 1, "barrier") !== generation + 1;
  }

  leave(cpu: Port): void {
    this.count(cpu, this.left);
  }

  private count(cpu: Port, counter: Cell, onLast?: () => void): number {
    cpu.lock(this.lock, "barrier");
    const generation = this.generation.value;
    counter.value++;
    const complete = this.arrived.value + this.left.value === this.members;
    if (complete) {
      onLast?.();
      this.arrived.value = 0;
      cpu.atomicAdd(this.generation.words, this.generation.index, 1, "open barrier");
    }
    cpu.unlock(this.lock);
    if (complete) this.queue.wake(cpu);
    return generation;
  }
}
