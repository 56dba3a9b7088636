import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";
import { locateIn } from "../../src/base/schema.js";
import { adviceFor } from "../../src/report/verdict/advice.js";
import { obstacleTo } from "../../src/run/stand-in.js";
import { survivesShrinking, withinReach } from "../../src/tune/search/shrink.js";
import { tune } from "../../src/tune/search/tune.js";
import { survey } from "../../src/tune/sweep/survey.js";
import { MEASURES } from "../../src/tune/verdict/measures.js";
import { resultOf, simulate } from "../support.js";
import { MAIN } from "./support.js";

const nodes = (count, memory, cpus) => Array.from({ length: count }, () => ({ memory, cpus }));
const TWINS = { kernel: "6.1", zones: ["Normal"], nodes: nodes(2, "5G", 2) };
const FAULTS = { machine: TWINS, workload: "page-fault", blocks: 16384, allocs: 16384 };
const sizeUp = (scenario) => survey(scenario, locateIn("options"), undefined, true);

it("gives the whole machine's prices and throughput, from a part with its share of min_free_kbytes", async () => {
  const set = { "vm.min_free_kbytes": 80_000, "vm.percpu_pagelist_high_fraction": 16 };
  const whole = await resultOf({ ...FAULTS, set });
  const { result: part, prepared } = await simulate({ ...FAULTS, set, standIn: 4 });
  expect(prepared.cpu.machine.sysctls.get("min_free_kbytes")).toBe(10_000);
  expect(prepared.plan.groups[0]).toMatchObject({ cpus: 2, blocks: 4096 });
  for (const exact of ["reservedBytes", "pcpLimitBytes"]) expect(MEASURES[exact](part)).toBe(MEASURES[exact](whole));
  for (const scaled of ["allocsPerSecond", "parkedPeakBytes"])
    expect(Math.abs(Math.log(MEASURES[scaled](part) / MEASURES[scaled](whole))), scaled).toBeLessThan(0.35);
});

it("keeps every node, and the min mark's size, under reclaim", async () => {
  const { prepared } = await simulate({ machine: TWINS, allocs: 1, set: { "vm.min_free_kbytes": 80_000 }, standIn: 4 });
  expect(prepared.cpu.machine.sysctls.get("min_free_kbytes")).toBe(80_000);
  expect(prepared.cpu.machine.nodes).toHaveLength(2);
});

it.each([
  [{ mempolicy: { mode: "interleave", nodes: [0, 1] } }, /mempolicy may act otherwise/],
  [{ batch: 255 }, /batch may act otherwise/],
  [{ workload: "network" }, /only page-cache and page-fault/],
  [{ set: { "vm.zone_reclaim_mode": 1 } }, /act between nodes/],
  [{ cpus: 3 }, /do not all run as many CPUs/],
  [{ machine: { ...TWINS, nodes: [...nodes(1, "5G", 2), ...nodes(1, "8G", 2)] } }, /differ in size/],
  [{ machine: { nodes: TWINS.nodes, cmdline: "movablecore=4G" } }, /outside ZONE_NORMAL/],
  [{ blocks: 2 ** 20 }, /too little free memory/],
  [{ standIn: 8 }, /fewer than 4096 pages/],
  [{ standIn: 8, blocks: 32768 }, /too little memory would be left/],
])("refuses a stand-in with %j", async (options, message) => {
  await expect(resultOf({ ...FAULTS, standIn: 4, ...options })).rejects.toThrow(message);
});

it("refuses one where a node is full and its CPUs would spill to another", async () => {
  const { outline } = await sizeUp(FAULTS);
  const idle = { inactiveAnon: 0, activeAnon: 0, inactiveFile: 0, activeFile: 0, slab: 0, kernel: 0, free: 0 };
  const usage = [{ free: 1, activeAnon: 99 }, { free: 100 }].map((own, node) => ({
    zone: { node, name: "Normal" },
    usage: { ...idle, ...own },
  }));
  const obstacle = (options) => obstacleTo(1, { ...FAULTS, ...options }, { ...outline, usage }, 4);
  expect(obstacle({ fill: "machine" })).toMatch(/too little free memory/);
  expect(obstacle({ fill: "machine", workload: "page-cache" })).toMatch(/differ in the room/);
  expect(obstacle({ fill: "cache" })).toBeUndefined();
});

it("takes one only where the budget cannot pay for the whole machine", async () => {
  const server = { machine: { kernel: "6.1", nodes: nodes(2, "128G", 32) }, workload: "page-fault" };
  const [machine, notes] = [await sizeUp(server), []];
  const chosen = (seconds, options = {}, facts = {}) =>
    withinReach({ ...server, ...options }, { ...machine, ...facts }, { seconds, lanes: 1 }, (note) => notes.push(note))
      .standIn;
  expect([60, 150, 600].map((seconds) => chosen(seconds))).toEqual([4, 1, undefined]);
  expect([chosen(60, { standIn: 0 }), chosen(60, {}, { kernel: "5.10" })]).toEqual([0, 1]);
  expect(chosen(60, { set: { "vm.zone_reclaim_mode": 1 } })).toBeUndefined();
  expect(notes).toEqual([expect.stringMatching(/no part of the machine can stand in.*zone_reclaim_mode/)]);
});

it("leaves out the fractions whose high a shrunken node would round up", async () => {
  const machine = await sizeUp({ machine: { nodes: nodes(1, "128G", 32) } });
  const survives = (value) =>
    survivesShrinking({ set: { "vm.percpu_pagelist_high_fraction": value } }, { standIn: 8 }, machine);
  expect([512, 1024, 4096].map(survives)).toEqual([true, false, true]);
});

it("is named in the verdict, tries only sysctls, and is reproduced by the command", async () => {
  const base = { ...FAULTS, standIn: 4, warmup: "10ms", fill: "none" };
  const { verdict } = await tune({ base, budget: "10m", jobs: 1 });
  const [scenario] = verdict.scenarios;
  expect(scenario).toMatchObject({ cpus: 4, standIn: { nodes: 2, shrink: 4 } });
  expect(new Set(scenario.settings.map(({ needs }) => needs))).toEqual(new Set(["nothing", "sysctl"]));
  expect(adviceFor(scenario, verdict).map(({ text }) => text)).toContainEqual(expect.stringMatching(/^one of 2 nodes/));
  const script = `zonelock() { "${process.execPath}" "${MAIN}" "$@" --json --jobs 1 --quick; }; ${scenario.reproduce}`;
  const [again] = JSON.parse(spawnSync("sh", ["-c", script], { encoding: "utf8" }).stdout).scenarios;
  const { label, figures } = again.settings[1];
  expect(figures).toEqual(scenario.settings.find((setting) => setting.label === label).figures);
});
