// Boot logs in the wordings of other vendors, architectures and ages.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readText } from "../../src/formats/files.js";
import { pagesIn } from "../../src/linux/memory/layout.js";
import { managedPages, recorded, resolveFiles, zoneSpans } from "../linux/boot/support.js";
import { DATA } from "../support.js";

const PC = readText(join(DATA, "files/managed-ignores-log/dmesg"));
const cpusOf = ({ layout }) => layout.nodes.map(({ cpus }) => cpus.length);
const prefixed = (text, prefix) =>
  text
    .split("\n")
    .map((line, index) => prefix(index) + line.replace(/^\[.*?\] /, ""))
    .join("\n");

describe("any prefix", () => {
  const texts = [recorded("6.1-numa", "dmesg"), recorded("6.1-numa", "zoneinfo")];
  const clean = texts.map((text) => resolveFiles({ text }).layout);
  test.each([
    ["a phone's", (index) => `[ 0.${index}] <0>-(0)[${index}:swapper]`],
    ["logcat's", (index) => `01-01 00:00:00.${index}     0     0 I         : `],
    ["a hypervisor's", () => "(XEN) HVM4: "],
    ["grep's", (index) => `db1/messages:${index + 1}:`],
    ["a diff's", () => "+"],
    ["a comment's", () => "# "],
  ])("%s", (_, prefix) => {
    expect(texts.map((text) => resolveFiles({ text: prefixed(text, prefix) }).layout)).toEqual(clean);
  });

  test("one that changes from line to line", () => {
    const log = prefixed(texts[0], (index) => ["c0 swapper) ", "I/kmsg( 12): "][index % 2]);
    expect(resolveFiles({ log }).layout).toEqual(clean[0]);
  });

  test.each([
    ["upper case", (text) => text.toUpperCase()],
    [
      "quoted-printable",
      (text) =>
        text
          .replaceAll("=", "=3D")
          .replace(/^(.{30})(?<!=.?)(?=.)/gm, "$1=\n")
          .replace("\n", "=20\n"),
    ],
    [
      "remarks",
      (text) => `Node 0, zone Normal is the odd one:\nsee\n${text.replace(/(usable|managed +\d+)$/gm, "$1 <-- this")}`,
    ],
  ])("and %s", (_, change) => {
    expect(texts.map((text) => resolveFiles({ text: change(text) }).layout)).toEqual(clean);
  });
});

describe("logs without today's zone ranges", () => {
  test("frames, before Linux 3.5", () => {
    const machine = resolveFiles({
      log: `Starting Linux PPC64
        Zone PFN ranges:
          DMA      0x00000000 -> 0x00008000
          Normal   0x00008000 -> 0x00008000
        early_node_map[2] active PFN ranges
            0:        0 ->    16384
            1: 0x00004000 -> 0x00008000
        Dentry cache hash table entries: 262144 (order: 5, 2097152 bytes)
        Node 0 CPUs: 0-1 4
        Node 1 CPUs: 2-3`,
    });
    expect([machine.arch, zoneSpans(machine), cpusOf(machine)]).toEqual([
      "ppc64",
      ["0 DMA 0-1024", "1 DMA 1024-2048"],
      [3, 2],
    ]);
  });

  test("counts, with DMA and HighMem but no Normal, and a CMA area", () => {
    const machine = resolveFiles({
      log: `CPU: ARMv7 Processor [410fd083] revision 3 (ARMv7)
        cma: Reserved 64 MiB at 0x1ec00000
        On node 0 totalpages: 458752
          DMA zone: 1728 pages used for memmap
          DMA zone: 196608 pages, LIFO batch:63
          HighMem zone: 262144 pages, LIFO batch:63`,
    });
    expect(zoneSpans(machine)).toEqual(["0 DMA 2048-2816", "0 HighMem 2816-3840"]);
    expect(pagesIn(machine.layout.cma)).toBe(16384);
  });

  test("counts that are net of the memmap", () => {
    const log =
      "CPU: ARM926EJ-S\nOn node 0 totalpages: 16384\nNormal zone: 128 pages used for memmap\nNormal zone: 16256 pages, LIFO";
    expect(zoneSpans(resolveFiles({ log }))).toEqual(["0 Normal 2048-2112"]);
  });

  test.each([
    [
      "Memory: 900000K/1048576K available (1K kernel code, 1K rwdata, 148576K reserved, 0K cma-reserved, 262144K highmem)",
    ],
    ["Memory: 512MB 512MB = 1024MB total\nMemory: 1030000k/1030000k available, 18576k reserved, 262144K highmem"],
  ])("a console that shows only %s", (log) => {
    expect(zoneSpans(resolveFiles({ log }))).toEqual(["0 Normal 2048-2816", "0 HighMem 2816-3072"]);
  });
});

describe("the rank of evidence", () => {
  test("an e820 type that is new is no RAM, and no damage", () => {
    const log = PC.replace("[    0.000000] NX", "BIOS-e820: [mem 0x80000000-0x8fffffff] coherent device\nNX");
    expect(resolveFiles({ log }).layout).toEqual(resolveFiles({ log: PC }).layout);
  });

  test("the kernel's list outranks a table that it did not use in full", () => {
    const log = PC.replace("0x000000013fffffff] usable", "0x000000023fffffff] usable");
    const machine = resolveFiles({ log });
    expect(zoneSpans(machine).at(-1)).toBe("0 Normal 4096-5120");
    expect(machine.notes.join()).toMatch(/lists 3 GiB here, which is not the 7 GiB .* took the kernel's/);
  });

  test("a log may start inside its e820 table, but not among its zones", () => {
    const [log, real] = [recorded("6.1-numa", "dmesg"), (text) => zoneSpans(resolveFiles({ text }))];
    expect(real(log.slice(log.search(/BIOS-e820: .mem 0x000000fd/)))).toEqual(real(log));
    expect(() => real(log.slice(log.search(/Normal +.mem/)))).toThrow(/starts inside its memory map/);
  });

  test("lines that two consoles printed count once", () => {
    const log = recorded("6.12-arm64-1g", "dmesg");
    const { layout, notes } = resolveFiles({ log: log.replace(/.*\n/g, "$&$&") });
    expect([layout, notes]).toEqual([resolveFiles({ log }).layout, []]);
  });

  test("a container's meminfo does not size the machine", () => {
    const machine = resolveFiles({ log: PC, meminfo: "MemTotal: 524288 kB" });
    expect(4 * managedPages(machine)).toBe(2848408);
    expect(machine.notes.join()).toMatch(/meminfo has 512 MiB managed, but the log gives 2.72 GiB/);
  });

  test("files that disagree are named, with the flag", () => {
    const files = { log: recorded("6.12-arm64-1g", "dmesg"), config: "CONFIG_ARM64_64K_PAGES=y\n" };
    expect(resolveFiles(files).notes).toEqual([
      "the kernel config says 64 KiB pages, but the log says 4 KiB pages; took 4 KiB pages (--page-size)",
    ]);
  });

  test("a banner names the architecture of a zoneinfo, whatever the host is called", () => {
    const files = {
      zoneinfo: recorded("6.12-arm64-1g", "zoneinfo"),
      uname: "Linux ppc64 6.12.3 #1 SMP riscv64 GNU/Linux",
    };
    expect(resolveFiles(files).arch).toBe("riscv64");
  });

  test("a log that has lost its start gives way to the zoneinfo", () => {
    const [log, zoneinfo] = ["dmesg", "zoneinfo"].map((name) => recorded("6.1-numa", name));
    const tail = log.slice(log.search(/node +1: \[mem/));
    expect(() => resolveFiles({ tail })).toThrow(/starts inside its memory map/);
    expect(resolveFiles({ tail, zoneinfo }).layout).toEqual(resolveFiles({ zoneinfo }).layout);
    expect(() => resolveFiles({ late: "[ 9.123456] usb 1-1: new\n[ 9.223456] memory: low\n" })).toThrow(
      /no memory map in this log/,
    );
  });

  test.each(["Faking node 1 at", "Faking a node at"])("fake nodes get no CPUs: %s", (words) => {
    const log = `Booting Linux on physical CPU 0x0 [0x414fd0b1]
      ${words} [mem 0x20000000-0x3fffffff]
      Zone ranges:
        DMA [mem 0x00000000-0x3fffffff]
        Normal empty
        node 0: [mem 0x00000000-0x1fffffff]
        node 1: [mem 0x20000000-0x3fffffff]
      smp: Brought up 2 nodes, 4 CPUs`;
    expect(cpusOf(resolveFiles({ log }))).toEqual([4, 0]);
  });

  test("a zoneinfo's vendor zones are left out if they are empty", () => {
    const zone = (name, pages) =>
      `Node 0, zone ${name}\npages free 0\nmin 99\nlow 200\nhigh 300\nspanned ${pages}\npresent ${pages}\nmanaged ${pages}
       protection: (0, 0, 0, 0)\n${pages ? "start_pfn: 524288\n" : ""}`;
    const { layout } = resolveFiles({
      phone: zone("DMA32", 0) + zone("Normal", 65536) + zone("Movable", 0) + zone("NoSplit", 0),
    });
    expect(layout.geometry.zoneNames).toEqual(["DMA32", "Normal", "Movable"]);
  });
});

describe("the kernel and its LRU", () => {
  const withRelease = (release, files = {}, options = {}) =>
    resolveFiles({ log: PC.replace("6.6.0", release), ...files }, options);

  test.each(
    Object.entries({
      "4.18.0": "5.10",
      "5.15.0": "6.1",
      "6.8.0": "6.12",
      "6.17.1": "6.18",
      "7.0.0": "7.3",
      "8.1.0": "7.3",
    }),
  )("Linux %s gets the profile %s, and is told", (release, profile) => {
    expect(withRelease(release)).toMatchObject({
      kernel: profile,
      notes: [expect.stringContaining(`nearest, ${profile}`)],
    });
  });

  const [sysfs, built] = ["/sys/kernel/mm/lru_gen/enabled", "CONFIG_LRU_GEN=y\nCONFIG_LRU_GEN_ENABLED=y\n"];
  test.each([
    [{}, undefined],
    [{ [sysfs]: "0x0007\n" }, "multi-gen"],
    [{ [sysfs]: "0x0006\n", config: built }, "classic"],
    [{ session: `$ cat ${sysfs}\n0x0003\n` }, "multi-gen"],
    [{ config: built }, "multi-gen"],
    [{ "boot/config-6.1.0": built, "boot/config-6.12.0": "# CONFIG_LRU_GEN_ENABLED is not set\n" }, "classic"],
  ])("%j gives the LRU %s", (files, lru) => {
    expect(withRelease("6.12.0", files).lru).toBe(lru);
  });

  test("a kernel that lacks the multi-gen LRU keeps the classic one", () => {
    expect(withRelease("6.12.0", { config: built }, { kernel: "5.10" }).lru).toBe("classic");
  });
});
