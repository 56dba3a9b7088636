import { run } from "../dist/src/index.js";

/** A contestant whose cost is the host's nanoseconds for each allocation of a whole run. */
export function hostCost(options) {
  return async () => {
    const { wallSeconds, allocs } = await run({ engine: "threads", machine: "8G", ...options });
    return (wallSeconds * 1e9) / allocs;
  };
}
