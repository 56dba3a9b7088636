import { describe, expect, test } from "vitest";
import { sumOf } from "../../src/base/math.js";
import { colorsFor } from "../../src/report/colors.js";
import { formatRunReport } from "../../src/report/run-report.js";
import { printedSeed, resultOf } from "../support.js";

const reportOf = (result) => formatRunReport(result, colorsFor({ isTTY: false }));
const rateOf = (result) => result.allocs / result.seconds;

describe("the window", () => {
  test("covers only the duration, even with 1,024 CPUs in a queue", async () => {
    // Every CPU starts with a refill, one after another, and those alone take 2 ms.
    const result = await resultOf({ machine: "16G", cpus: 1024, workload: "bulk", duration: "500us" });
    const { zone } = result.lockClasses;
    expect(result.seconds).toBe(0.0005);
    expect(zone.acquisitions).toBeLessThan(1024);
    expect(result.allocs).toBeLessThanOrEqual(zone.acquisitions * result.pcp.batch);
    expect(result.frees).toBe(0);
    expect(zone.holdSeconds).toBeLessThanOrEqual(0.0005);
    expect(zone.waitSeconds / (1024 * 0.0005)).toBeGreaterThan(0.9);
    expect(zone.waitSeconds / (1024 * 0.0005)).toBeLessThan(1);
  });

  test("after a warm-up, has as many requests as without one, though consumers make none", async () => {
    const options = { machine: "512M", cpus: 2, workload: "producer-consumer", allocs: 50_000 };
    const [cold, warm] = [await resultOf(options), await resultOf({ ...options, warmup: "1ms" })];
    expect(warm.allocs / cold.allocs).toBeCloseTo(1, 1);
  });

  test("after a warm-up, a group keeps its count beside one that has none", async () => {
    const groups = [
      { workload: "repeat", cpus: 1, allocs: 2000 },
      { workload: "repeat", cpus: 1, rate: 1000 },
    ];
    const { allocs } = await resultOf({ machine: "512M", groups, duration: "2ms", warmup: "50us" });
    expect(allocs).toBeGreaterThan(1000);
    expect(allocs).toBeLessThan(2000);
  });

  test.each(["virtual", "threads"])("on %s, leaves out the warm-up", async (engine) => {
    const options = { engine, machine: "512M", cpus: 1, workload: "repeat", duration: "30ms", seed: printedSeed() };
    const result = await resultOf({ ...options, warmup: engine === "virtual" ? "1ms" : "500ms" });
    expect(result.seconds).toBe(0.03);
    expect(result.warmupSeconds).toBeCloseTo(engine === "virtual" ? 0.001 : 0.5, 6);
    // The only refill came first of all.
    expect(result.lockClasses.zone.acquisitions).toBe(0);
  });

  test("after a warm-up, allocs counts from its end", async () => {
    const result = await resultOf({ machine: "128M", cpus: 4, allocs: 10_000, warmup: "20ms" });
    expect(result.allocs / 40_000).toBeCloseTo(1, 1);
    expect(result.vmstat.pgalloc_dma32 / 40_000).toBeGreaterThan(0.7);
    expect(result.vmstat.pgalloc_dma32 / 40_000).toBeLessThan(1.1);
  });

  test.each(["page-fault", "repeat"])("%s, warmed up, agrees with a run four times as long", async (workload) => {
    const options = { machine: "64M", cpus: 2, workload, blocks: 1024, warmup: "auto" };
    const [short, long] = [
      await resultOf({ ...options, duration: "30ms" }),
      await resultOf({ ...options, duration: "120ms" }),
    ];
    expect([short.steady, long.steady]).toEqual([true, true]);
    expect(Math.abs(rateOf(short) / rateOf(long) - 1)).toBeLessThan(0.03);
  });

  test("a duration of little over one round stays as asked, and opens at a fair place", async () => {
    const load = { workload: "bulk", cpus: 16, machine: "1G", blocks: 2048, warmup: "auto" };
    const [short, long] = [await resultOf({ ...load, duration: "3ms" }), await resultOf({ ...load, duration: "60ms" })];
    expect([short.seconds, long.seconds]).toEqual([0.003, 0.06]);
    // Opened where the warm-up happens to end, it is over a quarter out.
    expect(Math.abs(rateOf(short) / rateOf(long) - 1)).toBeLessThan(0.1);
  });

  test("a duration too short for any fair place is not steady", async () => {
    const load = { workload: "process-exit", cpus: 8, warmup: "auto", duration: "50ms" };
    expect(await resultOf(load)).toMatchObject({ steady: false, unsettled: ["too short"] });
  });

  test("a count that ends in the middle of a round is measured to the round's end", async () => {
    const load = { workload: "bulk", cpus: 16, machine: "1G", blocks: 2048, warmup: "auto", allocs: 3000 };
    const { frees, allocs, steady } = await resultOf(load);
    expect(steady).toBe(true);
    expect(frees / allocs).toBeCloseTo(1, 1);
  });

  test("a run that only fills the machine is not steady, and the report warns", async () => {
    const result = await resultOf({ machine: "2G", cpus: 2, workload: "page-cache", allocs: 20_000 });
    expect(result).toMatchObject({ steady: false, unsettled: expect.arrayContaining(["free memory"]) });
    expect(reportOf(result)).toMatch(/^steady +no \(warning: .*free memory.*--warmup auto/m);
  });
});

describe("the breakdown", () => {
  test.each(["virtual", "threads"])("on %s, puts every wait down to a caller that held the lock", async (engine) => {
    const result = await resultOf({ engine, cpus: 2, workload: "bulk", batch: 1, allocs: 30_000, seed: printedSeed() });
    const { callers, waitSeconds } = result.lockClasses.zone;
    expect(callers.map(({ name }) => name).sort()).toEqual(["free_pcppages_bulk", "rmqueue_bulk"]);
    expect(callers.find(({ name }) => name === "rmqueue_bulk").acquisitions).toBe(result.pcp.refills);
    expect(sumOf(callers, (caller) => caller.causedWaitSeconds)).toBeCloseTo(waitSeconds, 7);
    expect(reportOf(result)).toMatch(/^zone->lock +rmqueue_bulk +[\d,]+ /m);
  });

  test("blames the long holds, not those who wait most often", async () => {
    const groups = [
      { workload: "bulk", cpus: 1, blocks: 30_000 },
      { workload: "repeat", cpus: 1, order: 5 },
    ];
    const { lockClasses } = await resultOf({ machine: "512M", groups, batch: 1000, duration: "10ms" });
    const caller = (name) => lockClasses.zone.callers.find((each) => each.name === name);
    expect(caller("rmqueue_bulk").causedWaitSeconds).toBeGreaterThan(20 * caller("rmqueue_bulk").waitSeconds);
    expect(caller("rmqueue_buddy").waitSeconds).toBeGreaterThan(20 * caller("rmqueue_buddy").causedWaitSeconds);
  });

  test("shows stalls, and failures by order, flags and group", async () => {
    const groups = [
      { workload: "page-cache", cpus: 8 },
      { workload: "repeat", cpus: 1, order: 8, gfp: "GFP_NOWAIT|__GFP_COMP" },
    ];
    const result = await resultOf({ machine: "64M", groups, duration: "15ms" });
    const { reclaim } = result.allocStalls;
    expect(reclaim.p50).toBeGreaterThan(0);
    expect(reclaim.max).toBeGreaterThanOrEqual(reclaim.p99);
    expect(result.allocStalls).not.toHaveProperty("compaction");
    expect(result.failures).toBeGreaterThan(0);
    expect(result.failedAllocs).toEqual([{ group: 1, order: 8, gfp: "GFP_NOWAIT|__GFP_COMP", count: result.failures }]);
    expect(reportOf(result)).toMatch(
      /stalled .* direct reclaim: p50.*\nfailed .* of order 8, GFP_NOWAIT\|__GFP_COMP, in group 1/,
    );
  });

  test("leaves out of the JSON what was not measured", async () => {
    const { locks } = JSON.parse(JSON.stringify(await resultOf({ cpus: 1, workload: "repeat", allocs: 100 })));
    expect(Object.keys(locks.at(-1))).toEqual(["class", "name", "acquisitions", "contentions"]);
  });
});
