// The task of each actor, the same on every engine.

import { quietVmstat } from "../linux/alloc/counters.js";
import type { Cpu } from "../linux/alloc/cpu.js";
import { withVmstatTicks } from "../linux/alloc/kthread-ticks.js";
import { kcompactd } from "../linux/compaction/kcompactd.js";
import { setCpuOnline } from "../linux/hotplug/cpu.js";
import { drainLruBatch } from "../linux/lru/lru-batch.js";
import { kswapd } from "../linux/reclaim/kswapd.js";
import { stopKernelThreads } from "../linux/reclaim/shutdown.js";
import { flusher } from "../linux/reclaim/writeback.js";
import type { Sleep, Task } from "../linux/sync/port.js";
import { Admin } from "./admin.js";
import type { RunControl } from "./control.js";
import { workloadOf } from "./load.js";
import type { ActorPlan, RunPlan } from "./plan.js";
import { Process } from "./process.js";
import { type ActorReport, emptyReport } from "./tally.js";
import { type Steps, WorkloadSteps } from "./task/run-workload.js";
import { playTrace } from "./trace.js";

export const KTHREADS = { kswapd, kcompactd, flusher };

/** A process under its timer. It is no generator, for the same reason as `WorkloadSteps`. */
class Timed implements Steps {
  private hasYielded = false;

  constructor(
    private readonly process: Process,
    private readonly steps: Steps,
  ) {}

  next(): ReturnType<Steps["next"]> {
    if (this.hasYielded) this.process.checkpoint();
    this.hasYielded = true;
    return this.steps.next();
  }
}

function* exitProcess(process: Process): Task {
  const { cpu, control, mailbox, report } = process;
  drainLruBatch(cpu, cpu.local);
  quietVmstat(cpu);
  yield;
  process.checkpoint();
  report.endNs = cpu.now();
  mailbox.finished.value = 1;
  process.barrier.leave(cpu);
  if (mailbox.offlineRequested.value)
    process.tally.addFigure("cpusOfflined", (yield* setCpuOnline(cpu, false)) ? 1 : 0);
  const { words, index } = control.finishedCpus;
  if (cpu.atomicAdd(words, index, 1, "exit") === process.plan.cpus - 1) stopKernelThreads(cpu);
}

function* arrive(cpu: Cpu, control: RunControl): Task {
  const arrivedNs = cpu.now();
  yield* control.start.arrive(cpu, () => control.window.start(arrivedNs));
  yield;
}

/** What an actor does, one stage after the other. The kernel threads end when the last CPU has. */
function* stagesOf(cpu: Cpu, actor: ActorPlan, plan: RunPlan, control: RunControl): Generator<Steps, ActorReport> {
  yield arrive(cpu, control);
  if (actor.role !== "cpu") {
    const report = emptyReport(cpu.now());
    yield actor.role === "admin"
      ? new Admin(cpu, control).run(plan.events, report)
      : withVmstatTicks(cpu, KTHREADS[actor.role](cpu));
    return report;
  }
  cpu.local.cgroup.value = actor.cgroup ?? 0;
  const process = new Process(cpu, plan, control, actor.group);
  const { trace } = process.group;
  if (trace) yield new Timed(process, playTrace(process, trace));
  else {
    const workload = new WorkloadSteps(process, workloadOf(process.group));
    yield new Timed(process, workload);
    yield new Timed(process, workload.exit());
  }
  yield exitProcess(process);
  return process.report;
}

/** One actor, for an engine to drive. All start together. */
export class ActorSteps {
  private readonly stages: Generator<Steps, ActorReport>;
  private stage: Steps | undefined = undefined;

  constructor(cpu: Cpu, actor: ActorPlan, plan: RunPlan, control: RunControl) {
    this.stages = stagesOf(cpu, actor, plan, control);
  }

  next(): IteratorResult<Sleep | undefined, ActorReport> {
    for (;;) {
      const step = this.stage?.next();
      if (step && !step.done) return step;
      const following = this.stages.next();
      if (following.done) return following;
      this.stage = following.value;
    }
  }
}
