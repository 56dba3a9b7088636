import { InputError } from "../../base/errors.js";
import type { NodeLayout } from "../memory/layout.js";
import { type AddressRange, alignDown, alignUp, GIB, higher, KIB, lower, MIB } from "./addresses.js";
import { ARCHITECTURES, type ArchName } from "./architectures.js";
import type { Memblock } from "./memblock.js";
import { dmaLimit, type Platform } from "./platform.js";
import { memmapSize, sectionsByNode } from "./sparse.js";

// Sizes that a firmware map cannot tell, as Debian's x86-64 kernels have them.
/** The image less what is freed after boot. */
const TYPICAL_IMAGE = 38_228n * KIB;
/** By the `Memory:` lines of Debian's 7.3 for x86-64, and of its 6.12 for arm64. */
const LINUX_7_IMAGE = 43_121n * KIB;
const ARM64_IMAGE = 34_400n * KIB;
const PERCPU_AREA = 264n * KIB;
const NODE_DATA = 172n * KIB;
const PAGE_TABLE_ENTRY = 8n;
const BOUNCE_BUFFER = 64n * MIB;
const BOUNCE_SLOTS = 768n * KIB;

const PC_LOAD_ADDRESS = 16n * MIB;
const HUGE_MAPPING = 2n * MIB;

/** The size of a distribution's 64-bit kernel. */
export function typicalImage(arch: ArchName, release = ""): bigint {
  if (arch === "arm64") return ARM64_IMAGE;
  return Number.parseInt(release, 10) >= 7 ? LINUX_7_IMAGE : TYPICAL_IMAGE;
}

/** Reserves the kernel's image where a boot loader would put it, and says where. */
export function reserveImage(memblock: Memblock, platform: Platform): AddressRange {
  const { pc, lowMemory } = ARCHITECTURES[platform.arch];
  // Nobody runs a distribution's kernel in a few megabytes.
  const typical = lower(lowMemory ? 12n * MIB : typicalImage(platform.arch), memblock.memory.totalSize / 8n);
  const size = alignUp(lower(platform.kernelImage ?? typical, memblock.memory.totalSize / 2n), 4n * KIB);
  if (pc) memblock.reserve(0n, MIB);
  const free = memblock.freeRanges();
  const fit = (min: bigint): bigint | undefined =>
    free
      .map(({ start, end }) => ({ start: alignUp(higher(start, min), MIB), end }))
      .find(({ start, end }) => start + size <= end)?.start;
  const base = fit(pc ? PC_LOAD_ADDRESS : 0n) ?? fit(0n);
  if (base === undefined) throw tooSmall(platform);
  memblock.reserve(base, size);
  return { start: base, end: base + size };
}

export function tooSmall(platform: Platform): InputError {
  return new InputError(platform.source, "the kernel does not fit in this memory", "give more memory or reserve less");
}

/** `alloc_large_system_hash`: a pointer for each 8 KiB of memory for dentries, half that for inodes, less when huge. */
function hashTableBytes(memory: bigint): bigint {
  let entries = memory / (8n * KIB);
  for (let threshold = 64n * GIB; threshold < memory; threshold *= 4n) entries /= 2n;
  return 12n << BigInt(Math.ceil(Math.log2(Math.max(Number(entries), 1))));
}

/** Takes what the kernel allocates from memblock and never gives back. */
export function allocateKernelData(memblock: Memblock, platform: Platform, nodes: readonly NodeLayout[]): void {
  const page = 1n << BigInt(memblock.pageShift);
  const flat = ARCHITECTURES[platform.arch].lowMemory !== undefined;
  const memory = memblock.memory.totalSize;
  // These need not be contiguous: what does not fit in one piece is taken in several.
  const take = (bytes: bigint, node?: number, align = page): void => {
    let piece = alignUp(bytes, page);
    for (let left = piece; left > 0n; piece = lower(piece, left)) {
      if (memblock.alloc(piece, { node, align: piece < align ? page : align }) !== undefined) left -= piece;
      else if (piece > page) piece = alignUp(piece / 2n, page);
      else throw tooSmall(platform);
    }
  };
  // arm64 maps all of RAM a page at a time, so that any page can be made read-only.
  if (platform.arch === "arm64") take((memory / page) * PAGE_TABLE_ENTRY);
  const sections = sectionsByNode(nodes, platform.geometry);
  for (const [index, node] of nodes.entries()) {
    if (node.memory.length === 0) continue;
    const { memmap, usemap } = memmapSize(node.memory, sections[index], platform.geometry, flat);
    take((flat ? 0n : NODE_DATA) + usemap, node.id);
    take(memmap, node.id, flat ? page : HUGE_MAPPING);
  }
  const cpus = nodes.reduce((sum, node) => sum + BigInt(node.cpus.length), 0n);
  const perCpu = lower(PERCPU_AREA, alignDown(memory / 32n / cpus, KIB));
  for (const node of nodes) take(perCpu * BigInt(node.cpus.length), node.id);
  // With several nodes the tables come from vmalloc later, so they stay managed.
  if (nodes.length === 1) take(hashTableBytes(lower(memory, memblock.currentLimit)));
  const outOfReach = [...memblock.memory.regions, ...platform.affinity].some(({ end }) => end > dmaLimit(platform));
  if (!flat && outOfReach && memory >= 4n * BOUNCE_BUFFER) {
    if (memblock.alloc(BOUNCE_BUFFER, { align: page, max: dmaLimit(platform) }) !== undefined) take(BOUNCE_SLOTS);
  } else if (platform.arch === "arm64") {
    // For kmalloc buffers that are not aligned for DMA.
    take(memory / 1024n);
  }
}
