// Each of these takes the watchdog's five seconds, so they wait side by side.
import { mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, test } from "vitest";
import { tryImport } from "../../src/engines/trial-import.js";
import { printedSeed, resultOf, startZonelock } from "../support.js";

const folder = mkdtempSync(join(tmpdir(), "zonelock-test-"));
afterAll(() => rmSync(folder, { recursive: true }));

function moduleFile(name, ...lines) {
  writeFileSync(join(folder, name), lines.join("\n"));
  return join(folder, name);
}

// It naps, so that the test keeps no core busy.
const LOOP = "  for (const word = new Int32Array(new SharedArrayBuffer(4)); ; ) Atomics.wait(word, 0, 0, 20);";
const looping = moduleFile("loop.mjs", "export default { *run(task) {", "  yield* task.alloc(1);", LOOP, "} };");
const waiting = moduleFile(
  "wait.mjs",
  "export default { *run(task) { yield* task.rank === 0 ? task.barrier() : task.receive(0); } };",
);

for (const engine of ["threads", "virtual"]) {
  test.concurrent(`on ${engine}, a workload that never yields is ended, with its line`, async ({ expect }) => {
    const run = resultOf({ engine, machine: "64M", cpus: 1, workload: looping, seed: printedSeed() });
    await expect(run).rejects.toThrow(/loop\.mjs:3: .*CPU.* never yields/);
  });

  test.concurrent(`on ${engine}, CPUs that wait for each other are a deadlock`, async ({ expect }) => {
    const run = resultOf({ engine, machine: "64M", cpus: 2, workload: waiting, seed: printedSeed() });
    await expect(run).rejects.toThrow(/deadlock.*CPU 0.*CPU 1/);
  });
}

test.concurrent("a workload that loops while it loads is ended, with its line", async ({ expect }) => {
  const workload = moduleFile("top.mjs", "export default { *run() {} };", LOOP);
  await expect(resultOf({ machine: "64M", cpus: 1, workload })).rejects.toThrow(/top\.mjs:2: .*never yields/);
});

const LOADERS = ["run --cpus 1 --policy", "sweep --cpus 1 --policy", "check free-vs-steal --policy", "check"];

test.concurrent("a policy or a scenario that loops while it loads is ended, with its line", async ({ expect }) => {
  const path = moduleFile("stuck.mjs", "export default {};", LOOP);
  const commands = LOADERS.map((words) => startZonelock(`${words} ${path}`).ended);
  for (const { stderr } of await Promise.all(commands)) expect(stderr).toMatch(/stuck\.mjs:2: .*never yields/);
});

test.concurrent("a module is tried once for each text, whatever its time stamp", async ({ expect }) => {
  const log = join(folder, "tried.txt");
  for (const word of ["a", "a", "b"]) {
    const path = moduleFile("edited.cjs", `require("node:fs").appendFileSync(${JSON.stringify(log)}, "${word}");`);
    utimesSync(path, 1, 1);
    await tryImport(path);
  }
  expect(readFileSync(log, "utf8")).toBe("ab");
});

test.concurrent("Ctrl-C ends a policy that loops in virtual time, before the watchdog does", async ({ expect }) => {
  const hook = 'export default { onAlloc() { process.stderr.write("looping\\n");';
  const policy = moduleFile("policy.mjs", hook, LOOP, "} };");
  const { child, ended } = startZonelock(`run --engine virtual --machine 64M --cpus 1 --policy ${policy}`);
  child.stderr.on("data", (text) => String(text).includes("looping") && child.kill("SIGINT"));
  const { status, stderr } = await ended;
  expect(stderr).not.toMatch(/never yields/);
  expect(status).toBe(130);
});
