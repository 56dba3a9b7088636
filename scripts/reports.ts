// Prints the table of docs/reports.md. Names of scenarios as arguments choose among the reports.
import { packageFile } from "../src/base/package.js";
import { layOver } from "../src/formats/overlay.js";
import type { RunResult } from "../src/formats/result.js";
import { type RunOptions, readScenario } from "../src/formats/scenario.js";
import { run } from "../src/run/run.js";

interface Comparison {
  scenario: string;
  label: string;
  /** Laid over the scenario in both runs. */
  both?: RunOptions;
  cure: RunOptions;
  /** Without and with the cure; on another scale than ours where the figure is only relative. */
  reported: [number, number];
  figure(result: RunResult): number;
}

const gigabits = ({ figures, seconds }: RunResult): number => (figures.sentKbytes * 8192) / seconds / 1e9;

function refillMicroseconds({ lockClasses }: RunResult): number {
  const refills = lockClasses.zone.callers?.find(({ name }) => name === "rmqueue_bulk");
  return refills ? ((refills.holdSeconds + refills.waitSeconds) / refills.acquisitions) * 1e6 : Number.NaN;
}

const commitRate = ({ figures, seconds }: RunResult): number => figures.commits / seconds;

function streams(count: number, reported: [number, number]): Comparison {
  const node = { memory: "16G", cpus: 2 * Math.ceil(count / 2) };
  const both = { cpus: 2 * count, machine: { nodes: [node, node] } };
  const label = `Gbit/s of ${count} stream${count > 1 ? "s" : ""}, order 3 to 0`;
  return { scenario: "tcp-order-3", label, both, cure: { order: 0 }, reported, figure: gigabits };
}

const COMPARISONS: Comparison[] = [
  streams(1, [50, 37]),
  streams(4, [177, 145]),
  streams(8, [267, 263]),
  streams(16, [503, 539]),
  streams(30, [577, 841]),
  {
    ...{ scenario: "container-exit", label: "microseconds in `rmqueue_bulk`", cure: { batchScaleMax: 0 } },
    ...{ reported: [450, 12], figure: refillMicroseconds },
  },
  {
    ...{ scenario: "high-order-drain", label: "relative; ours Gbit/s", cure: { with: ["free-high-threshold"] } },
    ...{ reported: [69, 100], figure: gigabits },
  },
  {
    ...{ scenario: "lru-batch", label: "relative; ours million faults/s", cure: { with: ["lru-batch-31"] } },
    ...{ reported: [100, 117], figure: ({ allocs, seconds }) => allocs / seconds / 1e6 },
  },
  {
    ...{ scenario: "watermark-boost", label: "MB/s from disk", cure: { set: { "vm.watermark_boost_factor": 0 } } },
    ...{
      reported: [300, 100],
      figure: (result) => (result.figures.cacheMisses * result.pageSize) / result.seconds / 1e6,
    },
  },
  {
    ...{ scenario: "large-folios", label: "commits/s, `defrag_mode`", cure: { set: { "vm.defrag_mode": 1 } } },
    ...{ reported: [58_602, 109_012], figure: commitRate },
  },
  {
    ...{ scenario: "large-folios", label: "the same, `costly-noretry`", cure: { with: ["costly-noretry"] } },
    ...{ reported: [58_602, 157_246], figure: commitRate },
  },
];

async function measure({ scenario, both, figure }: Comparison, change: RunOptions): Promise<number> {
  const file = readScenario(packageFile(`examples/reports/${scenario}.yaml`));
  return figure(await run(layOver(file, { ...both, ...change }, () => scenario).options));
}

const shown = (value: number): string =>
  (value < 1e4 ? Number(value.toPrecision(3)) : Math.round(value)).toLocaleString("en-US");
const chosen = process.argv.slice(2);
console.log("| scenario | figure | reported | ours | reported ratio | ours |\n| --- | --- | --- | --- | --- | --- |");
for (const comparison of COMPARISONS.filter(({ scenario }) => chosen.length === 0 || chosen.includes(scenario))) {
  const { scenario, label, reported, cure } = comparison;
  const pairs = [reported, [await measure(comparison, {}), await measure(comparison, cure)]];
  const cells = [...pairs.map((pair) => pair.map(shown).join(" to ")), ...pairs.map(([from, to]) => shown(to / from))];
  console.log(`| \`${scenario}\` | ${label} | ${cells.join(" | ")} |`);
}
