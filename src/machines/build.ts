// How a machine's kernel was built. A flag outranks what a file states, and that outranks what is derived.

import { InputError, quoted } from "../base/errors.js";
import { clamp, sumOf } from "../base/math.js";
import { formatSize, sizeInBytes } from "../base/units.js";
import { type FreeCounts, parseBuddyinfo, parsePagetypeinfo } from "../formats/machine/free-counts.js";
import { ARCHITECTURES, type ArchName, pageShiftsOf, parseArch } from "../linux/boot/architectures.js";
import type { Geometry } from "../linux/memory/layout.js";
import type { Overrides } from "./blueprints/blueprint.js";
import type { Evidence } from "./evidence.js";

const PAGE_SHIFTS = [12, 14, 16];
const SMALLEST_PAGEBLOCK_ORDER = 5;

export interface Build {
  arch: ArchName;
  geometry: Geometry;
}

type Claim<T> = [source: string, value: T | undefined];

/** The first claim wins. Any other that differs is noted, with the flag that settles it. */
function settle<T>(claims: Claim<T>[], flag: string, say: (value: T) => string, notes: string[]): T | undefined {
  const [winner, ...others] = claims.flatMap(([source, value]) => (value === undefined ? [] : { source, value }));
  for (const { source, value } of others.filter((other) => other.value !== winner.value)) {
    notes.push(
      `${source} says ${say(value)}, but ${winner.source} says ${say(winner.value)}; took ${say(winner.value)} (${flag})`,
    );
  }
  return winner?.value;
}

function parsePageShift(pageSize: string): number {
  const shift = Math.log2(sizeInBytes(pageSize) ?? Number(pageSize));
  if (PAGE_SHIFTS.includes(shift)) return shift;
  throw new InputError("--page-size", `${quoted(pageSize)} is not a page size`, "use 4K, 16K or 64K");
}

/** The page size that makes the managed pages add up to meminfo's total, give or take a balloon. */
function measuredPageShift({ zoneinfo, memTotal }: Evidence): number | undefined {
  if (!zoneinfo || !memTotal) return undefined;
  const pageSize = memTotal / sumOf(zoneinfo.zones, (zone) => zone.managed);
  return PAGE_SHIFTS.find((shift) => Math.abs(pageSize / 2 ** shift - 1) < 1e-3);
}

function pages(shift: number): string {
  return `${formatSize(2 ** shift)} pages`;
}

/** What the flags and the files settle, before a blueprint or a zoneinfo has to guess the rest. */
export function settleBuild(
  evidence: Evidence,
  flags: { arch?: string; pageSize?: string },
  notes: string[],
): Overrides {
  // A description may differ on purpose from the files beside it.
  const { bootLog, config, arch: named } = evidence.description ? ({} as Evidence) : evidence;
  const archClaims: Claim<ArchName>[] = [
    ["the flag", flags.arch === undefined ? undefined : parseArch(flags.arch, "--arch")],
    ["the log", bootLog?.arch],
    ["the kernel's name", named],
    ["the kernel config", config?.arch],
  ];
  const arch = settle(archClaims, "--arch", String, notes);
  const shiftClaims: Claim<number>[] = [
    ["the flag", flags.pageSize === undefined ? undefined : parsePageShift(flags.pageSize)],
    ["the log", Number.isInteger(bootLog?.pageShift) ? bootLog?.pageShift : undefined],
    ["the kernel config", config?.pageShift],
    ["meminfo beside the zoneinfo", measuredPageShift(evidence)],
  ];
  const pageShift = settle(shiftClaims, "--page-size", pages, notes);
  const known = { arch, parameters: evidence.parameters };
  if (pageShift === undefined || flags.pageSize || (arch ? pageShiftsOf(arch) : PAGE_SHIFTS).includes(pageShift)) {
    return { ...known, pageShift };
  }
  notes.push(`the files tell of ${pages(pageShift)}, which zonelock lacks for ${arch ?? "any machine"} (--page-size)`);
  return known;
}

function countsIfSound({ pagetypeinfo, buddyinfo }: Evidence): FreeCounts | undefined {
  try {
    return pagetypeinfo ? parsePagetypeinfo(pagetypeinfo) : buddyinfo && parseBuddyinfo(buddyinfo);
  } catch (error) {
    // Only `--from-snapshot` depends on these files, and it reports the fault.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Outside x86 the orders are a matter of configuration, and a buddyinfo or pagetypeinfo shows them. */
export function withPrintedOrders({ arch, geometry }: Build, evidence: Evidence): Geometry {
  const counts = countsIfSound(evidence);
  if (!counts) return geometry;
  const maxOrder = ARCHITECTURES[arch].pc ? geometry.maxOrder : counts.maxOrder;
  const pageblockOrder = clamp(counts.pageblockOrder ?? geometry.pageblockOrder, SMALLEST_PAGEBLOCK_ORDER, maxOrder);
  return { ...geometry, maxOrder, pageblockOrder, sectionOrder: Math.max(geometry.sectionOrder, maxOrder) };
}
