import { expect, test } from "vitest";
import { Settling } from "../../src/engines/observer/settling.js";
import { Trend } from "../../src/engines/observer/trend.js";
import { resultOf } from "../support.js";

const STEP_NS = 2e6;

/** Runs `--until-steady` on a made-up load, whose attempts a microsecond are `rateAt` its age. */
function runUntilSteady(rateAt, unusedAt = () => 0) {
  const trend = new Trend({ zones: [] }, 1);
  const plan = { untilSteady: true, cpus: 1, durationNs: Number.POSITIVE_INFINITY };
  const machine = { eventTotal: () => 0 };
  const settling = new Settling({ machine, plan, control: { mailboxes: [], groupRounds: [{}] } }, trend);
  let opened: { ns: number; attempts: number; unusedPages: number } | undefined;
  for (let [ns, attempts] = [0, 0]; ; ns += STEP_NS) {
    const probe = { ns, attempts, pagesAllocated: attempts, freePages: 0, unusedPages: unusedAt(ns), pcpHigh: 0 };
    trend.probes.push(probe);
    if (opened && settling.hasSeenEnough(opened, ns, 0))
      return {
        warmedBy: opened.attempts,
        attempts,
        borrowed: opened.unusedPages - probe.unusedPages,
        moved: settling.unsettled(opened.ns, ns),
      };
    if (!opened && settling.isWarm(ns, attempts)) opened = probe;
    attempts += (rateAt(ns + STEP_NS) * STEP_NS) / 1000;
  }
}

test.each([0.06, 0.09])("loads that creep by age^-%d are all measured at one age, and soon", (creep) => {
  const { warmedBy, attempts, moved } = runUntilSteady((ns) => 5 * (ns / 2e8) ** -creep);
  expect(warmedBy / 2 ** 20).toBeCloseTo(1, 1);
  expect(attempts).toBeLessThan(2 ** 21);
  expect(moved).toEqual([]);
});

test("a window that keeps drifting is given up early, as not steady", () => {
  const { attempts, moved } = runUntilSteady((ns) => 5 * (ns / 2e8) ** (ns < 2.1e8 ? -0.06 : -0.3));
  expect(attempts).toBeLessThan(5 * 2 ** 20);
  expect(moved).toEqual(["throughput"]);
});

test("a window under waves of reclaim ends with as much memory unused as it began", () => {
  const { warmedBy, attempts, borrowed } = runUntilSteady(
    () => 5,
    (ns) => 2e5 * (1 + Math.sin(ns / 1.1e7)),
  );
  expect(Math.abs(borrowed)).toBeLessThan(0.02 * (attempts - warmedBy));
});

test("a window that ends with a round is steady there, not only before", async () => {
  expect((await resultOf({ workload: "bulk", cpus: 16, allocs: 5000, untilSteady: true })).steady).toBe(true);
});

test("a load whose every request fails settles too", async () => {
  const options = { machine: "64M", cpus: 2, workload: "bulk", allocs: 200, set: { min_free_kbytes: 60_000 } };
  const { allocs, steady, warmupSeconds } = await resultOf({ ...options, untilSteady: true });
  expect([allocs, steady]).toEqual([0, true]);
  expect(warmupSeconds).toBeLessThan(0.1);
});

test("a duration of a few milliseconds on real threads gets a warning", async () => {
  const { warnings } = await resultOf({
    machine: "64M",
    cpus: 1,
    workload: "repeat",
    duration: "5ms",
    engine: "threads",
  });
  expect(warnings.join()).toContain("mostly compiling");
});
