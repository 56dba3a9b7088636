import type { Arena, Cell } from "../../base/arena.js";
import type { Port } from "./port.js";
import { atomic, Sharing } from "./racy.js";
import { SpinLock } from "./spinlock.js";

/** `seqlock_t`: the count is odd while a writer is at work, and readers retry if it moved. */
export class SeqLock {
  private readonly sequence: Cell;
  readonly lock: SpinLock;

  constructor(arena: Arena, name: string) {
    this.sequence = atomic(arena.cell(), Sharing.HandOver);
    this.lock = new SpinLock(arena.cell(), "other", name);
  }

  /** `write_seqlock_irqsave`: a reader in an interrupt would wait for ever on the writer beneath it. */
  write(cpu: Port, update: () => void): void {
    cpu.maskInterrupts();
    this.writeUnmasked(cpu, update);
    cpu.unmaskInterrupts();
  }

  /** `write_seqlock` */
  writeUnmasked(cpu: Port, update: () => void): void {
    cpu.lock(this.lock, "write_seqlock");
    cpu.atomicAdd(this.sequence.words, this.sequence.index, 1, "write_seqlock");
    update();
    cpu.atomicAdd(this.sequence.words, this.sequence.index, 1, "write_sequnlock");
    cpu.unlock(this.lock);
  }

  /** `read_seqbegin`. It waits on the writer's lock instead of polling, so that every engine sees it as blocked. */
  readBegin(cpu: Port): number {
    for (;;) {
      cpu.race("read_seqbegin");
      const sequence = this.sequence.value;
      if ((sequence & 1) === 0) return sequence;
      cpu.lock(this.lock, "read_seqbegin");
      cpu.unlock(this.lock);
    }
  }

  readRetry(cpu: Port, begun: number): boolean {
    cpu.race("read_seqretry");
    return this.sequence.value !== begun;
  }
}
