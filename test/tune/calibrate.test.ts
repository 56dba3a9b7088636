import { describe, expect, test } from "vitest";
import { packageFile } from "../../src/base/package.js";
import { COST_NAMES, crossing, scaled } from "../../src/engines/virtual/costs.js";
import { holdSpread } from "../../src/engines/virtual/spread.js";
import { readCostModel, writeCostModel } from "../../src/formats/cost-model.js";
import { parseMeasurements, readMeasurements } from "../../src/formats/measurements.js";
import { predictionRows } from "../../src/report/calibration.js";
import { fitCosts, unlikelyFactors } from "../../src/tune/calibrate/fit.js";
import { errorOf, predict } from "../../src/tune/calibrate/predict.js";
import { residualsOf } from "../../src/tune/calibrate/residuals.js";
import { trialsOf } from "../../src/tune/calibrate/trials.js";
import { movedCosts } from "../../src/tune/calibrate/uncertainty.js";
import { readJson, resultOf, scratchFile, simulate } from "../support.js";

const BASE = readCostModel("xeon-5320");
const costFile = (fields) =>
  scratchFile("costs.json", JSON.stringify({ format: "zonelock-costs/2", name: "x", ...fields }));

describe("cost files", () => {
  test("each factor scales its own costs, and a cost that is given stands", () => {
    const model = readCostModel(costFile({ factors: { core: 2, line: 3, farLine: 1.5 }, ns: { fault: 7 } }));
    const ratio = (name) => Number((model.ns[name] / BASE.ns[name]).toFixed(2));
    expect([ratio("alloc"), ratio("coldMiss"), ratio("handover"), model.ns.fault]).toEqual([2, 1, 3, 7]);
    expect([crossing(model, 10), crossing(model, 20)]).toEqual([1, 3]);
  });

  test("one that is written holds only how it differs, and reads back the same", () => {
    const model = scaled(BASE, { core: 2, memory: 0.5 });
    model.ns.fault = 7;
    const path = costFile({});
    writeCostModel(path, model);
    expect(readJson(path).ns).toEqual({ fault: 7 });
    expect(readCostModel(path)).toEqual(model);
  });

  test("a wrong factor is named", () => {
    expect(() => readCostModel(costFile({ factors: { core: 0 } }))).toThrow(/costs.json: factors.core/);
    expect(() => readCostModel(costFile({ factors: { cores: 1 } }))).toThrow(/factors.cores/);
  });

  test("a name in a legacy code page is warned of, in a cost file and in a machine's", async () => {
    const saved = (name, text, encoding) => scratchFile(name, Buffer.from(text, encoding));
    const warningsWith = async (encoding) => {
      const costs = saved("costs.json", '{"format": "zonelock-costs/2", "name": "Büro"}', encoding);
      const machine = saved("machine.yaml", "name: Köln\nmemory: 64M\n", encoding);
      return (await resultOf({ machine, costs, cpus: 1, workload: "repeat", allocs: 10 })).warnings;
    };
    expect(await warningsWith("utf8")).toEqual([]);
    expect(await warningsWith("latin1")).toEqual([
      expect.stringMatching(/machine, "K.ln", is garbled; save its file as UTF-8/),
      expect.stringMatching(/cost model, "B.ro", is garbled/),
    ]);
  });

  test("the edges of the uncertainty move the waits for memory and lines, and leave the core", () => {
    const [slower, faster] = movedCosts({ ...BASE, uncertainty: 2 }).map(({ costs }) => costs.factors);
    expect([slower, faster]).toMatchObject([
      { core: 1, memory: 2, line: 2 },
      { core: 1, memory: 0.5, line: 0.5 },
    ]);
  });
});

describe("measurements", () => {
  const figures = (csv, onWarning) =>
    parseMeasurements(csv, "csv", onWarning).map(({ metric, value }) => [metric, value]);

  test("a row may hold several figures", () => {
    expect(
      figures("Workload;Allocs per second;zone_wait_percent;lru_wait_percent\npage-fault;9550000;66 %;\n"),
    ).toEqual([
      ["allocs_per_second", 9_550_000],
      ["zone_wait_percent", 66],
    ]);
    expect(() => figures("workload,zone_wait_percent\npage-fault,660")).toThrow(
      /csv:2: zone_wait_percent: 660 is more/,
    );
  });

  test("a file that was pasted with its code fence reads the same", () => {
    const path = scratchFile("row.csv", "```csv\nworkload,alloc_ns\nbulk,94\n```\n");
    expect(readMeasurements(path)).toMatchObject([{ metric: "alloc_ns", value: 94, place: `${path}:3` }]);
  });

  test("a column that means nothing is ignored, with a warning", () => {
    const warnings = [];
    const csv = "workload,cpus,allocs,metric,value,host\nrepeat,1,1000,repeat_ns,100,a";
    expect(figures(csv, (text) => warnings.push(text))).toEqual([["repeat_ns", 100]]);
    expect(warnings).toEqual([expect.stringMatching(/^csv:1: the column "host" is ignored/)]);
  });

  test("the table tells apart runs that differ only in length", () => {
    const csv = "workload,cpus,allocs,metric,value\nbulk,2,10,alloc_ns,1\nbulk,2,20,alloc_ns,1\nbulk,4,10,alloc_ns,1";
    const rows = predictionRows(parseMeasurements(csv, "csv").map((row) => ({ ...row, predicted: 1 })));
    expect(rows.map(([run]) => run)).toEqual(["bulk, cpus 2, allocs 10", "bulk, cpus 2, allocs 20", "bulk, cpus 4"]);
  });
});

describe("the base model", () => {
  test("predicts rows that its fit left out, and high orders", async () => {
    const rows = readMeasurements(packageFile("calibration", "xeon-5320.csv"))
      .filter(({ run }) => run.workload === "bulk" && (run.cpus === 4 || [1, 6, 9, 10].includes(run.order)))
      .map((row) => ({ ...row, run: { ...row.run, machine: "xeon-5320" } }));
    const predictions = await predict(trialsOf(rows), BASE);
    expect(predictions).toHaveLength(10);
    for (const each of predictions) expect(Math.abs(errorOf(each)), each.place).toBeLessThan(each.tolerance);
  });

  test("holds that are handed over keep their mean, and have the published p99 of about twice that", () => {
    const factors = Array.from({ length: 50_000 }, (_, turn) => holdSpread(turn)).sort((a, b) => a - b);
    expect(factors.reduce((sum, each) => sum + each) / factors.length).toBeCloseTo(1, 2);
    expect(factors[0.99 * factors.length]).toBeCloseTo(2.18, 1);
  });

  test("equal holds differ in length once a lock goes from CPU to CPU", async () => {
    const p99InMedians = async (cpus) => {
      const { lockClasses } = await resultOf({ machine: "64M", cpus, workload: "repeat", order: 4, allocs: 1000 });
      return lockClasses.zone.holdNs.p99 / lockClasses.zone.holdNs.p50;
    };
    expect(await p99InMedians(1)).toBeLessThan(1.7);
    expect(await p99InMedians(8)).toBeGreaterThan(2.1);
  });

  test("prices a huge fault as one fault and the clearing, which a virtual machine measured at 142 to 184 us", async () => {
    const { phases } = await resultOf({ machine: "1G", cpus: 1, workload: "page-fault", order: 9, allocs: 200 });
    expect(phases[0].nsPerOp).toBeGreaterThan(142_000);
    expect(phases[0].nsPerOp).toBeLessThan(184_000);
  });
});

test("skylake-ex, which was fitted at batch 31, gains at batch 63 and waits for the LRU lock instead", async () => {
  const rows = readMeasurements(packageFile("calibration", "skylake-ex.csv")).filter(({ run }) => run.batch === 63);
  const trials = trialsOf(rows.map((row) => ({ ...row, run: { ...row.run, machine: "skylake-ex" } })));
  const [rate, zone, lru] = await predict(trials, readCostModel("skylake-ex"));
  expect(Math.abs(errorOf(rate))).toBeLessThan(5);
  expect(lru.predicted).toBeGreaterThan(zone.predicted);
});

test("a warm-up of one round scatters the free lists as a long run does", async () => {
  const costs = { ...BASE, cacheLines: 512 };
  const options = {
    machine: { kernel: "5.10", memory: "256M", cpus: 16 },
    workload: "page-fault",
    batch: 7,
    blocks: 1024,
  };
  const heldNs = async (more) => {
    const { result } = await simulate({ ...options, ...more }, { costs });
    return [result.lockClasses.zone.holdSeconds * 1e9, result.allocs];
  };
  const [fresh, early, late] = [
    await heldNs({ allocs: 2048 }),
    await heldNs({ allocs: 20_480 }),
    await heldNs({ allocs: 40_960 }),
  ];
  const warmed = await heldNs({ warmup: "6ms", allocs: 8192 });
  const longRun = (late[0] - early[0]) / (late[1] - early[1]);
  expect(fresh[0] / fresh[1] / longRun).toBeLessThan(0.9);
  expect(Math.abs(warmed[0] / warmed[1] / longRun - 1)).toBeLessThan(0.1);
});

describe("calibration", () => {
  test("one node with small mappings stands in for a server, but not for some of its CPUs or a short burst", () => {
    const csv = "workload,machine,cpus,batch,allocs,allocs_per_second\n";
    const [whole, part, burst] = trialsOf(
      parseMeasurements(
        `${csv}${[",31,", "60,,", ",31,100"].map((run) => `page-fault,skylake-ep,${run},1e7`).join("\n")}`,
        "csv",
      ),
    ).map(({ standIn }) => standIn);
    expect(whole).toMatchObject({
      copies: 2,
      cacheShare: 1 / 8,
      run: { cpus: 56, blocks: 4096, machine: { kernel: "5.10" } },
    });
    expect(part).toMatchObject({ copies: 1, cacheShare: 1, run: { cpus: 60, machine: "skylake-ep" } });
    expect(burst.run).toEqual({ workload: "page-fault", machine: "skylake-ep", batch: 31, allocs: 100 });
  });

  test.each([
    ["16G", 0, 5],
    ["2G", 30, 100],
  ])(
    "on 6.12 with %s, the sketch's pcp lists keep as much of a mapping as the server's",
    async (machine, least, most) => {
      const csv = `workload,machine,kernel,cpus,blocks,allocs_per_second,zone_wait_percent\npage-fault,${machine},6.12,32,8192,1e7,1`;
      const [, trial] = trialsOf(parseMeasurements(csv, "csv"));
      const { run, sketch, faults } = trial.standIn;
      expect(sketch.faults).toBeLessThan(faults / 4);
      for (const standIn of [sketch, { ...trial.standIn, run: { ...run, allocs: run.blocks } }]) {
        const [{ predicted }] = await predict([{ ...trial, standIn }], BASE);
        expect(predicted).toBeGreaterThanOrEqual(least);
        expect(predicted).toBeLessThan(most);
      }
    },
  );

  test("a row with both shares is fitted by the times behind it, which do not jump where the locks change places", () => {
    const csv = "workload,cpus,allocs_per_second,zone_wait_percent,lru_wait_percent\npage-fault,44,5e6,19,50";
    const row = trialsOf(parseMeasurements(csv, "csv"));
    const residuals = (...figures) => residualsOf(figures.map((predicted, index) => ({ ...row[index], predicted })));
    expect(residuals(5e6, 19, 50)).toEqual([0, 0, 0]);
    expect(residuals(5e6 / Math.exp(0.1), 19, 50)).toEqual([1, 1, 1].map((each) => expect.closeTo(each)));
    expect(residuals(5e6, 50, 19)).toEqual([0, 0.32, -0.32].map((each) => expect.closeTo(each, 1)));
    expect(residuals(5e6, 50)).toEqual([0, 3.1]);
  });

  test("a share that no costs can meet gives way, within its tolerance, and does not spoil the rate", async () => {
    const csv = "workload,machine,cpus,blocks,allocs_per_second,zone_wait_percent,lru_wait_percent\n";
    // These pcp lists hold a whole mapping, so nobody waits for the zone lock.
    const row = trialsOf(parseMeasurements(`${csv}page-fault,2G,8,256,3e6,8,2`, "csv"));
    const { sketch } = row[0].standIn;
    const standIn = { ...sketch, run: { ...sketch.run, machine: "2G", allocs: 2048 } };
    const trials = row.map((trial) => ({ ...trial, standIn }));
    const [rate, zone] = await predict(trials, await fitCosts(trials, BASE, { free: ["core"], rounds: 2 }));
    expect(zone.predicted).toBeLessThan(1);
    expect(Math.abs(errorOf(rate))).toBeLessThan(2);
  });

  test("a fit that needs a factor which no machine has names it, and earns no trust", async () => {
    const csv = "workload,machine,cpus,allocs,repeat_ns\nrepeat,64M,2,500,10";
    const fitted = await fitCosts(trialsOf(parseMeasurements(csv, "csv")), BASE, { free: ["core"], rounds: 8 });
    expect(fitted.factors.core).toBeCloseTo(0.09, 1);
    expect([unlikelyFactors(fitted), fitted.uncertainty]).toEqual([["core"], BASE.uncertainty]);
  });

  test.each([
    [["core", "line"], scaled(BASE, { core: 2, line: 4 })],
    [["alloc", "handover"], { ...BASE, ns: { ...BASE.ns, alloc: 2 * BASE.ns.alloc, handover: BASE.ns.handover / 2 } }],
  ])("a fit of %j recovers the costs that made the measurements", async (free, truth) => {
    const csv =
      "workload,machine,cpus,order,allocs,repeat_ns,tolerance\nrepeat,64M,1,0,2000,1,1\nrepeat,64M,8,4,500,1,1";
    const measured = await predict(trialsOf(parseMeasurements(csv, "csv")), truth);
    const fitted = await fitCosts(
      measured.map((row) => ({ ...row, value: row.predicted })),
      BASE,
      { free, rounds: 8 },
    );
    for (const name of COST_NAMES) expect(fitted.ns[name] / truth.ns[name], name).toBeCloseTo(1, 1);
    expect(fitted.uncertainty).toBeLessThan(BASE.uncertainty);
  });
});
