// Starting worker threads and talking to them.
import { createRequire } from "node:module";
import { type MessagePort, Worker } from "node:worker_threads";
import { type Endpoint, expose, type Remote, wrap } from "comlink";
import type { RunPlan } from "../workloads/plan.js";

const require = createRequire(import.meta.url);
/** comlink's adapter has no ES module that Node can load. */
const nodeEndpoint: (port: MessagePort | Worker) => Endpoint = require("comlink/dist/umd/node-adapter.js");

/** An entry point of `workers/` as it was compiled, or as one file, which loads several times faster. */
export type WorkerForm = "workers" | "bundled";

/** A policy may patch what it imports of this package, which a bundle would not notice. */
export function formFor({ policy }: Pick<RunPlan, "policy">): WorkerForm {
  return policy === undefined ? "bundled" : "workers";
}

/** From source and from a build alike. */
export function workerPath(name: string, form: WorkerForm): string {
  return require.resolve(`#${form}/${name}`);
}

/** A worker must not inherit flags such as `--input-type` or `--eval`, which apply to the main script alone. */
export const WORKER_OPTIONS = { execArgv: [] };

export function exposeOn(port: MessagePort, service: object): void {
  expose(service, nodeEndpoint(port));
}

/** A long-lived worker with a typed control plane. Calls fail, rather than hang, if it dies. */
export class ServiceWorker<Service> {
  private readonly worker: Worker;
  private readonly remote: Remote<Service>;
  private readonly pending = new Set<(error: Error) => void>();
  private death: Error | undefined;

  constructor(name: string, form: WorkerForm = "workers") {
    this.worker = new Worker(workerPath(name, form), WORKER_OPTIONS);
    this.remote = wrap<Service>(nodeEndpoint(this.worker));
    const die = (error: Error): void => {
      this.death ??= error;
      for (const reject of this.pending) reject(this.death);
    };
    this.worker.on("error", die);
    this.worker.on("exit", (code) => die(new Error(`worker exited with code: ${code}`)));
  }

  get threadId(): number {
    return this.worker.threadId;
  }

  call<Result>(method: (service: Remote<Service>) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.death) return reject(this.death);
      this.pending.add(reject);
      return method(this.remote)
        .then(resolve, reject)
        .finally(() => this.pending.delete(reject));
    });
  }

  async terminate(): Promise<void> {
    await this.worker.terminate();
  }
}
