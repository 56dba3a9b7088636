import { formatSize } from "../../base/units.js";
import { ADDRESS_MAX, alignUp, lower, MIB } from "./addresses.js";
import type { ArchName } from "./architectures.js";
import type { Memblock } from "./memblock.js";
import type { BootParameters } from "./parameters.js";
import { dmaLimit, type Platform } from "./platform.js";

/** What a crash kernel that lies high gets for its devices, unless `,low` says otherwise. */
const LOW_AREAS: Partial<Record<ArchName, bigint>> = {
  "x86-64": 256n * MIB,
  arm64: 128n * MIB,
  riscv64: 128n * MIB,
  loongarch64: 128n * MIB,
};

/** `reserve_crashkernel_generic`. As in the kernel, an area that does not fit is left out. */
export function reserveCrashKernel(
  memblock: Memblock,
  platform: Platform,
  { crashkernel, crashHigh, crashLow }: BootParameters,
  notes: string[],
): void {
  const ram = alignUp(memblock.memory.totalSize, 128n * MIB);
  const rule = crashkernel?.find((each) => ram >= each.ram.start && ram < each.ram.end);
  const size = crashkernel ? rule?.size : crashHigh;
  if (!size) return;
  const limit = dmaLimit(platform);
  const usualAlign = (platform.arch.startsWith("x86") ? 16n : 2n) * MIB;
  const take = (bytes: bigint, min: bigint, max: bigint, align = usualAlign): bigint | undefined =>
    memblock.allocRange(bytes, { align, min, max: lower(max, memblock.currentLimit) });
  const [low, high] = [() => take(size, 0n, limit), () => take(size, limit, ADDRESS_MAX)];
  const anywhere = (): bigint | undefined => (crashkernel ? (low() ?? high()) : (high() ?? low()));
  // Where the kernel's image lies is a guess, so an area that is asked for within RAM gives way to it.
  const at = (start: bigint): bigint | undefined =>
    take(size, start, start + size, MIB) ??
    (memblock.memory.regions.some((ram) => ram.start <= start && start + size <= ram.end) ? anywhere() : undefined);
  const base = rule?.base ? at(rule.base) : anywhere();
  if (base !== undefined) {
    const lowSize = (crashkernel ? undefined : crashLow) ?? LOW_AREAS[platform.arch];
    if (base < limit || rule?.base || !lowSize || take(lowSize, 0n, limit) !== undefined) return;
    memblock.free(base, size);
  }
  notes.push(`no room for a crash kernel of ${formatSize(Number(lower(size, ADDRESS_MAX)))}`);
}
