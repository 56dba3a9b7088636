import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { checkPlacement } from "../../src/check/detectors/placement.js";
import { GFP } from "../../src/index.js";
import { AllocRequest } from "../../src/linux/alloc/request.js";
import { taskOn } from "../linux/lru/support.js";
import { ROOT } from "../support.js";
import { explore, SEED, scenarioFile } from "./support.js";

/** Two actors that reach into the kernel's records. `field` is one that `zone->lock` guards, and `page` is in the cache. */
function twoActors(first: string, second: string) {
  const body = (name, code) => `${name}(actor, pfn) { const { cpu } = actor; const zone = cpu.machine.zones[0];
    const field = zone.isolatedPageblocks, page = actor.pageOf(pfn); ${code} }`;
  const setup = 'setup({ A }) { const pfn = A.allocPages("GFP_KERNEL"); A.addToPageCache(pfn); return pfn; }';
  return scenarioFile(
    `{ locks: ["x", "y"], variables: ["go"], ${setup}, actors: { ${body("A", first)}, ${body("B", second)} } }`,
  );
}

const WRITE = "field.value = 0;";
const READ = "field.value;";
const under = (lock, code) => `actor.lock("${lock}"); ${code} actor.unlock("${lock}");`;
const everySchedule = { strategy: "exhaustive" } as const;

describe(`seed ${SEED}`, () => {
  test("a race that does no harm is reported with its field, both places and the locks, and replays", async () => {
    const file = twoActors(under("x", WRITE), under("y", READ));
    const { failure } = await explore(file);
    expect(failure?.kind).toBe("data-race");
    expect(failure?.message).toMatch(/accesses to zones\[0\]\.isolatedPageblocks: /);
    expect(failure?.message).toMatch(/A writes it in A \(scenario-\d+\.mjs:3\), holding x/);
    expect(failure?.message).toMatch(/B reads it in B \(scenario-\d+\.mjs:4\), holding y/);
    expect(failure?.timeline.match(/! (read|write) /g)).toHaveLength(2);
    expect((await explore(file, { replay: failure?.replay })).failure).toEqual(failure);
  });

  test("a place in the kernel is named by its own file and line, though the explorer runs from a bundle", async () => {
    const { failure } = await explore(
      twoActors("zone.pageset(1).count = 0;", 'actor.allocPages("GFP_KERNEL");'),
      everySchedule,
    );
    const [, name, file, line] = failure.message.match(/B \w+ it in (\w+) \((linux\/\S+):(\d+)\) < /);
    const lines = readFileSync(join(ROOT, "dist/src", file), "utf8").split("\n");
    expect(lines[line - 1]).toContain("pcp.count");
    expect(lines.slice(0, line).findLast((text) => text.includes("function "))).toContain(`function ${name}(`);
  });

  test.each([
    ["two plain writes", WRITE, WRITE, /two accesses/],
    ["a plain write and an atomic", WRITE, 'cpu.atomicAdd(field.words, field.index, 0, "add");', /two accesses/],
    ["a write after the hand-over", `actor.write("go", 1); ${WRITE}`, `actor.waitFor("go"); ${READ}`, /two accesses/],
    ["a mark that a lock has ended", WRITE, `cpu.race("early"); ${under("y", READ)}`, /two accesses/],
    ["two writers of a field that all may read", "zone.boost = 0;", "zone.boost = 0;", /zones\[0\]\.boost/],
    ["another CPU's pageset", "zone.pageset(0).count = 0;", "zone.pageset(0).count;", /pagesets\[0\]\.count/],
    ["a list link", "cpu.pages.setNext(page, cpu.pages.next(page));", "cpu.pages.next(page);", /lru\.next of pfn 1024/],
    ["a plain write to an atomic field", "zone.freeCounter.value += 0;", "", /only atomics .*freeCounter/],
    ["a plain write to a shared page", "cpu.pages.setRefs(page, 1);", "", /only atomics .*_refcount of pfn 1024/],
    ["a plain write to a shared folio's flags", "cpu.machine.rmap.ext.init(page, 0);", "", /only atomics .*rmap\.ext/],
  ])("%s is a data race", async (_title, first, second, message) => {
    const { failure } = await explore(twoActors(first, second), everySchedule);
    expect(failure).toMatchObject({ kind: "data-race", message: expect.stringMatching(message) });
  });

  test.each([
    ["one lock", under("x", WRITE), under("x", WRITE)],
    ["two reads", READ, READ],
    ["a hand-over", `${WRITE} actor.write("go", 1);`, `actor.waitFor("go"); ${WRITE}`],
    ["a marked read", WRITE, `cpu.race("look"); ${READ}`],
    ["a field that all may read", "zone.boost = 0;", "zone.boost;"],
    ["a hint", "cpu.node.kswapdOrder.value = 0;", "cpu.node.kswapdOrder.value = 0;"],
  ])("%s is none", async (_title, first, second) => {
    expect(await explore(twoActors(first, second), everySchedule)).toMatchObject({ exhausted: true, failure: null });
  });

  test.each([
    ['cpu.pages.addRefs(cpu, page, 1, "get");', /pfn 1024 has 2 references, but 1 holder/],
    ["cpu.machine.lruCacheDisabled.raise(cpu, 1);", /lru_disable_count is left at 1/],
    ["cpu.node.kswapdWait.prepare(cpu);", /kswapd_wait counts a waiter that has gone/],
    [
      "actor.run('disable', () => cpu.steps.disablePagesets(cpu, zone));",
      /pcp->batch .* is left at 1, and should be 2/,
    ],
    ["cpu.taskFlags = 1;", /task flags/],
    ["cpu.maskInterrupts();", /ends with interrupts off/],
    ["cpu.pages.words[undefined];", /index undefined is outside/],
  ])("%s is noticed", async (code, message) => {
    expect((await explore(twoActors(code, ""))).failure?.message).toMatch(message);
  });
});

describe("a scenario's own check", () => {
  const withCheck = (check) => explore(scenarioFile(`{ actors: { A() {}, B() {} }, ${check} }`));

  test.each(["invariant", "atEnd"])("gets a warning if %s returns false, which is no failure", async (name) => {
    const warning = expect.stringMatching(/returned false/);
    expect(await withCheck(`${name}: () => false`)).toMatchObject({ failure: null, warning });
    expect(await withCheck(`${name}: () => true`)).not.toHaveProperty("warning");
  });

  test("that reads a missing value fails, and names its line", async () => {
    expect((await withCheck("atEnd: (_, state) => state.a.b")).failure?.message).toMatch(/undefined.*, at .*\.mjs:2$/);
  });

  test.each(["*atEnd", "async atEnd", "async invariant"])("is refused as %s, which could never fail", async (head) => {
    await expect(withCheck(`${head}() { throw new Error("boom"); }`)).rejects.toThrow(/is async or a generator/);
  });
});

test("a page from outside a request's nodes is noticed, unless the request is urgent", () => {
  const { cpu } = taskOn();
  const page = cpu.steps.allocFast(cpu, new AllocRequest(cpu.node, GFP.GFP_KERNEL, 0));
  const check = (gfp) => () => checkPlacement(cpu, new AllocRequest(cpu.node, gfp, 0, new Set([1])), page);
  expect(check(GFP.GFP_KERNEL)).toThrow(/may not use Node 0/);
  expect(check(GFP.GFP_ATOMIC)).not.toThrow();
});

test.each([
  ["actors: { A(cpu) { cpu.freePage(1); } }", /cpu.freePage is not a function/],
  ["actors: { A() {} }, atEnd() { noSuchName; }", /noSuchName is not defined/],
  ["setup: () => ({ n: 0 }), actors: { A(_, state) { state.n++; } }", /state is frozen/],
  ['actors: { A(cpu) { cpu.allocPages("GFP_KERNL"); } }', /GFP_KERNL/],
  ['actors: { A(cpu) { cpu.allocPages("GFP_KERNEL", 9); } }', /no order 9/],
  ["actors: { A( { }", /does not load.*mend the module/],
])("a typo is the scenario's mistake, not a race: %s", async (fields, message) => {
  const refusal = await explore(scenarioFile(`{ ${fields} }`)).catch((error) => error);
  expect(refusal).toMatchObject({ name: "InputError", place: expect.stringMatching(/\.mjs:2$/) });
  expect(refusal.message).toMatch(message);
});

test("a scenario and the explorer's bundle have the same classes of error", async () => {
  const errors = JSON.stringify(pathToFileURL(join(ROOT, "dist/src/index.js")).href);
  const doubleFree = `const pfn = cpu.allocPages("GFP_KERNEL"); cpu.freePages(pfn);
    try { cpu.freePages(pfn); } catch (error) { if (!(error instanceof BadPageError)) throw error; }`;
  const file = scenarioFile(`await import(${errors}).then(({ BadPageError, InputError }) => ({
    actors: { A(cpu) { ${doubleFree} throw new InputError("MY_ENV", "not set", "set it"); } } }))`);
  await expect(explore(file)).rejects.toThrow(/^MY_ENV: not set/);
});
