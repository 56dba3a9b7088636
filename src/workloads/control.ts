import { Arena, type Cell } from "../base/arena.js";
import { Barrier } from "../linux/sync/barrier.js";
import { WaitQueue } from "../linux/sync/wait-queue.js";
import type { RunPlan, TracePlan } from "./plan.js";
import { Rounds } from "./rounds.js";
import { Window } from "./window.js";

/** Where the slots lie through which one CPU hands blocks to another. Its entry for itself is for a shuffle. */
export const enum RingEntry {
  First,
  Size,
  Count,
}

export const enum TraceCopy {
  FirstSlot,
  /** From here on, for each slot, how many operations on it are done; then, for each, which CPU filled it last. */
  Turns,
}

/** The size of one copy's record. */
export function traceCopyWords({ slots }: TracePlan): number {
  return TraceCopy.Turns + 2 * slots;
}

export const enum Sleeping {
  No,
  ForAWhile,
  UntilWoken,
}

/** What others may tell, or learn from, one actor. */
export class Mailbox {
  readonly inbox: WaitQueue;
  readonly finished: Cell;
  readonly offlineRequested: Cell;
  /** For the watchdog: it moves while the actor does. */
  readonly heartbeat: Cell;
  /** For the watchdog: the word index of the lock that the actor is parked on, or 0. */
  readonly parkedOn: Cell;
  /** For the watchdog: a `Sleeping`, and the worker to look into if the actor is stuck; 0 unless it runs. */
  readonly sleeping: Cell;
  readonly threadId: Cell;
  /** For the livelock watch: 1 within `allocSlow`, and how often the actor has begun to reclaim or compact. */
  readonly inSlowPath: Cell;
  readonly stalls: Cell;
  /** While a workload keeps it at 1, an automatic warm-up does not end. */
  readonly cold: Cell;

  constructor(arena: Arena) {
    arena.lines(0);
    this.inbox = new WaitQueue(arena, "inbox");
    this.finished = arena.cell();
    this.offlineRequested = arena.cell();
    this.parkedOn = arena.cell();
    this.heartbeat = arena.loneCell();
    this.sleeping = arena.cell();
    this.threadId = arena.cell();
    this.inSlowPath = arena.cell();
    this.stalls = arena.cell();
    this.cold = arena.cell();
  }
}

/** The shared state of a run that is not the simulated machine's. */
export class RunControl {
  /** Asks the workloads to finish early. */
  readonly stop: Cell;
  readonly finishedCpus: Cell;
  readonly start: Barrier;
  readonly window: Window;
  readonly groupBarriers: Barrier[];
  readonly groupRounds: Rounds[];
  /** By group: a `RingEntry` for each pair of its CPUs or, for a trace, its `TraceCopy` records. */
  readonly directories: Int32Array[];
  /** By context id. */
  readonly mailboxes: Mailbox[] = [];
  readonly buffer: SharedArrayBuffer;

  static create(plan: RunPlan): RunControl {
    const control = new RunControl(plan, new Arena(Arena.measure((arena) => new RunControl(plan, arena))));
    control.window.reset();
    return control;
  }

  constructor(plan: RunPlan, arena: Arena) {
    this.buffer = arena.buffer;
    this.stop = arena.loneCell();
    this.finishedCpus = arena.loneCell();
    this.window = new Window(arena, plan);
    this.start = new Barrier(arena, plan.actors.length);
    this.groupBarriers = plan.groups.map((group) => new Barrier(arena, group.cpus));
    this.groupRounds = plan.groups.map(() => new Rounds(arena));
    this.directories = plan.groups.map(({ trace, cpus }) =>
      arena.view(
        trace ? traceCopyWords(trace) * Math.floor(cpus / trace.firstChunks.length) : cpus * cpus * RingEntry.Count,
      ),
    );
    for (const actor of plan.actors) this.mailboxes[actor.id] = new Mailbox(arena);
  }
}
