import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { InputError } from "../../src/base/errors.js";
import { locateIn } from "../../src/base/schema.js";
import { RUN_FLAGS } from "../../src/cli/run-flags.js";
import { completed, startFrom } from "../../src/tune/search/start.js";
import { tune } from "../../src/tune/search/tune.js";
import { sweep } from "../../src/tune/sweep/sweep.js";
import { FLAGGED_KEYS } from "../../src/tune/verdict/reproduce.js";
import { MAIN, scratch } from "./support.js";

const file = scratch();
/** Each CPU's round is larger than its pcp list, until the fraction lets that grow. */
const ROUNDS = { machine: "256M", cpus: 8, kernel: "6.1", workload: "bulk", blocks: 300, allocs: 3000, warmup: "1ms" };

it("finds a sysctl, and its command reproduces the comparison", async () => {
  const [scenario] = (await tune({ base: ROUNDS, budget: "10m", jobs: 1 })).verdict.scenarios;
  const best = scenario.settings.find(({ label }) => label === scenario.recommendedStock);
  expect(best).toMatchObject({ needs: "sysctl", steady: true, costsTried: true, gain: { of: "throughput" } });
  expect(best.steps[0].undo).toBe("sysctl -w vm.percpu_pagelist_high_fraction=0");
  const script = `zonelock() { "${process.execPath}" "${MAIN}" "$@" --json --jobs 1; }; ${scenario.reproduce}`;
  const [again] = JSON.parse(spawnSync("sh", ["-c", script], { encoding: "utf8" }).stdout).scenarios;
  const recommended = ({ settings, recommended }) => settings.find(({ label }) => label === recommended);
  expect(recommended(again)).toEqual({ ...recommended(scenario), unbeaten: true });
});

it("ends with its budget even if a run never yields, and claims nothing", async () => {
  writeFileSync(file("stuck.mjs"), "export default { onAlloc() { for (;;); } };");
  const { verdict } = await tune({ base: { ...ROUNDS, policy: file("stuck.mjs") }, budget: "1500ms", jobs: 1 });
  expect(verdict).toMatchObject({ scenarios: [], search: { runs: 0 } });
  expect(verdict.search.neededSeconds).toBeGreaterThan(1.5);
});

it("tells machines, scenarios and captured folders apart", () => {
  const start = (target, given = {}) => startFrom(target, given, locateIn("options")).scenario;
  writeFileSync(file("machine.yaml"), "memory: 1G\ncpus: 4\n");
  writeFileSync(file("load.yaml"), "machine:\n  memory: 1G\nworkload: bulk\n");
  mkdirSync(file("captured"));
  writeFileSync(file("captured/scenario.yaml"), "groups: [{ workload: network }]\nduration: 1ms\n");
  writeFileSync(file("captured/costs.json"), "{}");
  expect([undefined, "8G", file("machine.yaml")].map((target) => start(target).machine)).toEqual([
    "host",
    "8G",
    file("machine.yaml"),
  ]);
  expect(start(file("load.yaml"))).toMatchObject({ machine: { memory: "1G" }, workload: "bulk" });
  const captured = { machine: file("captured"), costs: file("captured/costs.json"), duration: "1ms", seed: 1 };
  expect(start(file("captured"), { workload: "bulk" })).toEqual({ ...captured, workload: "bulk" });
});

it("starts a captured stream full, as it would never fill the free memory at its own rate", () => {
  mkdirSync(file("streaming"));
  writeFileSync(file("streaming/scenario.yaml"), "fill: machine\ngroups: [{ workload: page-cache, rate: 1000 }]\n");
  const fillOf = (given) => {
    const { scenario } = startFrom(file("streaming"), given, locateIn("options"));
    return completed(scenario, { cpus: 1, reportedFreeBytes: 2 ** 28 }, () => {}).fill;
  };
  expect([fillOf({}), fillOf({ fill: "machine" })]).toEqual(["cache", "machine"]);
});

it.each([
  [{ budget: "0s" }, /budget: a search cannot take no time/],
  [{ goal: "speed" }, /goal: expected one of balanced/],
  [{ base: { ...ROUNDS, order: 14 }, jobs: 1 }, /base.order: order 14 is too large/],
])("refuses %j", async (options, message) => {
  const error = await tune(options).catch((error) => error);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

it("writes only flags that exist into a command", () => {
  expect(RUN_FLAGS.map(({ key }) => key)).toEqual(expect.arrayContaining(FLAGGED_KEYS));
});

it("runs a sweep's short jobs again until they settle, and judges those runs", async () => {
  const base = { machine: "1G", workload: "bulk", cpus: 4, allocs: 2000, engine: "virtual" };
  const { results, verdict } = await sweep({ base, vary: { batch: ["default", 255] }, jobs: 1 });
  const rates = results.map(({ sweep: { settled } }) => settled.allocs / settled.seconds);
  expect(verdict.scenarios[0].settings.map(({ figures }) => figures.allocsPerSecond.mean)).toEqual(rates);
  expect(results.map(({ steady, sweep }) => [steady, sweep.settled.steady])).toEqual([
    [false, true],
    [false, true],
  ]);
  expect(verdict.scenarios[0].recommended).toBe("default");
});

it("does not ask for a warm-up of a load that ends by itself", async () => {
  const hintFor = async (options) => {
    const base = { machine: "64M", cpus: 1, engine: "virtual", ...options };
    return (await sweep({ base, vary: { batch: [7] }, jobs: 1 })).verdict.scenarios[0].undecided?.text;
  };
  const event = (name) =>
    `a-1 [000] .... 1.0: mm_page_${name}: page=0 pfn=5 order=0 migratetype=0 gfp_flags=GFP_KERNEL\n`;
  writeFileSync(file("trace.txt"), event("alloc") + event("free"));
  writeFileSync(file("once.mjs"), "export default function* (task) { yield* task.alloc(100); }");
  expect(await hintFor({ workload: file("once.mjs") })).toMatch(/workload ended.*until task.done$/);
  expect(await hintFor({ workload: file("trace.txt") })).toMatch(/trace ended.*give a --duration/);
});

it("compares the switches that a sweep varies, and takes the others as its kernel", async () => {
  const base = { machine: "64M", workload: "bulk", cpus: 1, allocs: 50, engine: "virtual", with: ["batched-spill"] };
  const labelsOf = async (vary) => {
    const [{ title, settings }] = (await sweep({ base, vary, jobs: 1, quick: true })).verdict.scenarios;
    return [/batched/.test(title), ...settings.map(({ label }) => label)];
  };
  expect(await labelsOf({})).toEqual([false, "default", "with batched-spill"]);
  expect(await labelsOf({ lru: ["classic", "multi-gen"] })).toEqual([true, "default", "lru multi-gen"]);
});
