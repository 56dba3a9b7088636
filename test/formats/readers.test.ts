// Damaged input gives a result or an InputError, and a stored file of each format version still opens.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { packageFile } from "../../src/base/package.js";
import { readCostModel } from "../../src/formats/cost-model.js";
import { readText } from "../../src/formats/files.js";
import { parseMeasurements } from "../../src/formats/measurements.js";
import { readScenario } from "../../src/formats/scenario.js";
import { compileTrace } from "../../src/formats/trace/compile.js";
import { Allocator, InputError } from "../../src/index.js";
import { DATA, exhaust, printedSeed, readJson, resultOf, scratchFolder } from "../support.js";

const stored = (name) => join(DATA, "formats", name);

function usedState() {
  const mm = Allocator.boot("32M");
  const pfns = exhaust(mm.cpu(0), "GFP_NOWAIT|__GFP_COMP", 3);
  for (const [index, pfn] of pfns.slice(0, 40).entries()) {
    if (index % 3 === 0) mm.cpu(1).freePages(pfn, 3);
    else mm.cpu(0).addToPageCache(pfn);
  }
  return mm.saveState();
}

function damaged(text) {
  const lines = text.split("\n");
  const at = fc.nat(text.length);
  const junk = fc.oneof(
    fc.string({ unit: "binary", maxLength: 4 }),
    fc.constantFrom("-1", "0", "99999999999999999999", "1e400", "\n", '"', "[", "null", "__proto__"),
  );
  const digit = fc.tuple(fc.nat(text.match(/\d+/g).length - 1), fc.oneof(fc.nat(20), fc.nat(), junk));
  return fc.oneof(
    at.map((end) => text.slice(0, end)),
    fc.shuffledSubarray(lines).map((kept) => kept.join("\n")),
    fc
      .tuple(at, fc.nat(6), junk)
      .map(([start, length, put]) => text.slice(0, start) + put + text.slice(start + length)),
    digit.map(([which, put]) => {
      let seen = 0;
      return text.replace(/\d+/g, (number) => (seen++ === which ? put : number));
    }),
  );
}

const READERS = [
  [
    "state",
    () => JSON.stringify(usedState(), null, 1),
    (path) => Allocator.fromState(path).replay("0 alloc a 0 GFP_KERNEL\n0 free a\n1 tick\n1 drain"),
  ],
  ["script", () => readText(packageFile("examples/ops.txt")), (path) => Allocator.boot("32M").replay(readText(path))],
  ["scenario", () => readText(stored("scenario-1.yaml")), readScenario],
  ["cost model", () => readText(stored("costs-1.json")), readCostModel],
  [
    "measurements",
    () => readText(packageFile("calibration/skylake-ep.csv")),
    (path) => parseMeasurements(readText(path), path),
  ],
  [
    "trace",
    () => readText(join(DATA, "shell-jobs.trace.gz")).slice(0, 4000),
    (path) => compileTrace(path, { output: `${path}.out` }),
  ],
];

test.each(READERS)("a damaged %s gives a result or a clear error", async (_name, sample, read) => {
  const path = join(scratchFolder(), "input");
  const outcomes = new Set();
  const property = fc.asyncProperty(damaged(sample()), async (text) => {
    writeFileSync(path, text);
    try {
      await read(path);
      outcomes.add("read");
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      expect(error.message).not.toContain("\n");
      outcomes.add("refused");
    }
  });
  await fc.assert(property, { seed: printedSeed(), numRuns: Number(process.env.ZONELOCK_FUZZ_RUNS ?? 150) });
  expect(outcomes).toEqual(new Set(["read", "refused"]));
});

describe("an inconsistent state is refused", () => {
  test.each([
    ["a frame on two lists", (zone) => zone.freeLists[0].pfns.push(zone.freeLists[0].pfns[0]), /is in two places/],
    ["a misaligned block", (zone) => zone.freeLists.at(-1).pfns.push(zone.startPfn + 1), /cannot head a block/],
    ["a frame of another zone", (zone) => zone.movableInUse.push([300, 301]), /not memory of this zone/],
    ["a wrong free counter", (zone) => zone.freePages++, /NR_FREE_PAGES/],
    ["a wrong pcp count", (zone) => zone.pagesets[1].count++, /pcp->count/],
    ["a missing CPU", (zone) => zone.pagesets.pop(), /one for each of the 2 CPUs/],
  ])("%s", (_what, corrupt, message) => {
    const state = usedState();
    corrupt(state.zones[1]);
    expect(() => Allocator.fromState(state)).toThrow(message);
  });
});

test("measurements as a spreadsheet saves them read the same", () => {
  const plain = parseMeasurements("workload,cpus,metric,value\nbulk,2,alloc_ns,105.5\n", "csv");
  const saved = parseMeasurements(
    'Our results;;;\n\n"Workload";CPUs;Metric;Value\n;;;\n bulk ;2;alloc_ns;105.5\n',
    "csv",
  );
  expect(saved.map(({ run, value }) => ({ run, value }))).toEqual(plain.map(({ run, value }) => ({ run, value })));
  expect(() => parseMeasurements("workload;metric;value\nbulk;alloc_ns;1,373\n", "csv")).toThrow(
    /csv:2: value: "1,373" is not a number/,
  );
});

test("a point that may separate thousands is not guessed at", () => {
  expect(() => parseMeasurements("workload;metric;value\nbulk;alloc_ns;1.373\n", "csv")).toThrow(
    /write 1373, or 1.3730/,
  );
  expect(() => parseMeasurements("workload,allocs,metric,value\nbulk,10.000,alloc_ns,1\n", "csv")).toThrow(/thousands/);
  expect(parseMeasurements("workload,metric,value\nbulk,alloc_ns,1.373\n", "csv")[0].value).toBe(1.373);
});

test("stored files of version 1 open and run", async () => {
  const { scenario } = readScenario(stored("scenario-1.yaml"));
  expect(await resultOf(scenario)).toMatchObject({ allocs: 3000, costs: "stored", kernel: "6.1" });
  expect(Allocator.fromState(stored("state-1.json")).saveState()).toEqual(readJson(stored("state-1.json")));
});

test("a state keeps its LRU, and its page cache can be reclaimed there", () => {
  const mm = Allocator.boot("32M", { lru: "multi-gen" });
  for (const pfn of exhaust(mm.cpu(0), "GFP_NOWAIT|__GFP_COMP", 3)) mm.cpu(0).addToPageCache(pfn);
  const state = mm.saveState();
  const loaded = Allocator.fromState(state);
  expect(loaded.saveState()).toEqual({ ...state, lru: "multi-gen" });
  expect(loaded.cpu(0).allocPages("GFP_KERNEL", 0)).toBeGreaterThan(0);
  expect(() => Allocator.fromState({ ...state, kernel: "5.10" })).toThrow(/lru.*5.10 has no multi-gen LRU/);
});

test.each(["Workload", "Workload; measured in May", "Metric"])("the title %j is not taken for the header", (title) => {
  for (const table of ["workload,metric,value\nbulk,alloc_ns,100\n", "workload,alloc_ns\nbulk,100\n"])
    expect(parseMeasurements(`${title}\n${table}`, "csv")).toMatchObject([{ metric: "alloc_ns", value: 100 }]);
});

test("a row without a figure is named as that", () => {
  expect(() => parseMeasurements("workload,alloc_ns,free_ns\nbulk,,\n", "csv")).toThrow("csv:2: the row has no figure");
});
