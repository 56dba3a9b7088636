// Virtual time in a worker, from where a user's code that loops for ever can be found and ended.
import { messageOf, RunError } from "../../base/errors.js";
import { sumOf } from "../../base/math.js";
import { loadWorkloads } from "../../workloads/load.js";
import { attachJob, type SharedJob, shareJob } from "../attach.js";
import type { Execution, Job } from "../engine.js";
import { neverYields, Pulse, WATCHDOG_POLL_MS } from "../stuck-code.js";
import { formFor, ServiceWorker } from "../workers.js";
import type { CostModel } from "./costs.js";
import { runInVirtualTime } from "./engine.js";

export class VirtualService {
  async run(shared: SharedJob, costs: CostModel): Promise<Execution> {
    await loadWorkloads(shared.plan);
    const execution = await runInVirtualTime(await attachJob(shared), costs);
    // What the user's code printed must be out before the worker is ended.
    for (const stream of [process.stdout, process.stderr]) await new Promise((resolve) => stream.write("", resolve));
    return execution;
  }
}

export async function runIsolated(job: Job, costs: CostModel): Promise<Execution> {
  const { plan, control, signal } = job;
  const worker = new ServiceWorker<VirtualService>("virtual", formFor(job.plan));
  const ended = new AbortController();
  const pulse = new Pulse();
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<Execution>((resolve, reject) => {
      signal?.throwIfAborted();
      signal?.addEventListener("abort", () => reject(signal.reason), { signal: ended.signal });
      timer = setInterval(() => {
        const steps = sumOf(plan.actors, ({ id }) => control.mailboxes[id].heartbeat.value);
        pulse.poll(steps, control.start.hasOpened);
        if (!pulse.hasStopped) return;
        clearInterval(timer);
        neverYields("a CPU", worker.threadId, plan.seed).then(reject, reject);
      }, WATCHDOG_POLL_MS);
      const fail = (error: unknown): void => reject(new RunError(messageOf(error), { cause: error }));
      worker.call((service) => service.run(shareJob(job), costs)).then(resolve, fail);
    });
  } finally {
    clearInterval(timer);
    ended.abort();
    await worker.terminate();
  }
}
