import { Piscina } from "piscina";
import { ServiceWorker, WORKER_OPTIONS, type WorkerForm, workerPath } from "../workers.js";
import type { Assignment, KthreadService, ThreadOutcome } from "./assignment.js";

/**
 * The threads of the `threads` engine. Kernel threads live on from run to run. CPU workers do not: V8 specialises the
 * fast path for the first machine that a thread sees, so later runs would measure slower code.
 */
export class ThreadPool {
  private cpus: Piscina<Assignment, ThreadOutcome> | undefined;
  private kthreads: ServiceWorker<KthreadService>[] = [];
  private form: WorkerForm | undefined;

  /** CPUs meet at barriers, so each needs a thread of its own from the start. */
  async prepare(cpus: number, kthreads: number, form: WorkerForm): Promise<void> {
    await (form === this.form ? this.cpus?.destroy() : this.close());
    this.form = form;
    this.cpus = new Piscina({
      ...WORKER_OPTIONS,
      filename: workerPath("cpu", form),
      minThreads: cpus,
      maxThreads: cpus,
      recordTiming: false,
    });
    // An idle worker's death matters to no run; a busy one's rejects its task.
    this.cpus.on("error", () => {});
    while (this.kthreads.length < kthreads) this.kthreads.push(new ServiceWorker("kthread", form));
  }

  runCpu(assignment: Assignment): Promise<ThreadOutcome> {
    return (this.cpus as Piscina<Assignment, ThreadOutcome>).run(assignment);
  }

  async runKthread(index: number, assignment: Assignment): Promise<ThreadOutcome> {
    const worker = this.kthreads[index];
    await worker.call((service) => service.attach(assignment));
    return worker.call((service) => service.start());
  }

  /** Ends every thread, even one that spins or waits. The pool can be used again afterwards. */
  async close(): Promise<void> {
    const { cpus, kthreads } = this;
    this.cpus = undefined;
    this.kthreads = [];
    await Promise.all([cpus?.destroy(), ...kthreads.map((worker) => worker.terminate())]);
  }
}
