// The one loop through which a workload's requests go, so that the budget, the pace and the yields are the same for all.
import type { Task } from "../../linux/sync/port.js";
import { BURST, type Process } from "../process.js";

/** Requests of one kind. They are served in bursts, so that a page costs neither a generator nor an object. */
export abstract class RequestRun {
  /** Set by `serve`: the next request needs `serveSlowly`. */
  blocked = false;

  constructor(protected readonly process: Process) {}

  /** It has a reason of its own to stop. */
  get abandoned(): boolean {
    return false;
  }

  /** Serves from 1 to `count` requests unless it is blocked first, and returns how many. It heeds `needResched`. */
  abstract serve(count: number): number;

  /** May sleep. Returns how many requests that served, failed ones included. */
  abstract serveSlowly(): Task<number>;
}

/** Returns how many of `count` requests were made before the budget or the time ran out. */
export function makeRequests(process: Process, run: RequestRun, count: number): Task<number> {
  const requests = serveAll(process, run, count);
  return count > BURST ? process.cpu.shortcut.to(requests) : requests;
}

function* serveAll(process: Process, run: RequestRun, count: number): Task<number> {
  const { pacer } = process;
  if (!process.admit(process.done)) yield;
  let made = 0;
  while (made < count && !process.done && !run.abandoned) {
    if (pacer.keepsRate && !(yield* pacer.awaitTurn())) break;
    let served = run.serve(pacer.active ? 1 : process.burst(count - made));
    const { blocked } = run;
    if (blocked) {
      run.blocked = false;
      served += yield* run.serveSlowly();
    }
    made += served;
    if (pacer.active) yield* pacer.follow(served);
    if (process.yieldIsDue(served) || blocked) yield;
  }
  return made;
}
