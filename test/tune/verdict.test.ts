import { parse } from "csv-parse/sync";
import picocolors from "picocolors";
import { beforeAll, expect, it } from "vitest";
import type { SweepResult, Tunables } from "../../src/formats/sweep-result.js";
import { formatCsv } from "../../src/report/csv.js";
import { formatVerdict } from "../../src/report/verdict/text.js";
import { sweep } from "../../src/tune/sweep/sweep.js";
import type { Goal } from "../../src/tune/verdict/goals.js";
import { judge, type ScenarioVerdict } from "../../src/tune/verdict/judge.js";
import { weigh } from "../../src/tune/verdict/measures.js";
import { hardest, stepsFor } from "../../src/tune/verdict/needs.js";
import { refigured } from "./made.js";
import { SMALL } from "./support.js";

const FRACTION = { set: { "vm.percpu_pagelist_high_fraction": 8 } };
let real: SweepResult[];

beforeAll(async () => {
  const vary = { kernel: ["6.12", "5.10"], set: { percpu_pagelist_high_fraction: [0, 8] } } as const;
  real = (await sweep({ base: SMALL, vary, jobs: 1, quick: true })).results;
});

function made(changes: Tunables, { moved, ...figures }): SweepResult {
  const [base] = real;
  const trial = (own) => ({
    name: "dear lines",
    measure: "time a line",
    own: weigh(refigured(base, own)),
    base: weigh(refigured(base, {})),
  });
  const costTrials = moved && [trial(figures), trial(moved)];
  const defaults = { set: { "vm.watermark_scale_factor": 25, "vm.percpu_pagelist_high_fraction": 0 } };
  const sweep = { ...base.sweep, grid: undefined, changes, defaults, costTrials, setting: JSON.stringify(changes) };
  return { ...base, ...refigured(base, figures), sweep, params: { ...base.params, ...changes } };
}

function contest(...results: SweepResult[]): ScenarioVerdict {
  return judge([made({}, {}), ...results]).scenarios[0];
}

function text(results: SweepResult[], goal?: Goal): string {
  return formatVerdict(results, picocolors.createColors(false), { goal });
}

const scale = (value: number): Tunables => ({ set: { "vm.watermark_scale_factor": value } });
const fraction = (value: number): Tunables => ({ set: { "vm.percpu_pagelist_high_fraction": value } });

it("marks the settings that nothing beats on all three, counting the LRU lock", () => {
  const { settings } = contest(
    made({ batch: 1 }, { rate: 10, waitUs: 1 }),
    made({ batch: 2 }, { rate: 10, parked: 1 }),
    made({ batch: 3 }, { rate: 99 }),
    made({ batch: 4 }, { waitUs: 1, lruUs: 500 }),
  );
  expect(settings.map((setting) => setting.unbeaten)).toEqual([true, true, true, false, false]);
});

it.each([
  ["is clearly faster", [{ rate: 120 }], true],
  ["is as fast with a far shorter tail", [{ waitUs: 10 }], true],
  ["gains next to nothing", [{ rate: 101 }], false],
  ["pays for a short tail with throughput", [{ rate: 90, waitUs: 0, parked: 0 }], false],
  ["pays for its speed with the tail", [{ rate: 110, waitUs: 10_000 }], false],
  ["fails allocations", [{ rate: 200, failures: 5 }], false],
  ["wins with one seed only", [{ rate: 200 }, { rate: 99, seed: 2 }], false],
])("judges a setting that %s", (_, runs, wins) => {
  const { recommended } = contest(...runs.map((figures) => made({ batch: 9 }, figures)));
  expect(recommended).toBe(wins ? "batch 9, high 54" : "default");
});

it("names the best sysctl beside a better patch, and prefers it to an equal one", () => {
  const [base, sysctl] = [made({}, {}), made(FRACTION, { rate: 120 })];
  expect(text([base, sysctl, made({ batch: 255 }, { rate: 150 })])).toMatch(
    /Recommended: batch 255.*\+50.0%.*needs a patch.*On a stock kernel.*\n {2}sysctl -w vm.percpu_pagelist_high_fraction=8\n/s,
  );
  expect(contest(sysctl, made({ batch: 255 }, { rate: 128 })).recommended).toMatch(/^vm\./);
});

it("shows failures as counts, and takes fewer of them over a little throughput, at a named price", () => {
  const failing = [82, 339].map((failures, index) => made({}, { rate: 500, failures, seed: index + 1 }));
  const cured = [1, 2].map((seed) => made(scale(500), { rate: 480, reserved: 26_000, seed }));
  const output = text([...failing, ...cured]);
  expect(output).toMatch(/default .* 82 to 339\n/);
  expect(output).toContain(
    "  sysctl -w vm.watermark_scale_factor=500\n  undo: sysctl -w vm.watermark_scale_factor=25\n",
  );
  expect(output).toMatch(/gain: 100.0% fewer failed allocations, 0 against 211/);
  expect(output).toMatch(
    /price: throughput falls by 4.0%; the reserve of free memory grows from 3.91 MiB to 102 MiB\n/,
  );
  expect(text([...failing, made(scale(500), { rate: 500, failures: 200 })])).toMatch(
    /keep the default.*\n.*211 allocations failed/,
  );
});

it("does not let one run of the default that escaped a burst of failures overturn their cure", () => {
  const defaults = (...counts) => counts.map((failures, index) => made({}, { rate: 500, failures, seed: index + 1 }));
  const cured = [1, 2, 3].map((seed) => made(scale(500), { rate: 500, seed }));
  const winner = (results) => judge([...results, ...cured], { goal: "failures" }).scenarios[0].recommended;
  expect([defaults(126, 0, 380), defaults(0, 0, 380)].map(winner)).toEqual([
    "vm.watermark_scale_factor=500",
    "default",
  ]);
});

it("gives each goal its own winner, and names the trade under the others", () => {
  const results = [
    made({}, { failures: 4 }),
    made({ batch: 1 }, { rate: 110, waitUs: 10_000, failures: 4 }),
    made({ batch: 2 }, { rate: 80, waitUs: 5, failures: 4 }),
    made({ batch: 3 }, { rate: 90 }),
    made({ batch: 4 }, { rate: 95, parked: 10, failures: 4 }),
  ];
  const byGoal = {
    balanced: "default",
    throughput: "batch 1, high 6",
    latency: "batch 2, high 12",
    failures: "batch 3, high 18",
    memory: "batch 4, high 24",
  };
  expect(judge(results).scenarios[0].byGoal).toEqual(byGoal);
  expect(judge(results, { goal: "latency" }).scenarios[0].recommended).toBe(byGoal.latency);
  expect(text(results)).toMatch(
    /With --goal latency: batch 2, high 12, .* 5 us against 100 us.\n {2}price: throughput falls by 20.0%/,
  );
  expect(text(results, "throughput")).toMatch(
    /price: the p99 tail grows from 100 us to 10 ms; a pinned high turns auto-tuning off/,
  );
});

it("counts a stall in direct reclaim as latency", () => {
  const stalled = made({}, { allocStalls: { reclaim: { count: 9, seconds: 1, p50: 1, p99: 5e6, max: 5e6 } } });
  expect(judge([stalled, made(scale(50), {})], { goal: "latency" }).scenarios[0].recommended).toMatch(/=50$/);
});

it("takes the mildest of equals, but not a milder one that is worse", () => {
  const ladder = [made(fraction(8), { rate: 151, highMin: 8000 }), made(fraction(64), { rate: 150, highMin: 1000 })];
  const results = [made({}, {}), ...ladder, made(fraction(512), { rate: 120, highMin: 500 })];
  expect(text(results)).toMatch(
    /Recommended: vm.percpu_pagelist_high_fraction=64\..*turns auto-tuning of pcp high off/s,
  );
  const scales = [1000, 100, 500].map((value) => made(scale(value), { rate: 150 + value / 1000 }));
  expect(contest(...scales).recommended).toBe("vm.watermark_scale_factor=100");
});

it("gives no advice from a run that has not settled, and says when results do not tell", () => {
  const [shaky, sound] = [made({ batch: 255 }, { rate: 150, steady: false }), made(FRACTION, { rate: 110 })];
  expect(contest(shaky)).toMatchObject({
    recommended: undefined,
    undecided: { reason: "unsteady", leader: "batch 255, high 1530" },
  });
  expect(contest(shaky, sound).recommended).toMatch(/^vm\./);
  expect(judge([made({}, { steady: false }), sound]).scenarios[0].recommended).toBeUndefined();
  expect(text([made({}, {}), shaky])).toMatch(/batch 255, high 1530 ~.*Cannot tell: the runs had not settled/s);
  expect(text([made({}, { steady: undefined }), sound])).toMatch(
    /Recommended: vm.*do not say whether their runs had settled/s,
  );
});

it.each([
  ["holds", { rate: 120, moved: { rate: 102 } }, "batch 9, high 54"],
  ["loses its lead", { rate: 120, moved: { rate: 99 } }, undefined],
  ["only drifts over the margin", { rate: 102, moved: { rate: 104 } }, "default"],
  ["takes a clear lead", { rate: 102, moved: { rate: 120 } }, undefined],
])("judges a setting that, with other costs, %s", (_, figures, winner) => {
  const { recommended, undecided, settings } = contest(made({ batch: 9 }, figures));
  expect(recommended).toBe(winner);
  expect(undecided?.text).toEqual(winner ? undefined : expect.stringMatching(/with dear lines.*flips; time a line/));
  const gains = [figures.rate, figures.moved.rate].map((rate) => rate / 100 - 1).sort((a, b) => a - b);
  expect(settings[1].gain).toMatchObject({ of: "throughput", min: gains[0], max: gains[1] });
});

it("recommends nothing without the default, as at another CPU count", () => {
  const { scenarios } = judge([made({}, {}), made({ batch: 9 }, { rate: 900, cpus: 64 })]);
  expect(scenarios.map(({ cpus, recommended }) => [cpus, recommended])).toEqual([
    [4, undefined],
    [64, undefined],
  ]);
});

it("takes a value that changes nothing for the default, and compares kernels by their defaults", () => {
  const labels = judge(real).scenarios.map(({ settings }) => settings.map((setting) => setting.label));
  expect(labels).toEqual([["default"], ["default", "vm.percpu_pagelist_high_fraction=8"]]);
  expect(real[3].lockClasses).toEqual(real[2].lockClasses);
  expect(text(real)).toMatch(/Linux 6.12 against 5.10: throughput/);
});

it.each([
  [FRACTION, "6.1", "sysctl"],
  [FRACTION, "5.10", "patch"],
  [{ set: { "vm.min_free_kbytes": 9 } }, "2.4", "patch"],
  [{ set: { "vm.defrag_mode": 1 } }, "7.3", "sysctl"],
  [{ with: ["batched-spill"] }, "6.12", "patch"],
  [{ batchScaleMax: 6 }, "6.12", "rebuild"],
  [{ batchScaleMax: 7 }, "6.12", "patch"],
  [{ ...FRACTION, high: 378 }, "6.12", "patch"],
] as const)("knows what %j needs on %s", (changes, kernel, needs) => {
  expect(hardest(stepsFor(changes, kernel))).toBe(needs);
});

it("keeps a formula in a CSV cell as text", () => {
  const [row]: Record<string, string>[] = parse(formatCsv([{ ...real[0], workload: '=A1,"b"\nc' }]), { columns: true });
  expect(row.workload).toBe(`'=A1,"b"\nc`);
});

it("leaves a CSV cell empty where nothing was measured", () => {
  const [row]: Record<string, string>[] = parse(formatCsv(real), { columns: true });
  expect(row).toMatchObject({
    lruHoldP99Ns: "",
    stallP99Ns: "",
    reclaimStalls: "",
    failures: "0",
    steady: String(real[0].steady),
  });
  expect(Number(row.zoneHoldP99Ns)).toBeGreaterThan(0);
});

it("names each parameter of the workload in a scenario's title", () => {
  const [base] = real;
  const result = { ...base, params: { ...base.params, params: { heap: "64K", pieces: 3 } } };
  expect(judge([result]).scenarios[0].title).toMatch(/heap=64K, pieces=3/);
});

it("cautions where a paced load makes no CPU wait", () => {
  const pacing = [{ group: 0, rate: 1, achievedRate: 1, latenessNs: { p50: 0, p99: 0, max: 0 } }];
  const adviceWhenWaiting = (share) => {
    const [base, rival] = [made({}, {}), made(FRACTION, { rate: 150 })];
    const zone = { ...base.lockClasses.zone, waitSeconds: share * base.cpus * base.seconds };
    const lru = { ...base.lockClasses.lru, waitSeconds: 0 };
    return text([{ ...base, pacing, lockClasses: { zone, lru } }, rival]);
  };
  expect(adviceWhenWaiting(0)).toMatch(/Recommended: vm.*caution: .* peak load/s);
  expect(adviceWhenWaiting(0.2)).not.toMatch(/caution/);
});
