// A loop at a module's top level would hang the thread that imports it, past any signal handler.

import { Worker } from "node:worker_threads";
import { InputError } from "../base/errors.js";
import { versionedUrl } from "../base/users-modules.js";
import { Pulse, placeInUsersCode, STUCK_FOR, WATCHDOG_POLL_MS } from "./stuck-code.js";
import { WORKER_OPTIONS } from "./workers.js";

const IMPORTER = `import("node:worker_threads").then(({ workerData, parentPort }) =>
  import(workerData).finally(() => parentPort.postMessage(0)))`;

const passed = new Set<string>();

function urlIfReadable(path: string): string | undefined {
  try {
    return versionedUrl(path);
  } catch {
    return undefined;
  }
}

/** Imports a user's module in a worker first, and throws if it never pauses. Any other fault is left to the real import. */
export async function tryImport(path: string, signal?: AbortSignal): Promise<void> {
  const url = urlIfReadable(path);
  if (url === undefined || passed.has(url)) return;
  const worker = new Worker(IMPORTER, { ...WORKER_OPTIONS, eval: true, workerData: url, stdout: true, stderr: true });
  const pulse = new Pulse();
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve) => {
      worker.on("message", resolve).on("error", resolve).on("exit", resolve);
      timer = setInterval(() => {
        pulse.poll(worker.performance.eventLoopUtilization().idle, true);
        if (pulse.hasStopped || signal?.aborted) resolve(undefined);
      }, WATCHDOG_POLL_MS);
    }).finally(() => clearInterval(timer));
    signal?.throwIfAborted();
    if (pulse.hasStopped) {
      const place = (await placeInUsersCode(worker.threadId)) ?? path;
      const cause = `the module never yields: it has been loading for ${STUCK_FOR} without a pause`;
      throw new InputError(place, cause, "keep loops out of its top level");
    }
    passed.add(url);
  } finally {
    await worker.terminate();
  }
}
