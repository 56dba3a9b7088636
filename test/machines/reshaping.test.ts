// What of a real machine outlasts --cmdline, and what boot works out again.
import { describe, expect, test } from "vitest";
import { pagesIn } from "../../src/linux/memory/layout.js";
import { copiesIn } from "../../src/machines/part.js";
import { resolveMachine } from "../../src/machines/resolve.js";
import { dtb, managedPages, NUMA_BOARD, recorded, resolveFiles } from "../linux/boot/support.js";

const boot = (machine, names, cmdline?) =>
  resolveFiles(Object.fromEntries(names.split(" ").map((name) => [name, recorded(machine, name)])), { cmdline });
const cmaSizes = ({ layout }) => (layout.cma ?? []).map(([start, end]) => (end - start) / 256).sort((a, b) => a - b);
const managedMib = ({ layout }) => layout.zones.map((zone) => pagesIn(zone.managed) / 256);

test.each([
  ["6.12-uma-2g", "zoneinfo", "mem=256M", undefined],
  ["6.12-uma-2g", "dmesg sysctl", "transparent_hugepage=never", undefined],
  ["6.12-uma-2g", "zoneinfo", "transparent_hugepage=madvise", 45056],
  ["6.12-200m", "zoneinfo", "mem=128M", undefined],
  ["6.12-tuned", "dmesg sysctl", "mem=1G", 262144],
])("%s by its %s, with %s, is given a min_free_kbytes of %s", (machine, names, cmdline, kbytes) => {
  expect(boot(machine, names, cmdline).sysctl.min_free_kbytes).toBe(kbytes);
});

test("mem= gives a zoneinfo about the managed total that it gives the log", () => {
  const [measured, logged] = ["zoneinfo", "dmesg"].map((name) => managedPages(boot("6.12-uma-2g", name, "mem=256M")));
  expect(measured / logged).toBeCloseTo(1, 1);
});

test("mem= brings a log within the limit of pages", () => {
  const log = `BIOS-provided physical RAM map:
    BIOS-e820: [mem 0x0000000000000000-0x000006007fffffff] usable
    NX (Execute Disable) protection: active`;
  expect(() => resolveFiles({ log })).toThrow(/--cmdline mem=SIZE/);
  expect(managedPages(resolveFiles({ log }, { cmdline: "mem=1G" }))).toBeGreaterThan(200_000);
});

describe("CMA", () => {
  test.each([
    ["dmesg", "mem=4G", [256]],
    ["zoneinfo", "mem=4G", [256]],
    ["dmesg", "numa=off", [256]],
    ["dmesg", "cma=64M", [64, 64, 64]],
    ["dmesg", "cma_pernuma=32M", [32, 32, 256]],
    ["dmesg", "movablecore=1G", [256, 256, 256]],
  ])("7.3's three areas by its %s, with %s, are %j MiB", (name, cmdline, sizes) => {
    expect(cmaSizes(boot("7.3-numa-cma", name, cmdline))).toEqual(sizes);
  });

  test.each([
    ["cma=64M", [64, 256, 256]],
    ["cma_pernuma=256M", [256, 256, 256]],
  ])("%s replaces only its own areas in a log", (cmdline, sizes) => {
    const log = recorded("7.3-numa-cma", "dmesg").replaceAll("cma=256M", "cma=256M cma_pernuma=256M");
    expect(cmaSizes(resolveFiles({ log }, { cmdline, kernel: "6.12" }))).toEqual(sizes);
  });

  test("cma= leaves hugetlb's area alone", () => {
    const log = recorded("7.3-numa-cma", "dmesg").replace(
      "at 0x0000000180000000",
      "$&\nhugetlb_cma: reserved 256 MiB on node 1",
    );
    expect(cmaSizes(resolveFiles({ log }, { cmdline: "cma=64M", kernel: "6.12" }))).toEqual([64, 256]);
  });

  test.each([
    ["6.12", "CONFIG_CMA_SIZE_MBYTES=32", [32, 64]],
    ["7.3", "CONFIG_CMA_SIZE_MBYTES=32", [32, 32, 32, 64]],
    ["7.3", "CmaTotal: 98304 kB", [32, 64]],
  ])("%s with a device's pool and %s has %j MiB", (kernel, other, sizes) => {
    expect(cmaSizes(resolveFiles({ board: dtb(NUMA_BOARD), other }, { kernel }))).toEqual(sizes);
  });
});

describe("crash kernels", () => {
  test.each([
    ["crashkernel=1G", [0, 1024, 0]],
    ["crashkernel=1G,high", [0, 256, 1024]],
    ["crashkernel=1G,high crashkernel=0,low", [0, 0, 1024]],
    ["crashkernel=3G", [0, 256, 3072]],
    ["crashkernel=128M@5G", [0, 0, 128]],
    ["crashkernel=256M@16M", [0, 256, 0]],
  ])("%s takes %j MiB from the zones", (cmdline, taken) => {
    const [before, after] = [{}, { cmdline }].map((options) => managedMib(resolveMachine("8G", options)));
    expect(before.map((mib, zone) => Math.round(mib - after[zone]))).toEqual(taken);
  });

  test.each(["1G-4G:256M,high", "512Mjunk,low"])("%s is refused", (value) => {
    expect(() => resolveMachine("8G", { cmdline: `crashkernel=${value}` })).toThrow(/cannot read/);
  });

  test("the flag replaces the log's area, and mem= moves it", () => {
    const mib = (cmdline) => managedPages(boot("6.12-crash", "dmesg", cmdline)) / 256;
    expect(mib("crashkernel=64M") - mib("crashkernel=192M")).toBeCloseTo(128, 0);
    expect(mib("crashkernel=192M")).toBeCloseTo(mib(""), -1);
    expect(mib("mem=1G crashkernel=0") - mib("mem=1G")).toBeCloseTo(192, 0);
  });
});

test.each([
  [{ cmdline: "crashkernel=3G" }, /no room for a crash kernel of 3 GiB/],
  [{ cmdline: "numa_cma=3:16M" }, /names node 3/],
  [{ cmdline: "nosmp nr_cpus=1 vmalloc=1G quiet" }, /passed over "nosmp", "nr_cpus=1", "vmalloc=1G", which are/],
  [{ reserved: [{ start: "8G", size: "1M" }] }, /reserved\[0\]: this lies outside memory/],
  [{ unaccepted: [{ start: "8G", size: "1G" }] }, /unaccepted\[0\]: this lies outside memory/],
  [{ cma: [{ start: "8G", size: "16M" }] }, /lies outside memory/],
  [{ zoneLimits: { Normal: "512M" } }, /zoneLimits.Normal: this has no effect/],
  [{ memory: undefined, nodes: [{ memory: "1G", distances: [20] }] }, /only 10 from a node to itself/],
])("%j is noted", (keys, note) => {
  expect(resolveMachine({ memory: "1G", cpus: 1, ...keys }).notes).toEqual([expect.stringMatching(note)]);
});

test("a word that does nothing to the machine leaves its stated total", () => {
  expect(boot("6.12-uma-2g", "dmesg meminfo", "vmalloc=1G").layout).toEqual(
    boot("6.12-uma-2g", "dmesg meminfo").layout,
  );
});

test("kernel memory that does not fit below Movable is noted", () => {
  const meminfo = "MemTotal: 2000000 kB\nMemFree: 500000 kB\nInactive(file): 0 kB";
  const notes = (cmdline?) =>
    resolveFiles({ log: recorded("6.12-uma-2g", "dmesg"), meminfo }, { cmdline }).notes.join();
  expect(notes("movablecore=1G")).toContain("kernel memory does not fit");
  expect(notes()).not.toContain("does not fit");
});

test("only nodes of one size are copies of each other", () => {
  const copies = (...sizes) =>
    copiesIn(resolveMachine({ nodes: sizes.map((memory) => ({ memory, cpus: 1 })) }).layout, 2);
  expect([copies("4G", "4G"), copies("3G", "5G")]).toEqual([2, 1]);
});
