// npm run bench [-- NAME ...]: prints each ratio beside its target. docs/performance.md has the method.
import { availableParallelism, cpus } from "node:os";
import { messageOf } from "../src/base/errors.js";
import { besideRelease, startUp, userModule } from "./commands.js";
import type { Row } from "./compare.js";
import { contention, oversubscription, virtualEngine } from "./engines.js";
import { hookCost, schedulesPerSecond } from "./explore.js";
import { fastPath, warmFastPath } from "./fast-path.js";
import { RELEASE, releasedFigures } from "./release.js";
import { largeMachine, longerRun, longerTrace, moreMemory } from "./scaling.js";
import { pinnedSweepSpeedup, sweepSpeedup } from "./sweep.js";

const GROUPS: Record<string, () => Row[] | Promise<Row[]>> = {
  server: besideRelease("--machine skylake-ex --workload page-fault --duration 500ms", 2, 7),
  pageCache: besideRelease("--machine 2G --cpus 16 --workload page-cache --allocs 200000 --engine virtual", 3, 7),
  pageFault: besideRelease("--machine 2G --cpus 1 --workload page-fault --allocs 4000000 --engine threads", 1.5, 7),
  startUp,
  userModule,
  warmFastPath,
  fastPath,
  contention,
  oversubscription,
  virtualEngine,
  moreMemory,
  longerRun,
  longerTrace,
  largeMachine,
  sweep: () => sweepSpeedup(8, 5),
  pinnedSweep: () => pinnedSweepSpeedup(8, 5),
  longSweep: () => sweepSpeedup(32, 1),
  explore: async () => [
    { what: "explore, schedules a second with two CPUs", value: await schedulesPerSecond(), atLeast: 2000 },
  ],
  hooks: async () => [
    { what: "the fast path with its hooks, cost beside a build without", ...(await hookCost()), atMost: 1.05 },
  ],
};

function figure(value: number): string {
  return value.toFixed(value >= 100 ? 0 : 2);
}

function target({ value, atMost, atLeast }: Row): string {
  if (atMost !== undefined) return `at most ${atMost}${value > atMost ? " (missed)" : ""}`;
  return atLeast === undefined ? "" : `at least ${atLeast}${value < atLeast ? " (missed)" : ""}`;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS);
if (!names.every((name) => Object.hasOwn(GROUPS, name))) {
  console.error(`name any of ${Object.keys(GROUPS).join(", ")}`);
  process.exit(2);
}
console.log(`Node ${process.versions.node}, ${availableParallelism()} cores, ${cpus()[0]?.model}\n`);
console.log(`| what | measured | quartiles | at ${RELEASE} | target |\n| --- | --- | --- | --- | --- |`);
const released = releasedFigures();
for (const name of names) {
  try {
    for (const row of await GROUPS[name]()) {
      const cells = [
        row.what,
        figure(row.value),
        row.quartiles?.map(figure).join(" to "),
        released(row.what),
        target(row),
      ];
      console.log(`| ${cells.join(" | ")} |`);
    }
  } catch (error) {
    console.error(`${name} was not measured: ${messageOf(error)}`);
    process.exitCode = 1;
  }
}
console.log(`\nThat took ${Math.round(process.uptime())} s.`);
