import type { Arena, Cell } from "../base/arena.js";
import type { Port, Task } from "./port.js";
import { WaitQueue } from "./wait-queue.js";

/** A lock that may be held across a yield, and whose waiters sleep. */
export class Mutex {
  private readonly owner: Cell;
  private readonly queue: WaitQueue;

  constructor(
    arena: Arena,
    readonly name: string,
  ) {
    this.owner = arena.cell();
    this.queue = new WaitQueue(arena, name);
  }

  tryLock(cpu: Port): boolean {
    const taken = cpu.compareExchange(this.owner.words, this.owner.index, 0, cpu.id + 1, "mutex_trylock") === 0;
    if (taken) cpu.tookMutex(this.owner, this.name);
    return taken;
  }

  *lock(cpu: Port): Task {
    cpu.willWaitForMutex(this.owner, this.name);
    if (!this.tryLock(cpu)) yield* this.queue.waitUntil(cpu, () => this.tryLock(cpu));
  }

  unlock(cpu: Port): void {
    cpu.exchange(this.owner.words, this.owner.index, 0, "mutex_unlock");
    cpu.releasedMutex(this.owner, this.name);
    this.queue.wakeIfActive(cpu);
  }

  *around<Result>(cpu: Port, task: Task<Result>): Task<Result> {
    yield* this.lock(cpu);
    try {
      return yield* task;
    } finally {
      this.unlock(cpu);
    }
  }
}
