import { InputError } from "../../base/errors.js";
import { ADDRESS_MAX, hex, MIB } from "./addresses.js";
import { ARCHITECTURES, type ArchName } from "./architectures.js";
import { BIOS_AREAS, type FirmwareRange, usableRanges } from "./e820.js";
import { Memblock } from "./memblock.js";
import type { BootParameters } from "./parameters.js";
import type { Platform } from "./platform.js";
import { MemblockFlag, NO_NODE } from "./region-set.js";

/** No architecture has more physical address bits, and frame numbers below it are exact as JavaScript numbers. */
export const ADDRESS_LIMIT = 1n << 56n;
/** Above what an x86 kernel for 1024 nodes accepts. Work on memblock's sets is quadratic in it. */
const MAX_RANGES = 4096;
const SMALLEST_MACHINE = 4n * MIB;

export function enforceRangeLimit(ranges: number, place: string): void {
  if (ranges > MAX_RANGES) {
    throw new InputError(
      place,
      `${ranges} is past the limit of ${MAX_RANGES} memory ranges`,
      "join neighbouring ranges",
    );
  }
}

function checkSize(memblock: Memblock, source: string): void {
  const top = memblock.memory.regions.at(-1)?.end ?? 0n;
  if (memblock.memory.totalSize < SMALLEST_MACHINE) {
    throw new InputError(source, "the machine has under 4 MiB of usable memory", "check its ranges and any mem=");
  }
  if (top > ADDRESS_LIMIT) {
    throw new InputError(source, `memory ends at ${hex(top)}, past 56 address bits`, "check its ranges");
  }
}

/** `early_mem` of arm and mips: the words replace the firmware's map. */
function mapOfMemWords({ arch, map }: Platform, { mem }: BootParameters): FirmwareRange[] | undefined {
  if (ARCHITECTURES[arch].memWord !== "bank") return undefined;
  const ramStart = usableRanges(map)[0]?.start ?? 0n;
  return mem?.map(({ size, start = ramStart }) => ({ start, end: start + size, usable: true }));
}

/** A PC obeys every word, and riscv the least. Elsewhere the last one holds. */
function limitMemory(memblock: Memblock, arch: ArchName, { mem = [] }: BootParameters): void {
  const { pc, memWord } = ARCHITECTURES[arch];
  for (const { size } of pc || arch === "riscv64" ? mem : mem.slice(-1)) {
    if (memWord === "address") memblock.remove(size, ADDRESS_MAX);
    else if (memWord === "amount") memblock.enforceMemoryLimit(size);
  }
}

/** `numa_register_memblks` */
function assignNodes(memblock: Memblock, platform: Platform, parameters: BootParameters): void {
  const affinity = parameters.numaOff ? [] : platform.affinity;
  // The banks of `mem=` may lie where the firmware knows of none.
  if (affinity.length === 0 || mapOfMemWords(platform, parameters))
    memblock.setNode(0n, ADDRESS_MAX, affinity[0]?.node ?? 0);
  for (const { start, end, node, hotplug } of affinity) {
    memblock.setNode(start, end - start, node);
    if (hotplug) memblock.mark(start, end - start, MemblockFlag.HOTPLUG);
  }
  const orphan = memblock.memory.regions.find((region) => region.node === NO_NODE);
  if (orphan) {
    const range = `${hex(orphan.start)}-${hex(orphan.end - 1n)}`;
    throw new InputError(platform.source, `memory ${range} is on no node`, "give the ranges of every node");
  }
}

/** `e820__memblock_setup` or `early_init_dt_scan_memory`: the machine's RAM, in whole pages and with node ids. */
export function discoverMemory(platform: Platform, parameters: BootParameters): Memblock {
  const { pc } = ARCHITECTURES[platform.arch];
  const ranges =
    platform.map.length +
    platform.affinity.length +
    platform.reserved.length +
    platform.floating.length +
    (parameters.mem?.length ?? 0) +
    (parameters.memmap?.length ?? 0);
  enforceRangeLimit(ranges, platform.source);
  const memblock = new Memblock(platform.geometry.pageShift);
  // A kernel has room for its firmware's whole map from the start.
  for (const set of [memblock.memory, memblock.reserved]) set.capacity += 4 * ranges;
  memblock.allowResize();
  const firmware = pc && parameters.exactMap ? [] : platform.map;
  const map = pc
    ? [...firmware, ...(parameters.memmap ?? []), ...BIOS_AREAS]
    : (mapOfMemWords(platform, parameters) ?? firmware);
  for (const { start, end } of usableRanges(map)) memblock.add(start, end - start);
  limitMemory(memblock, platform.arch, parameters);
  memblock.trim(1n << BigInt(memblock.pageShift));
  checkSize(memblock, platform.source);
  assignNodes(memblock, platform, parameters);
  for (const { start, end } of platform.mirrored ?? []) memblock.mark(start, end - start, MemblockFlag.MIRROR);
  return memblock;
}
