import type { Window } from "../../workloads/window.js";
import { type CallerStats, callerStats, emptyLockStats, type LockStats, recordHold } from "../lock-stats.js";
import { holdSpread } from "./spread.js";

/** One hold in the log. */
const enum Hold {
  AskedNs,
  TakenNs,
  ReleasedNs,
  Caller,
  Count,
}

/** Holds are accounted for so many at a time, which costs the host far less than one by one. */
const HOLDS_PER_ACCOUNT = 128;

const NOBODY = -1;

/** Numbers the kernel functions that take timed locks. */
export class Callers {
  readonly names: string[] = [];
  private readonly ids = new Map<string, number>();

  idOf(name: string): number {
    return this.ids.get(name) ?? this.add(name);
  }

  private add(name: string): number {
    this.ids.set(name, this.names.length);
    return this.names.push(name) - 1;
  }
}

/** A timed lock: a first-come queue, like the kernel's qspinlock. */
export class LockQueue {
  /** When the last in the queue will take it and let go, and who that is. */
  takenAtNs = 0.5;
  freeAtNs = 0.5;
  lastHolder = NOBODY;
  /** What other CPUs' unlocked reads have cost the holder. Its end is settled by then, so the next hold pays. */
  intrudedNs = 0.5;
  private readonly stats = emptyLockStats();
  /** The holds that have not been accounted for, in order. */
  private readonly log: Float64Array;
  private readonly byCaller: CallerStats[] = [];
  private count = 0;
  private handovers = 0;

  constructor(
    private readonly window: Window,
    private readonly callers: Callers,
    actors: number,
  ) {
    this.log = new Float64Array((actors + HOLDS_PER_ACCOUNT) * Hold.Count);
    this.freeAtNs = 0;
    this.intrudedNs = 0;
  }

  /** Whether a hold by `cpu` would follow another CPU's. */
  changesHandsTo(cpu: number): boolean {
    return this.lastHolder !== cpu && this.lastHolder !== NOBODY;
  }

  /** Calls come in time order. */
  join(cpu: number, caller: number, nowNs: number, holdNs: number): void {
    const { log } = this;
    if (this.count * Hold.Count === log.length) this.accountUntil(nowNs);
    const at = this.count * Hold.Count;
    this.takenAtNs = Math.max(nowNs, this.freeAtNs);
    const spread = this.changesHandsTo(cpu) ? holdSpread(++this.handovers) : 1;
    this.freeAtNs = this.takenAtNs + holdNs * spread + this.intrudedNs;
    this.intrudedNs = 0;
    this.lastHolder = cpu;
    log[at + Hold.AskedNs] = nowNs;
    log[at + Hold.TakenNs] = this.takenAtNs;
    log[at + Hold.ReleasedNs] = this.freeAtNs;
    log[at + Hold.Caller] = caller;
    this.count++;
  }

  finish(): LockStats {
    this.accountUntil(this.freeAtNs);
    return this.stats;
  }

  /** A hold is recorded once it is over: only then is it known who waited behind it, and where the window lay. */
  private accountUntil(nowNs: number): void {
    const { log, byCaller, count, stats, window } = this;
    let over = 0;
    for (let next = 0; over < count && log[over * Hold.Count + Hold.ReleasedNs] <= nowNs; over++) {
      const askedNs = log[over * Hold.Count + Hold.AskedNs];
      const takenNs = log[over * Hold.Count + Hold.TakenNs];
      const releasedNs = log[over * Hold.Count + Hold.ReleasedNs];
      const id = log[over * Hold.Count + Hold.Caller] | 0;
      byCaller[id] ??= callerStats(stats, this.callers.names[id]);
      const caller = byCaller[id];
      recordHold(stats, caller, window, askedNs, takenNs, releasedNs);
      // Those before `next` were in the queue already when this hold began.
      if (next <= over) next = over + 1;
      caller.causedWaitNs += (next - over - 1) * window.overlapNs(takenNs, releasedNs);
      for (; next < count && log[next * Hold.Count + Hold.AskedNs] < releasedNs; next++)
        caller.causedWaitNs += window.overlapNs(Math.max(log[next * Hold.Count + Hold.AskedNs], takenNs), releasedNs);
    }
    log.copyWithin(0, over * Hold.Count);
    this.count -= over;
  }
}
