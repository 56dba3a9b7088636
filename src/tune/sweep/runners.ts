// Where jobs run: virtual ones on a pool of workers, and those on real threads on the host, one at a time.
import { Piscina } from "piscina";
import { ThreadPool } from "../../engines/threads/pool.js";
import { WORKER_OPTIONS, workerPath } from "../../engines/workers.js";
import { withUnmeasured } from "../../formats/result.js";
import type { Scenario } from "../../formats/scenario.js";
import { runScenario } from "../../run/run.js";
import type { Survey } from "./survey.js";
import type { SweepTask } from "./task.js";
import type { Run } from "./trials.js";

/** How long a worker gets to clean up after itself before it is killed. */
const GRACE_MS = 1000;

export interface Runner {
  /** How many jobs it takes at once. */
  readonly lanes: number;
  /** Rejects soon after the runner's signal is raised. */
  run: Run;
  close(): Promise<void>;
}

export interface VirtualRunner extends Runner {
  /** On a worker, where a boot that takes too long can be cut off. */
  survey(scenario: Scenario): Promise<Survey>;
}

export function virtualRunner(lanes: number, signal: AbortSignal, graceMs = GRACE_MS): VirtualRunner {
  const pool = new Piscina({
    ...WORKER_OPTIONS,
    ...{ filename: workerPath("sweep", "bundled"), minThreads: lanes, maxThreads: lanes, recordTiming: false },
  });
  // An idle worker's death matters to no job; a busy one's rejects its task.
  pool.on("error", () => {});
  const cancelled = new Int32Array(new SharedArrayBuffer(4));
  let destroyed: Promise<void> | undefined;
  // During a second destroy(), piscina takes the first one's exits for crashes and starts new workers.
  const destroy = (): Promise<void> => {
    destroyed ??= pool.destroy();
    return destroyed;
  };
  let killer: NodeJS.Timeout | undefined;
  const cancel = (): void => {
    Atomics.store(cancelled, 0, 1);
    killer = setTimeout(destroy, graceMs);
  };
  if (signal.aborted) cancel();
  signal.addEventListener("abort", cancel);
  const send = async <Result>(name: string, task: Omit<SweepTask, "cancelled">): Promise<Result> => {
    // A pool that has been destroyed would start new workers for it.
    signal.throwIfAborted();
    return pool.run({ ...task, cancelled }, { name });
  };
  return {
    lanes,
    run: async (scenario, costs) => withUnmeasured(await send("default", { scenario, costs })),
    survey: (scenario) => send("surveyTask", { scenario }),
    close() {
      signal.removeEventListener("abort", cancel);
      clearTimeout(killer);
      return destroy();
    },
  };
}

export function threadsRunner(signal: AbortSignal): Runner {
  const pool = new ThreadPool();
  return {
    lanes: 1,
    run: async (scenario) => (await runScenario(scenario, { pool, signal })).result,
    close: () => pool.close(),
  };
}
