import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { InputError, RunError } from "../../src/base/errors.js";
import { SCENARIOS } from "../../src/check/races/catalog.js";
import { formatReplay } from "../../src/check/search/replay-string.js";
import { expectFailure, expectNoFailure } from "../../src/vitest.js";
import { explore, scenarioFile } from "./support.js";
// The example that the docs walk through registers its own tests.
import "../../examples/drain-vs-free.test.js";

const ROOT = join(import.meta.dirname, "../..");
const COMMAND = [join(ROOT, "dist/src/cli/main.js"), "check"];
const ENDLESS = "{ actors: { A() {}, B() { for (;;); } } }";
const EXAMPLE = "examples/drain-vs-free.js";

function zonelockCheck(...words: string[]) {
  return spawnSync(process.execPath, [...COMMAND, ...words], { cwd: ROOT, encoding: "utf8", timeout: 60_000 });
}

describe("zonelock check", () => {
  test("prints JSON, and exits with 1 only if it finds something", () => {
    const found = zonelockCheck("free-vs-steal", "stranded-on-pcp", "--bug", "--json");
    const [first, second] = JSON.parse(found.stdout);
    expect([found.status, first.name, second.name]).toEqual([1, "free-vs-steal", "stranded-on-pcp"]);
    expect(Object.keys(first.failure)).toEqual(["kind", "message", "switches", "replay"]);
    const fixed = zonelockCheck("--replay", first.failure.replay, "--json");
    expect(fixed.status).toBe(0);
    expect(JSON.parse(fixed.stdout)).toMatchObject([{ name: "free-vs-steal", schedules: 1, failure: null }]);
  });

  test("a shard that gets no schedule says so", () => {
    expect(zonelockCheck("pcp-traffic", "--shard", "9/10", "--schedules", "4").stdout).toContain("nothing was checked");
  });

  test("says that a replay string is stale, and searches instead", async () => {
    const misfit = formatReplay("free-vs-steal", [[0, 999]]);
    const { stdout, status } = zonelockCheck("--replay", misfit, "--schedules", "20");
    expect([status, stdout]).toEqual([0, expect.stringMatching(/20 schedules .*no longer fits, so a search/)]);
    const found = { failure: { kind: "invariant" } };
    expect(await explore("free-vs-steal", { bug: true, replay: misfit })).toMatchObject(found);
    const harmless = await explore("free-vs-steal", { bug: true, replay: formatReplay("free-vs-steal", []) });
    expect(harmless).toMatchObject({ ...found, staleReplay: "the replay string no longer fails" });
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const unfinished = expectNoFailure("free-vs-steal", { replay: misfit, strategy: "exhaustive", schedules: 3 });
    await expect(unfinished).rejects.toThrow(/not finish/);
    expect(warn).toHaveBeenCalledWith(expect.stringMatching(/no longer fits/));
  });

  test("the docs show the example, and what its replay prints", () => {
    const docs = readFileSync(join(ROOT, "docs/regression-tests.md"), "utf8");
    for (const file of [EXAMPLE, "examples/drain-vs-free.test.js"]) {
      expect(docs).toContain(readFileSync(join(ROOT, file), "utf8"));
    }
    const [, words] = /Replay: zonelock check (.*)/.exec(docs) ?? [];
    const { stdout, status } = zonelockCheck(...words.split(" "));
    expect(status).toBe(1);
    expect(docs).toContain(stdout.slice(stdout.indexOf("\n")).trim());
  });

  test("--list has a line for each scenario, and the docs name the historical ones", () => {
    const docs = readFileSync(join(ROOT, "docs/regression-tests.md"), "utf8");
    const lines = zonelockCheck("--list").stdout.trim().split("\n");
    expect(lines[0]).toMatch(/^pcp-bulk-overrun +hotplug/);
    expect(lines.map((line) => line.split(" ")[0])).toEqual(SCENARIOS.map(({ name }) => name));
    for (const { name } of SCENARIOS.filter(({ bug }) => bug)) expect(docs).toContain(`\`${name}\``);
  });

  test("a wrong call gets one line and exit 2", () => {
    const { status, stderr, stdout } = zonelockCheck("free-vs-steal", "--schedules", "many");
    expect([status, stdout]).toEqual([2, ""]);
    expect(stderr).toMatch(/^zonelock: --schedules: .*\n$/);
  });

  test("Ctrl-C stops a search", async () => {
    const child = spawn(process.execPath, [...COMMAND, "stranded-on-pcp", scenarioFile(ENDLESS), "--schedules", "1"]);
    await once(child.stdout, "data");
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([130, null]);
  });
});

describe("mistakes", () => {
  test.each([
    ["no-such-thing", {}, /no such scenario or file/],
    ["pcp-traffic", { bug: true }, /no old behaviour/],
    ["wake-ups", { kernel: "2.4" }, /does not fit the chosen kernel/],
    ["free-vs-steal", { strategy: "dfs" }, /^strategy: /],
    ["free-vs-steal", { schedules: 0 }, /^schedules: /],
    ["free-vs-steal", { shard: "3/2" }, /not a shard/],
    ["free-vs-steal", { preemptions: 1 }, /pct has no bound/],
    ["free-vs-steal", { kernel: "4.4" }, /^kernel: /],
    ["free-vs-steal", { kernel: "5.10", lru: "multi-gen" }, /^lru: Linux 5.10 has no multi-gen LRU/],
    ["out-of-memory-2.4", { lru: "multi-gen" }, /Linux 2.4 has no multi-gen LRU/],
    ["free-vs-steal", { with: ["no-such"] }, /^with: there is no change/],
    ["free-vs-steal", { policy: "no-such.js" }, /no such file/],
    ["free-vs-steal", { replay: "nonsense" }, /not a replay string/],
    ["free-vs-steal", { replay: "v2-0000-a1" }, /has format 2/],
    ["isolate-stale-type", { replay: "v1-88e5-a3b1" }, /for another scenario/],
  ])("%s with %o is refused", async (name, options, message) => {
    const refusal = await explore(name, options as object).catch((error) => error);
    expect(refusal).toBeInstanceOf(InputError);
    expect(refusal.message).toMatch(message);
  });

  test.each([
    ["{", /does not load/],
    ["{ actors: { A: 1 } }", /actors\.A: /],
    ["{ actors: { A() {} }, atend() {} }", /atend/],
    ["{ actors: { A: { run() {}, on: 'B' } } }", /"B" has no CPU/],
    ["{ machine: { zones: { Normal: 60 } }, actors: { A() {} } }", /multiple of 8/],
    ["{ policy: () => ({ onFre() {} }), actors: { A() {} } }", /policy: .*onFre/],
    ["{ setup: () => () => 1, actors: { A() {} } }", /plain data/],
    ["{ actors: { A: { run() {}, node: 1 } } }", /there is no node 1/],
    ["{ machine: { cmaPages: 3 }, actors: { A() {} } }", /CMA has 3 pages/],
    ["{ actors: { A: (cpu) => cpu.readFile(60, 8) } }", /8 is not a number of pages here/],
    ["{ actors: { async A() {} } }", /plain function/],
    ["{ actors: { A() {}, B: (cpu) => cpu.allocPages('GFP_KERNAL') } }", /unknown GFP flag/],
    ["((runs) => ({ actors: { A: () => assert(runs++ > 0) } }))(0)", /not when it was run again/],
  ])("the scenario %s is refused", async (source, message) => {
    const refusal = await explore(scenarioFile(source)).catch((error) => error);
    expect(refusal).toBeInstanceOf(InputError);
    expect(refusal.message).toMatch(message);
  });

  test("a thread that dies ends the search, and the next one starts afresh", async () => {
    const death = await explore(scenarioFile("{ actors: { A() {}, B: () => process.exit(7) } }")).catch(
      (error) => error,
    );
    expect(death).toBeInstanceOf(RunError);
    expect(death.message).toMatch(/actor B died: .*7/);
    expect((await explore("free-vs-steal", { schedules: 5 })).failure).toBeNull();
  });

  test("a loop with no scheduling point is a livelock", async () => {
    const { failure } = await explore(scenarioFile(ENDLESS));
    expect(failure).toMatchObject({ kind: "livelock", message: expect.stringMatching(/^B ran for 5 seconds/) });
  });
});

test("the assertions of zonelock/vitest can fail", async () => {
  await expect(expectNoFailure("free-vs-steal", { bug: true })).rejects.toThrow(/CPU 1 \(B\)[\s\S]*replay: "v1-/);
  await expect(expectNoFailure("free-vs-steal", { strategy: "exhaustive", schedules: 3 })).rejects.toThrow(
    /not finish/,
  );
  await expect(expectFailure("free-vs-steal", { schedules: 3 })).rejects.toThrow(/found none in 3/);
});
