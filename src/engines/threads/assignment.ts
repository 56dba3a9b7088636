// What happens inside a worker.
import { ActorSteps } from "../../workloads/actors.js";
import { loadWorkloads } from "../../workloads/load.js";
import type { ActorPlan } from "../../workloads/plan.js";
import type { ActorReport } from "../../workloads/tally.js";
import { attachJob, type SharedJob } from "../attach.js";
import type { LockEvent } from "../engine.js";
import type { LockStats, StallStats } from "../lock-stats.js";
import { type Blame, ThreadCpu } from "./thread-cpu.js";

export interface Assignment extends SharedJob {
  actor: ActorPlan;
  epoch: bigint;
}

export interface ThreadOutcome {
  report: ActorReport;
  locks: (LockStats | undefined)[];
  /** By this thread's own numbers. */
  callers: string[];
  blames: Blame[];
  stalls: StallStats[];
  lockEvents: LockEvent[];
}

/** Maps the machine into this thread, and returns the function that runs the actor to its end. */
export async function attach({ actor, epoch, ...shared }: Assignment): Promise<() => ThreadOutcome> {
  const { machine, kernel, plan, control } = await attachJob(shared);
  if (actor.role === "cpu") await loadWorkloads(plan);
  const eventLimit = Math.ceil(plan.lockEventLimit / plan.cpus);
  const cpu = new ThreadCpu(machine, kernel, actor.id, control, epoch, eventLimit);
  return () => ({
    report: cpu.drive(new ActorSteps(cpu, actor, plan, control)),
    locks: cpu.lockStats,
    callers: [...cpu.tokens.keys()],
    blames: cpu.blames,
    stalls: cpu.stalls,
    lockEvents: cpu.lockEvents,
  });
}

/** The control plane of a kernel thread's worker. A worker that waits cannot answer, so stopping goes through memory. */
export class KthreadService {
  private body: (() => ThreadOutcome) | undefined;

  async attach(assignment: Assignment): Promise<void> {
    this.body = await attach(assignment);
  }

  /** Resolves with the report once the thread has been told to stop. */
  start(): ThreadOutcome {
    const { body } = this;
    if (!body) throw new Error("start() before attach()");
    this.body = undefined;
    return body();
  }
}
