import { quoted } from "../../base/errors.js";
import { ADDRESS_MAX, type AddressRange } from "./addresses.js";
import { ARCHITECTURES, type ArchName } from "./architectures.js";
import type { FirmwareRange } from "./e820.js";

export type CoreSize = { bytes: bigint } | { percent: number };

/** A `crashkernel=` size, and the sizes of RAM for which it holds. */
interface CrashRule {
  ram: AddressRange;
  size: bigint;
  /** After `@` */
  base?: bigint;
}

/** The words of a kernel command line that shape memory. */
export interface BootParameters {
  /** Each architecture has its own use for several words, and for a start. */
  mem?: { size: bigint; start?: bigint }[];
  /** The entries that `memmap=` adds to the firmware's map. */
  memmap?: FirmwareRange[];
  exactMap?: boolean;
  kernelcore?: CoreSize;
  mirroredKernelcore?: boolean;
  movablecore?: CoreSize;
  movableNode?: boolean;
  numaOff?: boolean;
  cma?: { size: bigint; within: AddressRange[] };
  cmaPerNode?: bigint;
  /** `numa_cma=`, by node id. */
  cmaOfNode?: Map<number, bigint>;
  crashkernel?: CrashRule[];
  /** `crashkernel=` with `,high` and with `,low` */
  crashHigh?: bigint;
  crashLow?: bigint;
  vmalloc?: bigint;
  transparentHugepages?: boolean;
  /** `nr_cpus=` and `nosmp` */
  cpuLimit?: number;
}

const SIZE_HINT = "give a whole size such as 512M or 4G";
const NUMBER = /^(0x[\da-f]{1,32}|0[0-7]{0,32}|[1-9]\d{0,32})(?:([kmgtpe])(?:i?b)?)?/i;
/** `COMMAND_LINE_SIZE` is at most 4 KiB, but for s390's. */
const LONGEST_CMDLINE = 1 << 16;

/** Reads a word's value from the left, and leaves what it does not understand. */
class Scanner {
  constructor(public rest: string) {}

  /** `memparse`: a C integer with an optional binary suffix. */
  size(): bigint {
    const match = NUMBER.exec(this.rest);
    if (!match) throw new SyntaxError(SIZE_HINT);
    this.rest = this.rest.slice(match[0].length);
    const digits = /^0\d/.test(match[1]) ? `0o${match[1]}` : match[1];
    return BigInt(digits) << BigInt(match[2] ? 10 * ("kmgtpe".indexOf(match[2].toLowerCase()) + 1) : 0);
  }

  takes(text: string): boolean {
    const found = this.rest.startsWith(text);
    if (found) this.rest = this.rest.slice(text.length);
    return found;
  }

  sizeAfter(mark: string): bigint | undefined {
    return this.takes(mark) ? this.size() : undefined;
  }

  /** Reads items for as long as commas join them. */
  list<T>(item: () => T): T[] {
    const items = [item()];
    while (this.takes(",")) items.push(item());
    return items;
  }
}

function coreSize(value: Scanner): CoreSize {
  const size = value.size();
  if (!value.takes("%")) return { bytes: size };
  if (size > 100n) throw new SyntaxError("give a whole percentage up to 100%");
  return { percent: Number(size) };
}

function readMem(value: Scanner, found: BootParameters): void {
  if (value.takes("nopentium")) return;
  const [size, start] = [value.size(), value.sizeAfter("@")];
  if (size > 0n) found.mem = [...(found.mem ?? []), { size, start }];
}

/** `parse_memmap_one`. Of the form `size%start-old+new`, only whether the range ends up as RAM matters. */
function readMemmapEntry(value: Scanner, found: BootParameters): void {
  if (value.takes("exactmap")) {
    Object.assign(found, { exactMap: true, memmap: [] });
    return;
  }
  const size = value.size();
  const kind = [..."@#$!%"].find((mark) => value.takes(mark));
  if (!kind) {
    found.mem = [...(found.mem ?? []), { size }];
    return;
  }
  const [start, oldType, newType] = [value.size(), value.sizeAfter("-"), value.sizeAfter("+")];
  const usable = kind === "@" || newType === 1n;
  if (usable || (oldType ?? 1n) === 1n) found.memmap = [...(found.memmap ?? []), { start, end: start + size, usable }];
}

/** `early_cma`: `size[@base[-limit]]` */
function readCma(value: Scanner, found: BootParameters): void {
  const [size, base, limit] = [value.size(), value.sizeAfter("@"), value.sizeAfter("-")];
  found.cma = { size, within: base || limit ? [{ start: base ?? 0n, end: limit ?? (base ?? 0n) + size }] : [] };
}

/** `parse_crashkernel`: a size or `from-[to]:size,...`, either with `@base`; or a size with `,high` or `,low`. */
function readCrashKernel(value: Scanner, found: BootParameters): void {
  const [suffix] = /^(?:auto|no)$|,(?:high|low|cma)$/.exec(value.rest) ?? [];
  if (suffix === ",high" || suffix === ",low") {
    const size = value.size();
    if (value.takes(suffix)) found[suffix === ",high" ? "crashHigh" : "crashLow"] = size;
    return;
  }
  if (suffix) {
    value.rest = "";
    return;
  }
  found.crashkernel = value.list(() => {
    const first = value.size();
    if (!value.takes("-")) return { ram: { start: 0n, end: ADDRESS_MAX }, size: first };
    const end = value.rest.startsWith(":") ? ADDRESS_MAX : value.size();
    return { ram: { start: first, end }, size: value.sizeAfter(":") ?? 0n };
  });
  // Red Hat's kernels also take `@auto`.
  const base = /^@\d/.test(value.rest) ? value.sizeAfter("@") : undefined;
  value.rest = value.rest.replace(/^@.*/, "");
  for (const rule of found.crashkernel) rule.base = base;
}

function readHugePages(value: Scanner, found: BootParameters): void {
  if (!["always", "madvise", "never"].includes(value.rest)) throw new SyntaxError("give always, madvise or never");
  found.transparentHugepages = value.rest !== "never";
  value.rest = "";
}

const READERS: Record<string, (value: Scanner, found: BootParameters) => unknown> = {
  mem: readMem,
  memmap: (value, found) => value.list(() => readMemmapEntry(value, found)),
  kernelcore: (value, found) =>
    Object.assign(found, value.takes("mirror") ? { mirroredKernelcore: true } : { kernelcore: coreSize(value) }),
  movablecore: (value, found) => Object.assign(found, { movablecore: coreSize(value) }),
  cma: readCma,
  cma_pernuma: (value, found) => Object.assign(found, { cmaPerNode: value.size() }),
  numa_cma: (value, found) => {
    found.cmaOfNode = new Map(value.list(() => [Number(value.size()), value.sizeAfter(":") ?? 0n]));
  },
  crashkernel: readCrashKernel,
  vmalloc: (value, found) => Object.assign(found, { vmalloc: value.size() }),
  transparent_hugepage: readHugePages,
};

/** Reads as much of a word as the kernel would. Says what is wrong with the rest, if anything. */
function applyWord(word: string, found: BootParameters): string | undefined {
  const [name, ...parts] = word.replace(/["\\]/g, "").split("=");
  const [key, value] = [name.replaceAll("-", "_"), new Scanner(parts.join("="))];
  if (key === "movable_node") found.movableNode = true;
  if (key === "numa" && value.takes("off")) found.numaOff = true;
  if (key === "nosmp" || key === "nr_cpus") found.cpuLimit = key === "nosmp" ? 1 : Number.parseInt(value.rest, 10);
  if (!Object.hasOwn(READERS, key)) return undefined;
  try {
    READERS[key](value, found);
    return value.rest === "" ? undefined : SIZE_HINT;
  } catch (error) {
    if (error instanceof SyntaxError) return error.message;
    throw error;
  }
}

function wordsOf(cmdline: string): string[] {
  const words: string[] = cmdline.slice(0, LONGEST_CMDLINE).match(/(?:[^\s"]|"[^"]*"?)+/g) ?? [];
  return words.includes("--") ? words.slice(0, words.indexOf("--")) : words;
}

/** Without the words that do nothing to such a machine. Only a device tree's own `cpuLimit` is ever applied. */
export function inForceOn(arch: ArchName, parameters: BootParameters): BootParameters {
  const { lowMemory, pc } = ARCHITECTURES[arch];
  const idle = ["cpuLimit", ...(lowMemory ? [] : ["vmalloc"]), ...(pc ? [] : ["memmap", "exactMap"])];
  return Object.fromEntries(Object.entries(parameters).filter(([key]) => !idle.includes(key)));
}

/** A note that names the words which set nothing here, if there are any. */
export function noteIdleWords(cmdline: string, arch: ArchName, place: string, among = /./): string[] {
  const isIdle = (word: string): boolean => Object.keys(inForceOn(arch, parseBootParameters(word))).length === 0;
  const idle = wordsOf(cmdline).filter((word) => among.test(word) && isIdle(word));
  const list = idle.map((word) => quoted(word)).join(", ");
  return idle.length > 0
    ? [`${place}: passed over ${list}, which ${idle.length > 1 ? "are" : "is"} not simulated`]
    : [];
}

/**
 * `parse_args`, and as lenient: other words are passed over, and so is the end of a value that makes no sense.
 * `complain` hears of each such value.
 */
export function parseBootParameters(cmdline: string, complain?: (cause: string, hint: string) => void): BootParameters {
  const found: BootParameters = {};
  for (const word of wordsOf(cmdline)) {
    const hint = applyWord(word, found);
    if (hint) complain?.(`cannot read ${quoted(word)}`, hint);
  }
  return found;
}

/** Whether any of the parameters moves, adds or takes away memory. */
export function reshapesMemory({ transparentHugepages, ...others }: BootParameters): boolean {
  return Object.keys(others).length > 0;
}

/** Whether they change the memory map itself, and with it the size and place of all that the kernel keeps. */
export function changesMap({ mem, memmap, exactMap }: BootParameters): boolean {
  return (mem ?? memmap ?? exactMap) !== undefined;
}

export function asksForCrashKernel({ crashkernel, crashHigh }: BootParameters): boolean {
  return (crashkernel ?? crashHigh) !== undefined;
}

/** The `added` words replace those of the same name. */
export function withWords(own: BootParameters, added: BootParameters): BootParameters {
  const { crashkernel, crashHigh, crashLow, ...others } = own;
  return { ...(asksForCrashKernel(added) ? others : own), ...added };
}
