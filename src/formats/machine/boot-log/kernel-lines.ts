// The lines of a boot log that tell of the kernel, of what it keeps for itself, and of the CPUs.
import { KIB, MIB } from "../../../linux/boot/addresses.js";
import type { ReservationUse } from "../../../linux/boot/platform.js";
import { placeOf } from "../source.js";
import { parseCpuList } from "../topology.js";
import { type BootLog, printedRange, type Rule } from "./facts.js";

/** Between the parts of the kernel's image. */
const IMAGE_PADDING = 2n * MIB;
const DEFAULT_POOL = /^(?:linux,cma|cma|default)/i;

function addArea(log: BootLog, start: bigint, mebibytes: string, use: ReservationUse, line: number): void {
  log.reserved.push({ start, end: start + BigInt(mebibytes) * MIB, use, line });
}

/** The line after a pool's names its owner: a device tree node, or hugetlb. */
function namePool(log: BootLog, [name]: string[], line: number): void {
  const pool = log.reserved.at(-1);
  if (pool?.use === "cma" && pool.line === line - 1 && !DEFAULT_POOL.test(name)) pool.use = "device-cma";
}

/** Before Linux 3.11 the total counts holes too, and is of use only where they are given, as `absent`. */
function recordTotals(log: BootLog, [total, parts]: string[], line: number): void {
  const size = (name: string): bigint | undefined => {
    const kbytes = new RegExp(String.raw`\b(\d{1,13})K ${name}\b`, "i").exec(parts)?.[1];
    return kbytes === undefined ? undefined : BigInt(kbytes) * KIB;
  };
  const absent = size("absent") ?? (size("rwdata") === undefined ? undefined : 0n);
  const image = ["kernel code", "rwdata", "rodata", "data", "bss"].flatMap((name) => size(name) ?? []);
  log.totals = {
    line,
    present: absent === undefined ? log.totals?.present : BigInt(total) * KIB - absent,
    reserved: size("reserved"),
    cma: size("cma-reserved"),
    highMem: size("highmem"),
    image: image.length > 1 ? image.reduce((sum, bytes) => sum + bytes, IMAGE_PADDING) : undefined,
    init: size("init"),
  };
}

/** x86 prints the boot loader's line, and then the whole. Linux 7 breaks a long one with backslashes. */
function recordCmdline(log: BootLog, [text]: string[]): void {
  if (log.cmdline?.endsWith(" \\")) log.cmdline = log.cmdline.slice(0, -1) + text;
  else if (text.endsWith(" \\") || text.length >= (log.cmdline?.length ?? 0)) log.cmdline = text;
}

function addCpus(log: BootLog, list: string): void {
  for (const [, cpu] of list.matchAll(/#(\d{1,5})\b/g)) log.nodeOfCpu.set(Number(cpu), log.bootingNode ?? 0);
}

function recordGroups(log: BootLog, [list]: string[]): void {
  for (const [, group, cpus] of list.matchAll(/\[(\d{1,4})\]([\d -]*)/g)) {
    for (const cpu of cpus.match(/\d+/g) ?? []) log.groupOfCpu.set(Number(cpu), Number(group));
  }
}

const RESERVATION_RULES: readonly Rule[] = [
  [
    /created CMA memory pool at (0x[\da-f]+), size (\d+) MiB/i,
    (log, [at, size], line) => addArea(log, BigInt(at), size, "cma", line),
  ],
  [/initialized node (\S+), compatible id shared-dma-pool/i, namePool],
  [/(hugetlb)_cma: reserved \d+ MiB on node/i, namePool],
  [
    /\bcma: (?:CMA: )?Reserved (\d+) MiB at (?:0x)?([\da-f]{8,16})\b/i,
    (log, [size, at], line) => addArea(log, BigInt(`0x${at}`), size, "cma", line),
  ],
  [
    /Reserving (\d+)MB of (?:low )?memory at (\d+)MB for crashkernel/i,
    (log, [size, at], line) => addArea(log, BigInt(at) * MIB, size, "crash", line),
  ],
  [
    /crashkernel (?:low memory )?reserved: (0x[\da-f]+) - \w+ \((\d+) MB\)/i,
    (log, [at, size], line) => addArea(log, BigInt(at), size, "crash", line),
  ],
  [
    /reserved mem: (0x[\da-f]+)\.\.(0x[\da-f]+) \([1-9]\d* KiB\) (no)?map non-reusable/i,
    (log, [first, last, no], line) =>
      log.reserved.push({ ...printedRange(log, first, last, line), use: no ? "no-map" : "kept" }),
  ],
  [/Memory: \d+K\/(\d+)K available(.*)/i, recordTotals],
  [
    /Memory: [\dMB ]+ = (\d+)MB total/i,
    (log, [size], line) => Object.assign(log, { totals: { line, present: BigInt(size) * MIB } }),
  ],
  [
    /RAMDISK: \[mem (0x[\da-f]+)-(0x[\da-f]+)\]/i,
    (log, [first, last]) => Object.assign(log, { initrdBytes: BigInt(last) + 1n - BigInt(first) }),
  ],
  [
    /Freeing (.{1,60}?)(?: memory)?: (\d{1,12})K/i,
    (log, [what, size]) => log.totals && log.freed.set(what, (log.freed.get(what) ?? 0n) + BigInt(size) * KIB),
  ],
];

const CPU_RULES: readonly Rule[] = [
  [/SRAT: PXM \d+ -> (?:APIC|MPIDR|CPU) \w+ -> Node (\d+)/i, (log, [node]) => log.processors.push(Number(node))],
  [
    /Allowing (\d+) CPUs, (\d+) hotplug|Allowing (\d+) present CPUs/i,
    (log, [all, spare, present]) =>
      Object.assign(log, { possibleCpus: Number(present ?? Number(all) - Number(spare)) }),
  ],
  [
    /nr_cpu_ids[:=](\d+)|SLUB: .*CPUs=(\d+)/i,
    (log, [ids, slub]) => Object.assign(log, { possibleCpus: log.possibleCpus ?? Number(ids ?? slub) }),
  ],
  [
    /Brought up (?:\d+ nodes?, )?(\d+) CPU|Total of (\d+) processors activated|\b(\d+) configured CPUs/i,
    (log, counts) => Object.assign(log, { onlineCpus: Number(counts.find(Boolean)) }),
  ],
  [
    /(?:\.\.\.\. node #|Booting Node )(\d+), (?:CPUs:|Processors)(.*)/i,
    (log, [node, list]) => addCpus(Object.assign(log, { bootingNode: Number(node) }), list),
  ],
  [/^(#\d+(?: #\d+)*)(?: OK\.?)?$/i, (log, [list]) => log.bootingNode !== undefined && addCpus(log, list)],
  [
    /(?:^|numa: )Node (\d+) CPUs: (\d+(?:-\d+)?(?: \d+(?:-\d+)?)*)$/i,
    (log, [node, list], line) => {
      for (const cpu of parseCpuList(list, placeOf(log.source, line))) log.nodeOfCpu.set(cpu, Number(node));
    },
  ],
  [/pcpu-alloc: (\[.*)/i, recordGroups],
];

export const KERNEL_RULES: readonly Rule[] = [
  [/Linux version (\d\S*)/i, (log, [release]) => Object.assign(log, { release: log.release ?? release })],
  [/(?:^|[\])] ?|Kernel )command line: ?(.*)/i, recordCmdline],
  ...RESERVATION_RULES,
  ...CPU_RULES,
];
