// How much a second core speeds up a sweep, from the start of the workers to the verdict.
import { sweep } from "../dist/src/sweep/sweep.js";
import { takeTurns } from "./compare.js";

/** Eight jobs of equal work, long enough that starting and warming a worker is a small part. */
const GRID = { base: { workload: "bulk", cpus: 16, allocs: 200_000, engine: "virtual" }, seeds: 8 };

async function secondsWith(jobs) {
  const began = performance.now();
  const { errors } = await sweep({ ...GRID, jobs });
  if (errors.length > 0) throw new Error(errors[0].message);
  return (performance.now() - began) / 1000;
}

/** How many times as fast the same sweep is with two jobs side by side as with one. */
export async function sweepSpeedup() {
  const { ratio } = await takeTurns(3, { one: () => secondsWith(1), two: () => secondsWith(2) });
  return ratio("one", "two");
}
