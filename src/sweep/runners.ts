// Where jobs run: virtual ones on a pool of workers, and those on real threads on the host, one at a time.
import { Piscina } from "piscina";
import { runScenario } from "../api/run.js";
import { ThreadPool } from "../engines/threads/pool.js";
import { WORKER_OPTIONS, workerPath } from "../engines/workers.js";
import type { RunResult } from "../formats/result.js";
import type { Scenario } from "../formats/scenario.js";
import type { SweepTask } from "./task.js";

/** How long a worker gets to clean up after itself before it is killed. */
const GRACE_MS = 1000;

export interface Runner {
  /** How many jobs it takes at once. */
  readonly lanes: number;
  /** Rejects soon after the runner's signal is raised. */
  run(scenario: Scenario): Promise<RunResult>;
  close(): Promise<void>;
}

export function virtualRunner(lanes: number, signal: AbortSignal): Runner {
  const pool = new Piscina<SweepTask, RunResult>({
    ...WORKER_OPTIONS,
    ...{ filename: workerPath("sweep"), minThreads: lanes, maxThreads: lanes, recordTiming: false },
  });
  // An idle worker's death matters to no job; a busy one's rejects its task.
  pool.on("error", () => {});
  const cancelled = new Int32Array(new SharedArrayBuffer(4));
  let killer: NodeJS.Timeout | undefined;
  const cancel = (): void => {
    Atomics.store(cancelled, 0, 1);
    killer = setTimeout(() => pool.destroy(), GRACE_MS);
  };
  signal.addEventListener("abort", cancel);
  return {
    lanes,
    run: (scenario) => pool.run({ scenario, cancelled }),
    close() {
      signal.removeEventListener("abort", cancel);
      clearTimeout(killer);
      return pool.destroy();
    },
  };
}

export function threadsRunner(signal: AbortSignal): Runner {
  const pool = new ThreadPool();
  let warm = false;
  return {
    lanes: 1,
    async run(scenario) {
      // New threads run uncompiled code, which would count against the first setting, most often the default.
      if (!warm) await runScenario(scenario, { pool, signal, stopSignal: AbortSignal.timeout(GRACE_MS) });
      warm = true;
      return (await runScenario(scenario, { pool, signal })).result;
    },
    close: () => pool.close(),
  };
}
