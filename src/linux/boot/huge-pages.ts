import type { KernelVersion } from "../../base/versions.js";
import { type MachineLayout, pagesIn } from "../memory/layout.js";
import { ARCHITECTURES, type ArchName } from "./architectures.js";

const LEAST_BYTES = 512 * 2 ** 20;

/** `hugepage_init`: off on a small machine. Unless something says what is `wanted`, 64-bit kernels have them on. */
export function hasHugePages(
  { zones, geometry }: MachineLayout,
  arch: ArchName,
  kernel: KernelVersion,
  wanted = !ARCHITECTURES[arch].lowMemory,
): boolean {
  return (
    wanted &&
    kernel !== "2.4" &&
    pagesIn(zones.flatMap((zone) => zone.managed)) * 2 ** geometry.pageShift >= LEAST_BYTES
  );
}
