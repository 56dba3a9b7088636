import { MemPool } from "@thi.ng/malloc";
import { run } from "../dist/src/index.js";
import { bareLoop } from "./bare-loop.js";
import { bestOf, nsPerPair } from "./compare.js";

const PAIRS = 10_000_000;

/** Host nanoseconds for each allocation of a whole run. */
function hostCost(options) {
  return async () => {
    const { wallSeconds, allocs } = await run({ engine: "threads", machine: "8G", ...options });
    return (wallSeconds * 1e9) / allocs;
  };
}

function lockedMalloc() {
  const pool = new MemPool({ buf: new SharedArrayBuffer(1 << 20) });
  const lock = new Int32Array(new SharedArrayBuffer(4));
  return (pairs) => {
    for (let pair = 0; pair < pairs; pair++) {
      while (Atomics.compareExchange(lock, 0, 0, 1) !== 0);
      const block = pool.malloc(4096);
      Atomics.store(lock, 0, 0);
      while (Atomics.compareExchange(lock, 0, 0, 1) !== 0);
      pool.free(block);
      Atomics.store(lock, 0, 0);
    }
  };
}

export async function fastPath() {
  const mallocLoop = lockedMalloc();
  const { bare, malloc, one, two } = await bestOf(7, {
    bare: () => nsPerPair(bareLoop, PAIRS),
    one: hostCost({ workload: "repeat", cpus: 1, allocs: PAIRS }),
    malloc: () => nsPerPair(mallocLoop, PAIRS),
    two: hostCost({ workload: "repeat", cpus: 2, allocs: PAIRS }),
  });
  return [
    {
      what: `repeat, 1 CPU (${one.toFixed(0)} ns), cost beside the bare loop (${bare.toFixed(0)} ns)`,
      value: one / bare,
      atMost: 1.5,
    },
    { what: `the same, cost beside @thi.ng/malloc under a lock (${malloc.toFixed(0)} ns)`, value: one / malloc },
    { what: "repeat, throughput of 2 CPUs beside 1", value: one / two, atLeast: 1.8 },
  ];
}

export async function oversubscription() {
  const { two, eight } = await bestOf(3, {
    two: hostCost({ workload: "bulk", cpus: 2, allocs: 4_000_000 }),
    eight: hostCost({ workload: "bulk", cpus: 8, allocs: 1_000_000 }),
  });
  return [{ what: "bulk, throughput of 8 threads beside 2", value: two / eight, atLeast: 0.33 }];
}

export async function contention() {
  const zoneLock = async (batch) =>
    (await run({ engine: "threads", workload: "bulk", cpus: 2, allocs: 1_000_000, batch })).lockClasses.zone;
  const [small, large] = [await zoneLock(1), await zoneLock(63)];
  return [
    {
      what: "bulk, 2 CPUs, zone lock takes at batch 1 beside 63",
      value: small.acquisitions / large.acquisitions,
      atLeast: 30,
    },
    { what: "the same, contended takes", value: small.contentions / large.contentions },
    { what: "the same, time spent waiting", value: small.waitSeconds / large.waitSeconds },
  ];
}

export async function virtualEngine() {
  const { threads, virtual } = await bestOf(4, {
    threads: hostCost({ workload: "bulk", machine: "64G", cpus: 1, allocs: 256 * 16384 }),
    virtual: hostCost({ workload: "bulk", machine: "64G", cpus: 256, allocs: 16384, engine: "virtual" }),
  });
  return [
    {
      what: "bulk, allocations a host second, virtual with 256 CPUs beside threads with 1",
      value: threads / virtual,
      atLeast: 0.5,
    },
  ];
}
