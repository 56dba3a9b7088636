import { readFileSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, vi } from "vitest";
import { readResults } from "../../src/formats/results-file.js";
import { sweep } from "../../src/tune/sweep/sweep.js";
import { judge } from "../../src/tune/verdict/judge.js";
import { linesOf, SMALL, scratch } from "./support.js";

const file = scratch();

function workers(): number {
  return (process.report.getReport() as { workers: unknown[] }).workers.length;
}

it("resumes after a torn line, and keeps other options' results without using them", async () => {
  const options = { base: SMALL, vary: { batch: [1, 7, 63] }, jobs: 1, quick: true, out: file("torn.jsonl") };
  const whole = await sweep(options);
  const text = readFileSync(options.out, "utf8");
  writeFileSync(options.out, text.slice(0, -100));
  expect((await sweep(options)).verdict).toEqual(whole.verdict);
  // A job that ran again would have another wallSeconds.
  expect(linesOf(options.out).slice(0, 2)).toEqual(whole.results.slice(0, 2));
  expect(linesOf(options.out)).toHaveLength(3);

  writeFileSync(options.out, text.trimEnd());
  const other = await sweep({ ...options, base: { ...SMALL, allocs: 100 }, vary: { batch: [7] } });
  expect(other.results.map((result) => result.allocs)).toEqual([400]);
  expect(linesOf(options.out).map((line) => line.allocs)).toEqual([6000, 6000, 6000, 400]);

  // The default is on the line of batch 1, which this grid does not have.
  const narrow = await sweep({ ...options, vary: { batch: [63] } });
  expect(narrow.verdict.scenarios[0].settings.map(({ label }) => label)).toEqual(["default", "batch 63, high 378"]);
  expect(linesOf(options.out)).toHaveLength(4);
});

it("completes a quick sweep's file, and judges it the same in either order", async () => {
  const base = { machine: "128M", workload: "bulk", cpus: 2, allocs: 2000, engine: "virtual" } as const;
  const options = { base, vary: { batch: [63] }, jobs: 1, out: file("quick.jsonl") };
  expect((await sweep({ ...options, quick: true })).verdict.scenarios[0].undecided).toBeDefined();
  const { verdict } = await sweep(options);
  expect(verdict.scenarios[0].settings.map(({ steady }) => steady)).toEqual([true, true]);
  await sweep(options);
  const lines = linesOf(options.out).map((line) => JSON.stringify(line));
  expect(lines).toHaveLength(2);
  for (const order of [lines, lines.toReversed()]) {
    const kept = new Map();
    writeFileSync(file("both.jsonl"), order.join("\n"));
    await readResults(file("both.jsonl"), kept);
    expect(judge([...kept.values()])).toEqual(verdict);
  }
});

it("runs a policy again once it is edited, and goes on past one that throws", async () => {
  const [policy, broken, out] = [file("policy.mjs"), file("broken.mjs"), file("policy.jsonl")];
  writeFileSync(broken, "export default { onAlloc() { throw new Error('oops'); } };");
  for (const pages of [8, 16]) {
    writeFileSync(policy, `export default { name: "by ${pages}", pagesPerHold: () => ${pages} };`);
    const { results, errors } = await sweep({
      base: SMALL,
      vary: { policy: ["default", broken, policy] },
      jobs: 1,
      quick: true,
      out,
    });
    expect(results.map((result) => result.pcp.policy)).toEqual(["6.12", `by ${pages}`]);
    expect(errors).toMatchObject([{ params: { policy: broken }, message: expect.stringContaining("oops") }]);
  }
  expect(linesOf(out)).toHaveLength(3);
});

it("leaves a file that is not its own untouched", async () => {
  writeFileSync(file("notes.txt"), "{ my notes");
  await expect(sweep({ base: SMALL, out: file("notes.txt") })).rejects.toThrow(/notes.txt:1: not valid JSON/);
  expect(readFileSync(file("notes.txt"), "utf8")).toBe("{ my notes");
});

it.each(["virtual", "threads"] as const)("leaves no thread behind when it is aborted on %s", async (engine) => {
  const abort = new AbortController();
  let running = 0;
  const onProgress = ({ finished }: { finished: number }): void => {
    if (finished === 0) return;
    running = workers();
    setTimeout(() => abort.abort(new Error("enough")), 50);
  };
  const options = { base: { workload: "repeat", cpus: 1, engine }, vary: { allocs: [100, 1e12] }, jobs: 1 };
  await expect(sweep(options, { signal: abort.signal, onProgress })).rejects.toThrow("enough");
  expect(running).toBeGreaterThan(0);
  expect(workers()).toBe(0);
});

it("ends a worker that is stuck in a policy, and starts no other in its place", async () => {
  const [policy, entered] = [file("stuck.mjs"), file("entered")];
  const spin = `onAlloc() { writeFileSync(${JSON.stringify(entered)}, ""); for (;;); }`;
  writeFileSync(policy, `import { writeFileSync } from "node:fs"; export default { ${spin} };`);
  const stop = new AbortController();
  const outcome = sweep({ base: { ...SMALL, policy } }, { stopSignal: stop.signal });
  await vi.waitFor(() => readFileSync(entered), { timeout: 60_000 });
  const started = vi.fn();
  process.once("worker", started);
  stop.abort();
  expect(await outcome).toMatchObject({ jobs: 1, results: [], errors: [] });
  await sleep(300);
  expect(started).not.toHaveBeenCalled();
  expect(workers()).toBe(0);
});
