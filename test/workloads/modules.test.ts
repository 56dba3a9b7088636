import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { moduleFiles } from "../../src/base/users-modules.js";
import { BIN, resultOf, scratchFile } from "../support.js";

const SMALL = { machine: "128M", cpus: 1 };

/** The body begins on line 2. */
function moduleOf(body, fields = "") {
  return scratchFile("load.mjs", `export default { ${fields} *run(task) {\n${body}\n} };`);
}

const EVERYTHING = `
  const memory = task.map("1M");
  yield* task.phase("touch", memory.touch());
  yield* task.phase("again", memory.touch(0, 100));
  const file = task.file(50);
  yield* file.write(0, 10);
  yield* file.read();
  yield* task.stream().read(20);
  yield* task.think("1us");
  yield* task.barrier();
  const other = 1 - task.rank;
  yield* task.send(other, yield* task.alloc(task.params.count, { order: 2, gfp: "GFP_ATOMIC" }));
  for (let got = 0; got < task.params.count; ) {
    const blocks = yield* task.receive(other);
    task.peak("order", blocks.order);
    got += yield* task.phase("free", task.free(blocks));
  }
  task.count("misses", file.misses);
  task.count("drawn", task.random.below(1e6));
  yield* task.alloc(5);`;

test("a module does the same on both engines, and what it keeps is given back", async () => {
  const workload = moduleOf(EVERYTHING, "params: { count: 1 }, allocs: () => Infinity,");
  const options = { ...SMALL, cpus: 2, workload, params: { count: "7" } };
  const [virtual, threads] = [await resultOf(options), await resultOf({ ...options, engine: "threads" })];
  for (const result of [virtual, threads]) {
    expect(result).toMatchObject({ allocs: 2 * (256 + 50 + 20 + 7 + 5), frees: 2 * (256 + 7 + 5), invariants: "ok" });
    expect(result.figures).toEqual({ order: 2, misses: 100, drawn: virtual.figures.drawn });
    expect(result.phases.map(({ name, ops }) => `${name} ${ops}`)).toEqual(["touch 512", "again 200", "free 14"]);
  }
  expect((await resultOf({ ...options, seed: 2 })).figures.drawn).not.toBe(virtual.figures.drawn);
});

test("a size that is given as a parameter may be a count of blocks", async () => {
  const workload = moduleOf("yield* task.alloc(task.params.size);", 'params: { size: "1M" }, allocs: () => Infinity,');
  expect((await resultOf({ ...SMALL, workload, params: { size: "64" } })).allocs).toBe(64);
});

test("a module in a CommonJS project is told how to load", () => {
  const workload = scratchFile("load.js", "export default function* () {}");
  writeFileSync(join(dirname(workload), "package.json"), '{ "type": "commonjs" }');
  const { stderr } = spawnSync(process.execPath, [BIN, "run", "--workload", workload], { encoding: "utf8" });
  expect(stderr).toMatch(/does not load .*; name it \.mjs/);
});

describe("a faulty module ends the run, with its line", () => {
  const TWICE = "const blocks = yield* task.alloc(1);\nyield* task.free(blocks);\nyield* task.free(blocks);";
  test.each([
    ["\nthrow new Error('boom');", /load\.mjs:3: boom/],
    [TWICE, /load\.mjs:4: double free/],
    ["const memory = task.map(4);\nyield* memory.unmap();\nyield* memory.touch();", /:4: .*unmapped already/],
    [
      "const blocks = yield* task.alloc(1);\nyield* task.send(1 - task.rank, blocks);\nyield* task.free(blocks);",
      /:4: .*sent/,
    ],
    ["for (;;) task.allocAndFree(1);", /:2: .*`yield\*`/],
    ["for (;;) yield task.allocAndFree(1);", /:2: .*`yield\*`/],
    ["yield* task.alloc(1, { order: 11 });", /:2: the order must be .* 0 to 10, not 11/],
    ["yield* task.alloc(1, { gfp: 'GFP_KERNAL' });", /:2: .*unknown GFP flag/],
    ["yield* task.map(4).touch(3, 2);", /:2: the count of blocks/],
    ["yield* task.alloc(-1);", /:2: a size must be/],
    ["task.map('100T');", /:2: .*cannot hold/],
    ["\n\nlet 1;", /load\.mjs:4: the workload does not load/],
  ])("%j", async (body, message) => {
    await expect(resultOf({ ...SMALL, cpus: 2, workload: moduleOf(body) })).rejects.toThrow(message);
  });

  test("on threads", async () => {
    const workload = moduleOf(`if (task.rank === 0) for (;;) yield* task.barrier();\n${TWICE}`);
    await expect(resultOf({ ...SMALL, cpus: 2, workload, engine: "threads" })).rejects.toThrow(/CPU 1.*mjs:5: double/);
  });
});

test("a module that never asks whether it is done still ends, with its phase", async () => {
  const loop = "(function* () { for (;;) yield* task.free(yield* task.alloc(3)); })()";
  const workload = moduleOf(`yield* task.phase("loop", ${loop});`, "allocs: () => 100,");
  const counted = await resultOf({ ...SMALL, workload });
  expect(counted).toMatchObject({ allocs: 100, phases: [{ name: "loop", ops: 100 }] });
  expect(counted.warnings.join()).toMatch(/ended after 100 requests/);
  expect(await resultOf({ ...SMALL, workload, duration: "1ms" })).toMatchObject({ seconds: 0.001, warnings: [] });
});

test("blocks that nobody receives are freed", async () => {
  const workload = moduleOf("if (task.rank === 0) yield* task.send(1, yield* task.alloc(100), 8);");
  expect(await resultOf({ ...SMALL, cpus: 2, workload })).toMatchObject({ allocs: 100, frees: 100 });
});

test("a task that is killed for its mappings starts again", async () => {
  const workload = moduleOf(
    "const parts = [task.map('100M'), task.map('100M')];\nwhile (!task.done) for (const part of parts) yield* part.touch();",
  );
  const { vmstat, allocs, frees } = await resultOf({ ...SMALL, workload, allocs: 150_000 });
  expect(vmstat.oom_kill).toBeGreaterThan(1);
  expect(frees).toBe(allocs);
});

test("each group has its own parameters, over those of the scenario", async () => {
  const workload = moduleOf("task.count(task.params.name, task.params.amount);", "params: { name: 'a', amount: 1 },");
  const groups = [{ workload }, { workload, params: { name: "b", amount: 5 } }, { workload: "repeat", allocs: 1 }];
  const options = { ...SMALL, cpus: 3, groups };
  expect((await resultOf({ ...options, params: { amount: 3 } })).figures).toEqual({ a: 3, b: 5 });
  await expect(resultOf({ ...options, params: { amonut: 3 } })).rejects.toThrow(/amonut.*use name, amount/);
  await expect(resultOf({ ...options, params: { amount: "x" } })).rejects.toThrow(
    /params\.amount: "x" is not a number/,
  );
  await expect(resultOf({ ...SMALL, params: { dirty: 7 } })).rejects.toThrow(/params\.dirty/);
});

test("an edited module is read again, and its relative imports are among its files", async () => {
  const workload = moduleOf("task.count('version', 1);");
  expect((await resultOf({ ...SMALL, workload })).figures).toEqual({ version: 1 });
  const helper = join(dirname(workload), "helper.mjs");
  writeFileSync(helper, "export const version = 2;");
  writeFileSync(
    workload,
    "import { version } from './helper.mjs'; export default function* (task) { task.count('version', version); }",
  );
  expect((await resultOf({ ...SMALL, workload })).figures).toEqual({ version: 2 });
  expect(moduleFiles(workload)).toEqual([workload, helper]);
});

test("a module that ends by itself gives a result, even when it is to run until steady", async () => {
  const workload = moduleOf("yield* task.free(yield* task.alloc(100));", "allocs: () => Infinity,");
  const { allocs, warnings } = await resultOf({ ...SMALL, workload, untilSteady: true });
  expect([allocs, warnings]).toEqual([100, [expect.stringContaining("ended during the warm-up")]]);
});
