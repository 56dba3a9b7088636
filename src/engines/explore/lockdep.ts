import { MOST_LOCK_ORDERS } from "./board.js";
import type { Role } from "./cast.js";
import type { Scheduler } from "./scheduler.js";

export interface HeldLock {
  key: number;
  name: string;
  sleeps: boolean;
}

const enum Order {
  First,
  Second,
  Actor,
  Size,
}

/** The locks that one actor holds, and the orders in which all have taken them during this schedule. */
export class Lockdep {
  readonly held: HeldLock[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly cast: readonly Role[],
  ) {}

  holds(key: number): boolean {
    return this.held.some((lock) => lock.key === key);
  }

  /** Called before waiting for a lock. A try-lock never waits, so it may come in any order. */
  willWaitFor({ key, name }: HeldLock): void {
    const { board, actor } = this.scheduler;
    const self = this.cast[actor].name;
    if (this.holds(key))
      this.scheduler.fail({ kind: "deadlock", message: `${self} waits for ${name}, which it holds` });
    for (const outer of this.held) {
      const other = this.whoOrdered(key, outer.key, new Set());
      if (other && !board.finding) {
        // The schedule goes on, since it may yet show the deadlock itself.
        const message = `${self} takes ${name} while it holds ${outer.name}, but ${other.name} took ${name} first`;
        board.report({ kind: "lock-order", message });
      }
      this.remember(outer.key, key);
    }
  }

  release(key: number, name: string): void {
    const index = this.held.findIndex((lock) => lock.key === key);
    if (index < 0) this.misuse(`releases ${name}, which it does not hold`);
    this.held.splice(index, 1);
  }

  misuse(what: string): never {
    return this.scheduler.fail({ kind: "lock-misuse", message: `${this.cast[this.scheduler.actor].name} ${what}` });
  }

  /** Who began a chain of orders that leads from `first` to `last`, if there is one. */
  private whoOrdered(first: number, last: number, visited: Set<number>): Role | undefined {
    const { lockOrders, lockOrderCount } = this.scheduler.board;
    visited.add(first);
    for (let at = 0; at < lockOrderCount.value * Order.Size; at += Order.Size) {
      const second = lockOrders[at + Order.Second];
      if (lockOrders[at + Order.First] !== first || visited.has(second)) continue;
      if (second === last || this.whoOrdered(second, last, visited)) return this.cast[lockOrders[at + Order.Actor]];
    }
    return undefined;
  }

  private remember(first: number, second: number): void {
    const { lockOrders, lockOrderCount } = this.scheduler.board;
    const end = lockOrderCount.value * Order.Size;
    for (let at = 0; at < end; at += Order.Size) {
      if (lockOrders[at + Order.First] === first && lockOrders[at + Order.Second] === second) return;
    }
    if (lockOrderCount.value === MOST_LOCK_ORDERS) return;
    lockOrders.set([first, second, this.scheduler.actor], end);
    lockOrderCount.value++;
  }
}
