// What release 0.1.0 promised its users. A build of it wrote the files in test/data/release: never make them again.
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readCostModel } from "../../src/formats/cost-model.js";
import { Allocator, run, sweep } from "../../src/index.js";
import { explore } from "../check/support.js";
import { DATA, ROOT, readJson, scratchFolder, zonelock } from "../support.js";
import { fieldsOf } from "./json-fields.js";

const RELEASE = join(DATA, "release");
const stored = (name) => readJson(join(RELEASE, name));
const missingFrom = (now, promised) => promised.filter((each) => !now.includes(each));

/** A user's folder: the stored files, with the package installed. */
function usersFolder() {
  const cwd = scratchFolder();
  cpSync(RELEASE, cwd, { recursive: true });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/zonelock"));
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  return { cwd, read: (name) => readFileSync(join(cwd, name), "utf8") };
}

test("a program that uses every export compiles and runs", () => {
  const options = { cwd: usersFolder().cwd, encoding: "utf8", timeout: 100_000 };
  const flags = "--strict --skipLibCheck --module nodenext --target es2022 program.ts".split(" ");
  for (const args of [[join(ROOT, "node_modules/typescript/bin/tsc"), ...flags], ["program.js"]]) {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
    expect(status, stdout + stderr).toBe(0);
  }
});

test.each(Object.entries(stored("flags.json")))("%s keeps its flags", async (name, promised) => {
  const { options } = (await import(join(ROOT, `dist/src/cli/${name}.js`)))[`${name}Command`]();
  const flags = options.flatMap(({ long, required, optional }) => [
    ...(required ? [] : [long]),
    ...(required || optional ? [`${long} VALUE`] : []),
  ]);
  expect(missingFrom(flags, promised)).toEqual([]);
});

// Between them, these open the scenario, machine, cost model, policy, race, trace, measurements and both kinds of result.
test.each(Object.entries(stored("fields.json")))("%s keeps its fields", (command, promised) => {
  const { cwd, read } = usersFolder();
  const journal = read("sweep.jsonl");
  const { status, stdout, stderr } = zonelock(command, { cwd });
  expect(status, stderr).toBe(command.includes("--bug") ? 1 : 0);
  expect(missingFrom(fieldsOf(JSON.parse(stdout)), promised)).toEqual([]);
  expect(read("sweep.jsonl").startsWith(journal)).toBe(true);
});

test("stored results keep their figures, and the CSV its columns", () => {
  const { cwd, read } = usersFolder();
  const { stdout } = zonelock("report sweep.jsonl --json --csv all.csv --html all.html", { cwd });
  const runs = read("sweep.jsonl").trim().split("\n").map(JSON.parse);
  const rates = JSON.parse(stdout).scenarios[0].settings.map(({ figures }) => figures.allocsPerSecond.mean);
  expect(new Set(rates.map(Math.round))).toEqual(new Set(runs.map((run) => Math.round(run.allocs / run.seconds))));
  const [columns, promised] = [read("all.csv").split(/\r?\n/)[0].split(","), stored("csv-columns.json")];
  expect(columns.slice(0, promised.length)).toEqual(promised);
});

test("the state opens whole, and a script does on it what it did", () => {
  const path = join(RELEASE, "state.json.gz");
  const { format: _, ...state } = JSON.parse(gunzipSync(readFileSync(path)));
  expect(Allocator.fromState(path).saveState()).toMatchObject(state);
  const { stdout } = zonelock("replay ops.txt --state state.json.gz", { cwd: RELEASE });
  expect(stdout).toBe(readFileSync(join(RELEASE, "ops-results.txt"), "utf8"));
});

test("the cost model opens whole", () => {
  const { format: _, ...model } = stored("costs.json");
  expect(readCostModel(join(RELEASE, "costs.json"))).toMatchObject(model);
});

test.each(Object.entries(stored("replays.json")))("the replay string of %s finds its bug", async (name, { replay }) => {
  const { failure, ...outcome } = await explore(name, { bug: true, replay, seed: undefined });
  expect(failure).not.toBeNull();
  // Either that very schedule was played, or the result says that it is stale.
  if (failure.replay !== replay) expect(JSON.stringify(outcome)).toMatch(/stale/i);
});

test("a field that is gone, or has another type, is noticed", () => {
  const promised = fieldsOf({ a: [{ b: 1 }, { c: "" }], d: true });
  expect(missingFrom(fieldsOf({ a: [{ b: "1" }], d: false, e: 1 }), promised)).toEqual([
    "a[].b: number",
    "a[].c: string",
  ]);
});

test("a figure that was not measured still reads 0 in a sweep's results, as in a run's", async () => {
  const base = { machine: "64M", workload: "repeat", cpus: 1, allocs: 100, engine: "virtual" } as const;
  for (const { locks } of [await run(base), ...(await sweep({ base })).results]) {
    expect([locks.at(-1).waitSeconds, locks.at(-1).holdSeconds]).toEqual([0, 0]);
    expect(JSON.stringify(locks.at(-1))).not.toContain("waitSeconds");
  }
});

test.each([
  () => undefined,
  () => ({ autoTunes: 0, caches: (order) => 0b1111 & (1 << order) }),
  () => ({
    calls: 0,
    onAlloc() {
      this.calls++;
    },
  }),
])("the library still takes policy %#", (policy) => {
  expect(Allocator.boot("64M", { policy }).cpu(0).allocPages("GFP_KERNEL", 1)).toBeTypeOf("number");
});

test("what a program's own policy throws keeps its class", () => {
  const policy = () => ({
    onAlloc() {
      throw new RangeError("mine");
    },
  });
  expect(() => Allocator.boot("64M", { policy }).cpu(0).allocPages("GFP_KERNEL")).toThrow(RangeError);
});

test("a run that is stopped at once has a timeline", async () => {
  const { timeline } = await run({ machine: "64M", engine: "virtual" }, { stopSignal: AbortSignal.abort() });
  expect(timeline.zones[0].free.at(-1)).toBeGreaterThan(0);
});
