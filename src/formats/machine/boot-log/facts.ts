import { InputError } from "../../../base/errors.js";
import type { AddressRange } from "../../../linux/boot/addresses.js";
import type { ArchName } from "../../../linux/boot/architectures.js";
import type { FirmwareRange } from "../../../linux/boot/e820.js";
import type { Affinity, Reservation } from "../../../linux/boot/platform.js";
import type { ZoneName } from "../../../linux/memory/layout.js";
import { placeOf, type Source } from "../source.js";

/** A fact, and the index of the line that gave it. */
export type At<T> = T & { line: number };

/** The `Memory:` line, in bytes. Old kernels leave some of it out. */
interface Totals {
  present?: bigint;
  /** Neither managed nor CMA, so far. */
  reserved?: bigint;
  cma?: bigint;
  highMem?: bigint;
  /** What stays of the kernel's image, and what is freed at the end of boot. */
  image?: bigint;
  init?: bigint;
}

/** What kernels before 5.14 print of each node and zone, in pages. */
export interface NodeCounts {
  node: number;
  present: number;
  /** `overhead` is the memmap and the DMA reserve, which kernels before 3.8 have taken off `pages`. */
  zones: Map<ZoneName, { pages: number; overhead: number }>;
}

/** What one boot printed about its memory. */
export interface BootLog {
  source: Source;
  /** The index of its last line with text. */
  last: number;
  /** How many boots the file holds. */
  boots: number;
  release?: string;
  cmdline?: string;
  arch?: ArchName;
  pageShift?: number;

  /** Whether the heading of the e820 table is there, which shows that the log was not filtered. */
  e820Heading?: boolean;
  e820: At<FirmwareRange>[];
  /** The firmware had more ranges than that table shows. */
  e820Extended?: boolean;
  /** The table as `mem=` and `memmap=` left it. */
  userMap: At<FirmwareRange>[];
  /** RAM that the kernel took out of the table by itself. */
  withdrawn: AddressRange[];
  sratTable?: boolean;
  srat: At<Affinity>[];
  /** The kernel found no NUMA layout, or threw it away. */
  fakeNode?: boolean;
  /** `numa=fake` cut the real nodes up. */
  emulatedNodes?: boolean;
  /** The line of the heading "Zone ranges". */
  zoneHeading?: number;
  /** Where the first zone that it shows begins. */
  zonesStart?: bigint;
  /** An empty zone ends where the one before it does. */
  zoneEnds: Map<ZoneName, At<{ end: bigint }>>;
  movableStarts: Map<number, bigint>;
  /** The "Early memory node ranges". */
  nodeRanges: At<Affinity>[];
  /** A later step of boot follows them, so the log does not end among them. */
  pastNodeRanges?: boolean;
  /** Where the last node's span ends, as printed after the ranges. */
  memoryEnd?: bigint;
  /** With those that are only possible. */
  nodes: Set<number>;
  counts: NodeCounts[];
  fallback: Map<number, number[]>;

  reserved: At<Reservation>[];
  totals?: At<Totals>;
  initrdBytes?: bigint;
  /** What was given back after the `Memory:` line, by its name in the log. */
  freed: Map<string, bigint>;

  possibleCpus?: number;
  onlineCpus?: number;
  /** The node of each processor that the SRAT lists. */
  processors: number[];
  /** As printed when the CPUs came up. */
  nodeOfCpu: Map<number, number>;
  /** The node whose CPUs are being listed. */
  bootingNode?: number;
  /** CPUs share a group of per-CPU areas if they share a node. Groups count up from that of CPU 0. */
  groupOfCpu: Map<number, number>;
}

/** Patterns are not tied to the start of the line, where anything may stand. */
export type Rule = [pattern: RegExp, record: (log: BootLog, groups: string[], line: number) => unknown];

/** A rule's way to note plain facts. */
export function sets(facts: Partial<BootLog>): Rule[1] {
  return (log) => Object.assign(log, facts);
}

export function refuse(log: BootLog, line: number, cause: string): never {
  const mend = "save the log again from its start, with `journalctl -k -b` or `dmesg`, or give /proc/zoneinfo";
  throw new InputError(placeOf(log.source, line), cause, mend);
}

/** A range as the kernel prints it, with its last byte. */
export function printedRange(log: BootLog, first: string, last: string, line: number): At<AddressRange> {
  const [start, end] = [BigInt(first), BigInt(last) + 1n];
  if (end < start) refuse(log, line, "this range ends before it starts");
  return { start, end, line };
}
