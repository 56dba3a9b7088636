import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { compileTrace } from "../../src/formats/trace/compile.js";
import { EventReader } from "../../src/formats/trace/events.js";
import { GFP } from "../../src/index.js";
import { PcpCounter } from "../../src/linux/memory/pageset.js";
import { unsteadyWarning } from "../../src/report/run-report.js";
import { DATA, resultOf, scratchFile, simulate } from "../support.js";

const RECORDED = join(DATA, "shell-jobs.trace.gz");
const CASES = join(DATA, "files");
const alloc = (cpu, pfn, order, flags = "GFP_KERNEL") =>
  `job-7 [00${cpu}] ..... 1.5: mm_page_alloc: page=00000000a1 pfn=${pfn} order=${order} migratetype=0 gfp_flags=${flags}`;
const free = (cpu, pfn, order) => `job-7 [00${cpu}] d..1. 1.6: mm_page_free: page=00000000a1 pfn=${pfn} order=${order}`;
const traceOf = (lines) => scratchFile("trace.txt", `${lines.join("\n")}\n`);

describe("event lines", () => {
  const read = (text) => new EventReader("trace").read(text, 1);

  test.each([
    [
      "ftrace",
      alloc(2, "0x1f", 1, "GFP_ATOMIC|__GFP_COMP"),
      { cpu: 2, pfn: 31, order: 1, gfp: GFP.GFP_ATOMIC | GFP.__GFP_COMP },
    ],
    [
      "an old kernel",
      alloc(0, 99, 0, "GFP_USER|GFP_ZERO|GFP_NOTRACK"),
      { pfn: 99, gfp: GFP.GFP_USER | GFP.__GFP_ZERO },
    ],
    [
      "perf",
      "cc1 [x] 501 [013] 9.25: kmem:mm_page_alloc: page=0x2a pfn=0x2a order=0 migratetype=0 gfp_flags=0xcc0",
      { cpu: 13, gfp: GFP.GFP_KERNEL },
    ],
    [
      "trace-cmd",
      "ld-3 [001]  7.1: mm_page_free:         page=0xffffea00 pfn=0x40 order=3",
      { kind: "free", pfn: 64, order: 3 },
    ],
    ["a failed allocation", alloc(0, "0x0", 9).replace("00000000a1", "0000000000000000"), { pfn: undefined }],
    ["a padded null page", alloc(0, 0, 9).replace("00000000a1", "          (null)"), { pfn: undefined }],
    ["a hashed null page", alloc(0, 0, 9).replace("00000000a1", "000000006d1b2c3a"), { pfn: undefined }],
    ["a 32-bit failure", alloc(0, "0xffffffff", 9), { pfn: undefined }],
    ["frame 0", alloc(0, 0, 0).replace("00000000a1", "c1000000"), { pfn: 0, timeNs: 1.5e9 }],
    ["spaced flags", alloc(0, 1, 0, "gfp_kernel | __GFP_ZERO"), { gfp: GFP.GFP_KERNEL | GFP.__GFP_ZERO }],
    ["the latency format", "  sh-12      3d..1.   27us+: mm_page_free: pfn=4 order=0", { cpu: 3, timeNs: 27_000 }],
    ["function_graph", " 2.25 |   5)      |  /* mm_page_free: page=a pfn=4 order=0 */", { cpu: 5, timeNs: 2.25e9 }],
    ["a clock that counts", "sh-12 [001] .....  4711: mm_page_free: pfn=4 order=0", { cpu: 1, timeNs: undefined }],
  ])("%s", (_name, text, event) => {
    expect(read(text)).toMatchObject(event);
  });

  test("other events are passed over", () => {
    expect(read("a-1 [000] 1.0: mm_page_free_batched: page=0 pfn=5 order=0")).toBeUndefined();
    expect(read("a-1 [000] 1.0: mm_page_alloc_zone_locked: page=0 pfn=5 order=0")).toBeUndefined();
    expect(read("a-1 [000] ..... 1.0: tracing_mark_write: enabling mm_page_alloc: now")).toBeUndefined();
  });
});

test("each page is allocated and freed on the CPUs that did so, with its order and flags", async () => {
  const { prepared, result } = await simulate({
    workload: traceOf([alloc(0, 8, 2, "GFP_KERNEL|GFP_DMA"), free(2, 8, 2)]),
  });
  const [dma] = prepared.cpu.machine.zones;
  const perCpu = (counter) => [0, 1, 2].map((cpu) => dma.pageset(cpu).counter(counter));
  expect([perCpu(PcpCounter.PagesAllocated), perCpu(PcpCounter.PagesFreed)]).toEqual([
    [4, 0, 0],
    [0, 0, 4],
  ]);
  expect(result.cpus).toBe(3);
});

test("what a trace never frees goes back on the CPU that took it", async () => {
  const { prepared } = await simulate({
    workload: traceOf([0, 1, 2].map((cpu) => alloc(cpu, 8 * (cpu + 1), cpu, "GFP_DMA"))),
  });
  const [dma] = prepared.cpu.machine.zones;
  expect([0, 1, 2].map((cpu) => dma.pageset(cpu).counter(PcpCounter.PagesFreed))).toEqual([1, 2, 4]);
});

test("taking a CPU offline warns of the others that stop with it", async () => {
  const events = [3, 4].map((offlineCpu) => ({ at: "10us", offlineCpu }));
  const workload = traceOf([alloc(0, 8, 0), free(1, 8, 0)]);
  const { warnings } = await resultOf({ workload, cpus: 5, duration: "100us", events });
  expect(warnings).toEqual([expect.stringContaining("events[0].offlineCpu ends the trace on all of CPUs 2 to 3")]);
});

test("one pass that has not settled is not told to just warm up", async () => {
  const result = await resultOf({ workload: traceOf([alloc(0, 8, 0), free(0, 8, 0)]) });
  expect(unsteadyWarning(result)).toContain("--duration, which repeats the trace");
});

test("what cannot be paired is counted", async () => {
  const lines = [
    free(0, 1, 0),
    alloc(0, 2, 0),
    alloc(1, 2, 0),
    "CPU:1 [LOST 7 EVENTS]",
    alloc(0, 4, 2),
    free(1, 4, 0),
    alloc(0, 16, 0),
  ];
  const { traces, allocs, frees } = await resultOf({ workload: traceOf(lines) });
  expect(traces[0]).toMatchObject({
    allocs: 4,
    frees: 1,
    unpairedFrees: 1,
    unpairedAllocs: 3,
    orderMismatches: 1,
    gaps: 1,
  });
  expect([allocs, frees]).toEqual([4, 4]);
});

describe("lost events", () => {
  const compile = (path) => compileTrace(path, { output: scratchFile("compiled", "") });
  const pair = [alloc(0, 8, 0), free(0, 8, 0)];

  test.each([
    [["# entries-in-buffer/entries-written: 2/2   #P:2", "overrun: 0"], undefined],
    [
      ["# entries-in-buffer/entries-written: 2/8   #P:2", "##### CPU 1 buffer started ####"],
      "2 of 8 events were kept (25%)",
    ],
    [["# latency: 0 us, #2/10, CPU#0 | (M:server VP:0, KP:0, SP:0 HP:0 #P:2)"], "2 of 10 events"],
    [["CPU:1 [LOST 7 EVENTS]", "a-1 [000] 1.0: kfree: ptr=0"], "3 of 10 events were kept (30%)"],
    [["CPU:1 [6 EVENTS DROPPED]", "overrun: 6"], "2 of 8 events"],
    [["CPU:1 [6 EVENTS DROPPED]", "CPU:0 [EVENTS DROPPED]"], "(25% at most)"],
    [["dropped events: 18"], "2 of 20 events"],
    [["cc1 501 [013] 9.25: PERF_RECORD_LOST lost 38"], "2 of 40 events were kept (5%)"],
    [["Processed 4 samples and lost 50.00%!"], "2 of 4 events"],
    [["Processed 9 events and lost 3 chunks!"], "does not say how many"],
    [["CPU:5 [LOST EVENTS]"], "missing in 1 place, and the trace does not say how many"],
  ])("%j", async (lines, told) => {
    const { warnings, summary } = await compile(traceOf([...lines, ...pair]));
    expect(warnings).toEqual(told ? [expect.stringContaining(told)] : []);
    expect(summary.gaps > 0).toBe(told !== undefined);
  });

  test.each([
    [alloc(0, 9, 0, "GFP_HIGHUSER_MOV"), 1, /missing in 1 place/],
    [alloc(0, 9, 0).slice(0, -30), 1, /missing in 1 place/],
    [alloc(0, 9, 0).slice(0, 33), 1, /missing in 1 place/],
    ["CPU:1 [LOST EVENTS]", 1, /missing in 1 place/],
    [alloc(0, 9, 0, "GFP_HIGHUSER"), 0, /t:3: the last line has no line end/],
    ["a-1 [000] 1.0: kfree: ptr=0", 0, /^$/],
  ])("the unended last line %j", async (last, gaps, told) => {
    const { warnings, summary } = await compile(scratchFile("t", [...pair, last].join("\n")));
    expect(summary.gaps).toBe(gaps);
    expect(warnings.join()).toMatch(told);
  });

  test("an unknown flag is named once, and one that has no use here is not", async () => {
    const flags = ["GFP_KERNL", "GFP_KERNL|__GFP_ZERO", "none", "GFP_USER|__GFP_SKIP_KASAN|__GFP_COLD"];
    const { warnings } = await compile(traceOf([...pair, ...flags.map((each, pfn) => alloc(0, pfn + 1, 0, each))]));
    expect(warnings).toEqual([expect.stringContaining('trace.txt:3: the GFP flag "GFP_KERNL" is unknown')]);
  });

  test("a tar archive is read for the text in it", async () => {
    const header = "trace.txt".padEnd(257, "\0") + "ustar".padEnd(255, "\0");
    expect((await compile(traceOf([`${header}# tracer: nop`, ...pair]))).summary.allocs).toBe(1);
  });

  test("an overrun is told with the share that was kept", async () => {
    const { warnings, traces } = await resultOf({ workload: join(CASES, "trace-overrun.txt.gz") });
    expect(warnings.join()).toContain("only 845 of 12,253 events were kept (6.8%)");
    expect(traces[0]).toMatchObject({ keptEvents: 845, lostEvents: 11_408 });
  });

  test("null pages are failures, and a trace without frees is told of", async () => {
    const { summary, warnings } = await compile(join(CASES, "trace-null-page.txt"));
    expect(summary).toMatchObject({ allocs: 1, failedAllocs: 2 });
    expect(warnings.join()).toContain("no mm_page_free event");
  });

  test("an old kernel's frees pair up", async () => {
    expect((await compile(join(CASES, "trace-free-direct.txt"))).summary).toMatchObject({
      frees: 1,
      unpairedAllocs: 0,
    });
  });
});

test("a recorded trace runs once, and can be multiplied, folded or repeated", async () => {
  const text = gunzipSync(readFileSync(RECORDED)).toString();
  const once = text.match(/ mm_page_alloc: /g).length;
  const allocs = async (options) => (await resultOf({ workload: RECORDED, ...options })).allocs;
  expect(await allocs({})).toBe(once);
  expect(await allocs({ cpus: 17 })).toBe(4 * once);
  expect(await allocs({ cpus: 1 })).toBe(once);
  expect(await allocs({ cpus: 1, allocs: 2 * once + 5 })).toBe(2 * once + 5);
  expect(
    await allocs({ workload: scratchFile("utf16", Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le")) }),
  ).toBe(once);
});

test.each([
  ["a broken event", () => traceOf([alloc(0, 1, 0), alloc(0, "x", 0), free(0, 1, 0)]), /trace.txt:2: cannot read/],
  ["a perf.data", () => scratchFile("perf.data", "PERFILE2h\0\0\0"), /convert it with perf script/],
  ["no events", () => traceOf(["# tracer: nop"]), /no mm_page_alloc event/],
  ["a cut-off archive", () => scratchFile("t.gz", gzipSync(alloc(0, 1, 0)).subarray(0, 30)), /damaged gzip/],
  ["an xz archive", () => scratchFile("t.xz", Buffer.from("\xfd7zXZ\0\0", "latin1")), /this is an xz archive/],
  ["a gzip in a gzip", () => scratchFile("t.gz", gzipSync(gzipSync(alloc(0, 1, 0)))), /gzipped twice/],
  ["nothing but failures", () => traceOf([alloc(0, -1, 0)]), /every allocation in it failed/],
  ["too high an order", () => traceOf([alloc(0, 4096, 12)]), /order 12 is too large/],
])("%s is refused", async (_what, make, message) => {
  await expect(resultOf({ workload: make() })).rejects.toThrow(message);
});
