// Loaded as a policy, so that it runs in every worker: it turns zone->lock into a no-op.
import { isMainThread } from "node:worker_threads";
import { ThreadCpu } from "../../dist/src/engines/threads/thread-cpu.js";

for (const method of isMainThread ? [] : ["lock", "unlock"]) {
  const real = ThreadCpu.prototype[method];
  ThreadCpu.prototype[method] = function (lock) {
    if (lock.lockClass !== "zone") real.call(this, lock);
  };
}

export default {};
