import { messageOf, RunError } from "../../base/errors.js";
import { MILLISECOND } from "../../base/units.js";
import { shareJob } from "../attach.js";
import type { Execution, Job } from "../engine.js";
import { callerStats, type LockStats, sumLockStats, sumStallStats } from "../lock-stats.js";
import { Observer } from "../observer/observer.js";
import { WATCHDOG_POLL_MS } from "../stuck-code.js";
import { formFor } from "../workers.js";
import type { ThreadOutcome } from "./assignment.js";
import type { ThreadPool } from "./pool.js";
import { Watchdog } from "./watchdog.js";

const SHORTEST_POLL_MS = 2;
/** A thread that the host holds back looks stalled, so a stall must last this many times as long to count. */
const PATIENCE = 8;

function startActors(job: Job, pool: ThreadPool, epoch: bigint): Promise<ThreadOutcome>[] {
  const { plan } = job;
  return plan.actors.map(async (actor, index) => {
    const assignment = { ...shareJob(job), actor, epoch };
    try {
      return await (actor.role === "cpu" ? pool.runCpu(assignment) : pool.runKthread(index - plan.cpus, assignment));
    } catch (error) {
      throw new RunError(`${actor.name} died (seed ${plan.seed}): ${messageOf(error)}`, { cause: error });
    }
  });
}

/** Lets the observer look when it asks to, which is ever less often, so that this thread stays off the cores. */
function observeInBackground(observer: Observer, epoch: bigint, fail: (error: unknown) => void): () => void {
  const poll = (): void => {
    const nowNs = Number(process.hrtime.bigint() - epoch);
    try {
      observer.look(nowNs);
      timer = setTimeout(poll, Math.max((observer.dueNs - nowNs) / MILLISECOND, SHORTEST_POLL_MS));
    } catch (error) {
      fail(error);
    }
  };
  let timer = setTimeout(poll, SHORTEST_POLL_MS);
  return () => clearTimeout(timer);
}

/** Adds up the threads' figures, and puts each wait down to the caller that held the lock meanwhile. */
function lockTotals({ machine, plan }: Job, outcomes: ThreadOutcome[]): (LockStats | undefined)[] {
  const totals = machine.timedLocks.map((_, id) =>
    outcomes.some(({ locks }) => locks[id]) ? sumLockStats(outcomes.map(({ locks }) => locks[id])) : undefined,
  );
  const callersById = new Map(plan.actors.map(({ id }, index) => [id, outcomes[index].callers]));
  for (const [lock, holder, caller, waitNs] of outcomes.flatMap(({ blames }) => blames))
    callerStats(totals[lock] as LockStats, (callersById.get(holder) as string[])[caller]).causedWaitNs += waitNs;
  return totals;
}

/** The `threads` engine: a worker for each CPU and each kernel thread. On any failure it closes the pool. */
export async function runOnThreads(job: Job, pool: ThreadPool): Promise<Execution> {
  const { plan, signal } = job;
  await pool.prepare(plan.cpus, plan.actors.length - plan.cpus, formFor(plan));
  const epoch = process.hrtime.bigint();
  const observer = new Observer(job, PATIENCE);
  const cleanups: (() => void)[] = [];
  try {
    const outcomes = await new Promise<ThreadOutcome[]>((resolve, reject) => {
      signal?.throwIfAborted();
      const watchdog = new Watchdog(job);
      const abort = (): void => reject(signal?.reason);
      const timer = setInterval(() => {
        const fault = watchdog.poll();
        if (!fault) return;
        clearInterval(timer);
        Promise.resolve(fault).then(reject, reject);
      }, WATCHDOG_POLL_MS);
      signal?.addEventListener("abort", abort);
      cleanups.push(
        observeInBackground(observer, epoch, reject),
        () => clearInterval(timer),
        () => signal?.removeEventListener("abort", abort),
      );
      Promise.all(startActors(job, pool, epoch)).then(resolve, reject);
    });
    const reports = outcomes.map((outcome) => outcome.report);
    return {
      reports,
      observation: observer.finish(reports),
      locks: lockTotals(job, outcomes),
      stalls: sumStallStats(outcomes.map((outcome) => outcome.stalls)),
      lockEvents: outcomes.flatMap((outcome) => outcome.lockEvents),
    };
  } catch (error) {
    await pool.close();
    throw error;
  } finally {
    for (const cleanup of cleanups) cleanup();
  }
}
