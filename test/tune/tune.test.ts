import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { InputError } from "../../src/base/errors.js";
import { locateIn } from "../../src/base/schema.js";
import { RUN_FLAGS } from "../../src/cli/run-flags.js";
import { completed, startFrom } from "../../src/tune/search/start.js";
import { tune } from "../../src/tune/search/tune.js";
import { sweep } from "../../src/tune/sweep/sweep.js";
import { judge } from "../../src/tune/verdict/judge.js";
import { FLAGGED_KEYS } from "../../src/tune/verdict/reproduce.js";
import { MAIN, SMALL, scratch, zonelock } from "./support.js";

const file = scratch();
/** Each CPU's round is larger than its pcp list, until the fraction lets that grow. */
const ROUNDS = { machine: "256M", cpus: 8, kernel: "6.1", workload: "bulk", blocks: 300, allocs: 3000, warmup: "1ms" };

it("finds a sysctl, and its command reproduces the comparison", async () => {
  const [scenario] = (await tune({ base: ROUNDS, budget: "10m", jobs: 1 })).verdict.scenarios;
  const best = scenario.settings.find(({ label }) => label === scenario.recommendedStock);
  expect(best).toMatchObject({ needs: "sysctl", steady: true, costsTried: true, gain: { of: "throughput" } });
  expect(best.steps[0]).toMatchObject({ undo: "sysctl -w vm.percpu_pagelist_high_fraction=0", undoIsAssumed: true });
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
  const captured = { machine: file("captured"), costs: file("captured/costs.json"), seed: 1 };
  expect(start(file("captured"))).toMatchObject({ ...captured, duration: "1ms" });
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

it("keeps a pinned high in the patch that it names, and says whose setting the default is", async () => {
  const base = { ...ROUNDS, cpus: 2, allocs: 600, batch: 7, high: 200 };
  const { results, verdict } = await tune({ base, budget: "10m", jobs: 1 });
  const patches = results.filter(({ sweep }) => sweep.changes.batch);
  expect(patches.length).toBeGreaterThan(0);
  for (const { sweep, pcp } of patches) expect(sweep.changes).toMatchObject({ batch: pcp.batch, high: pcp.highMax });
  expect(verdict.search.ownSetting).toBe("batch 7, high 200");
});

it("does not ask for a larger budget when it was interrupted", async () => {
  const { verdict } = await tune({ base: ROUNDS, budget: "5m", jobs: 1 }, { stopSignal: AbortSignal.abort() });
  expect(verdict.search).toEqual({ budgetSeconds: 300, runs: 0, untried: [], interrupted: true });
});

it("does not overwrite a file that its scenario names", () => {
  writeFileSync(file("named.yaml"), "memory: 1G\n");
  writeFileSync(file("names.yaml"), "machine: named.yaml\nworkload: bulk\n");
  expect(zonelock("tune", file("names.yaml"), "--csv", file("named.yaml")).stderr).toMatch(/would overwrite/);
  expect(readFileSync(file("named.yaml"), "utf8")).toBe("memory: 1G\n");
});

it("takes an undo from the machine's own value, and does not price what is lost already", async () => {
  const fraction = "vm.percpu_pagelist_high_fraction";
  const base = { ...SMALL, machine: { memory: "256M", cpus: 4, sysctl: { [fraction]: 512 } } };
  const [, rival] = (await sweep({ base, vary: { set: { [fraction]: [8] } }, jobs: 1, quick: true })).verdict
    .scenarios[0].settings;
  expect(rival.steps).toEqual([
    { needs: "sysctl", text: `sysctl -w ${fraction}=8`, undo: `sysctl -w ${fraction}=512` },
  ]);
  expect(rival.price.join()).not.toMatch(/auto-tuning/);
});

it("misses a shard though another sweep of the scenario is there", async () => {
  const part = async (batch, shard) =>
    (await sweep({ base: SMALL, vary: { batch }, shard, jobs: 1, quick: true })).results;
  const results = [...(await part([7, 15])), ...(await part([31, 63, 127, 255], { index: 1, count: 2 }))];
  expect(judge(results).missing).toEqual([{ jobs: 2, of: 4, shards: ["2/2"] }]);
});

it("gives no advice that rests on an unsteady trial of the costs", async () => {
  const vary = { set: { "vm.percpu_pagelist_high_fraction": [8] } };
  const { results, verdict } = await sweep({ base: { ...ROUNDS, engine: "virtual" }, vary, jobs: 1 });
  expect(verdict.scenarios[0].recommended).toMatch(/fraction=8/);
  results[0].sweep.costTrials[0].steady = false;
  expect(judge(results).scenarios[0].undecided).toMatchObject({ reason: "unsteady" });
});
