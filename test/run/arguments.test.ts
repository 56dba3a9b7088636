import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Allocator } from "../../src/index.js";
import { resultOf, scratchFile } from "../support.js";

test.each([Number.NaN, -1, 1.5, "4", undefined])("freeContig refuses a count of %s, and frees nothing", (count) => {
  const mm = Allocator.boot("64M");
  const pfn = mm.allocContig(4);
  expect(() => mm.freeContig(pfn, count)).toThrow(/^count: /);
  mm.freeContig(pfn, 4);
  expect(mm.checkInvariants()).toEqual([]);
});

test("a memory policy without nodes is refused", () => {
  expect(() => Allocator.boot("64M").cpu(0).setMempolicy({ mode: "bind" })).toThrow(/^mempolicy: .* give it nodes/);
});

test("a boot names the options that only a run has", () => {
  expect(Allocator.boot("64M", { fill: "cache", batch: 3 }).notes).toEqual([
    expect.stringMatching(/fill has no effect/),
  ]);
});

test("a kernel without compaction does not compact on request", async () => {
  const mm = Allocator.boot("64M", { compaction: false });
  mm.compact();
  expect(mm.vmstat().compact_migrate_scanned).toBe(0);
  const events = [{ at: "1us", compact: true }];
  const { figures } = await resultOf({ machine: "64M", cpus: 1, kernel: "2.4", duration: "1ms", events });
  expect(figures).toMatchObject({ eventsFailed: 1 });
});

test("the event that would take the last CPU offline fails", async () => {
  const groups = [{ workload: "repeat", cpus: 2 }];
  const events = [0, 1].map((offlineCpu) => ({ at: "1us", offlineCpu }));
  const { figures } = await resultOf({ machine: "64M", groups, duration: "1ms", events });
  expect(figures).toMatchObject({ eventsDone: 1, eventsFailed: 1, cpusOfflined: 1 });
});

test.each(["abc", "0"])("a file size of %s is refused by name", async (fileSize) => {
  const run = resultOf({ machine: "64M", cpus: 1, workload: "page-cache", params: { fileSize } });
  await expect(run).rejects.toMatchObject({ name: "InputError", place: expect.stringContaining("fileSize") });
});

test("a module's mistake is put down to the module, also beside a policy", async () => {
  const workload = scratchFile("wrong.mjs", "export default { run: () => 1 };");
  const policy = scratchFile("policy.mjs", "export default {};");
  await expect(resultOf({ machine: "64M", cpus: 1, engine: "threads", workload, policy })).rejects.toThrow(
    /wrong.mjs: run must be a generator/,
  );
});

test("a policy that was edited between two runs is read again", async () => {
  const policy = scratchFile("edited.mjs", 'export default { name: "first" };');
  const nameInRun = async () => (await resultOf({ machine: "64M", cpus: 1, allocs: 10, policy })).pcp.policy;
  expect(await nameInRun()).toBe("first");
  writeFileSync(policy, 'export default { name: "second" };');
  expect(await nameInRun()).toBe("second");
});

test("the default machine has room for a mapping of large pages", async () => {
  const { vmstat } = await resultOf({ cpus: 2, workload: "page-fault", pageSize: "64K", allocs: 40_000 });
  expect(vmstat.oom_kill).toBe(0);
});

test("without a warm-up, a count goes on until the run is steady", async () => {
  const options = { machine: "64M", cpus: 1, workload: "repeat", allocs: 10, warmup: "0s" };
  expect(await resultOf(options)).toMatchObject({ steady: false });
  expect(await resultOf({ ...options, untilSteady: true })).toMatchObject({ steady: true });
});

test.each([
  ["task.alloc(4, { ordr: 3 })", "{}", /typo.mjs:1: there is no option "ordr"/],
  ["task.allocPages(4)", "{}", /typo.mjs:1: .* is the method's name right/],
  ["task.allocAndFree(4)", "{ onFree: () => NaN }", /\(seed \d+\): policy custom: onFree returned NaN/],
])("the mistake in %s under the policy %s is named", async (call, hooks, message) => {
  const workload = scratchFile("typo.mjs", `export default function* (task) { yield* ${call}; }`);
  const policy = scratchFile("hooks.mjs", `export default ${hooks};`);
  await expect(resultOf({ machine: "64M", cpus: 1, workload, policy })).rejects.toThrow(message);
});
