import { InputError } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import type { KernelVersion } from "../../base/versions.js";
import {
  type MachineLayout,
  mergeRanges,
  type NodeLayout,
  type PfnRange,
  pagesIn,
  type ZoneLayout,
} from "../memory/layout.js";
import {
  type AddressRange,
  alignDown,
  framesWithin,
  higher,
  intersectRanges,
  lower,
  MIB,
  overlap,
} from "./addresses.js";
import { ARCHITECTURES } from "./architectures.js";
import { type EarlyPageTable, earlyPageTable } from "./arm-sections.js";
import { bootmemHandOver } from "./bootmem.js";
import { reserveCrashKernel } from "./crash-kernel.js";
import { ADDRESS_LIMIT, discoverMemory } from "./discover.js";
import { allocateKernelData, reserveImage, tooSmall } from "./kernel-share.js";
import type { Memblock } from "./memblock.js";
import { layOutNodes } from "./nodes.js";
import type { BootParameters } from "./parameters.js";
import type { Platform, PlatformNode } from "./platform.js";
import { MemblockFlag } from "./region-set.js";
import { activateCma, reserveFixed, reserveFloating } from "./reservations.js";
import { layOutZones } from "./zones.js";

/** What boot leaves behind. */
export interface BootResult {
  layout: MachineLayout;
  /** As it stood at the hand-over. */
  memblock: Memblock;
  /** On 32-bit machines. */
  lowMemoryEnd?: bigint;
  /** On 32-bit arm. */
  pageTable?: EarlyPageTable;
}

/** `find_low_pfn_range`, `adjust_lowmem_bounds`: what `vmalloc=` takes beyond its default comes out of low memory. */
function lowMemoryEndOf(memblock: Memblock, platform: Platform, parameters: BootParameters): bigint | undefined {
  const { lowMemory, pc } = ARCHITECTURES[platform.arch];
  if (!lowMemory) return undefined;
  const { regions } = memblock.memory;
  const usual = (pc ? 128n : 240n) * MIB;
  const size = higher(lowMemory + usual - (parameters.vmalloc ?? usual), 32n * MIB);
  const derived = alignDown((pc ? 0n : regions[0].start) + size, 2n * MIB);
  const given = parameters.vmalloc === undefined ? platform.zoneLimits?.Normal : undefined;
  return lower(given ?? derived, regions[regions.length - 1].end);
}

/** `numa_clear_kernel_node_hotplug`: a node that holds the kernel can never be unplugged. */
function pinKernelNode(memblock: Memblock, image: AddressRange): void {
  const home = memblock.memory.regions.find((region) => overlap(region, image))?.node;
  for (const { start, end, node } of memblock.memory.regions) {
    if (node === home) memblock.clear(start, end - start, MemblockFlag.HOTPLUG);
  }
}

/** `memremap_pages`: device memory has page metadata, but never reaches the buddy lists. */
function deviceZones(platform: Platform, memblock: Memblock, nodes: readonly NodeLayout[]): ZoneLayout[] {
  const devices = platform.devices ?? [];
  for (const device of devices) {
    const clash =
      memblock.memory.overlaps(device) || devices.some((other) => other !== device && overlap(other, device));
    if (clash || device.end > ADDRESS_LIMIT || !nodes.some((node) => node.id === device.node)) {
      const mend = "give it addresses of its own, on a node that has memory or CPUs";
      throw new InputError(platform.source, "a range of device memory is misplaced", mend);
    }
  }
  return nodes.flatMap(({ id }): ZoneLayout[] => {
    const own = devices.filter((device) => device.node === id);
    const present = mergeRanges(framesWithin(own, memblock.pageShift));
    if (present.length === 0) return [];
    const [startPfn, endPfn] = [present[0][0], present[present.length - 1][1]];
    return [{ name: "Device", node: id, startPfn, spanned: endPfn - startPfn, present, managed: [] }];
  });
}

function finishLayout(platform: Platform, nodes: NodeLayout[], zones: ZoneLayout[], cma: PfnRange[]): MachineLayout {
  const { geometry } = platform;
  const managed = zones.flatMap((zone) => zone.managed);
  enforceLimit("pages", pagesIn(zones.flatMap((zone) => zone.present)), platform.source, "describe less memory");
  if (!zones.some(({ name, managed }) => name !== "Movable" && name !== "HighMem" && managed.length > 0)) {
    throw tooSmall(platform);
  }
  const unaccepted = mergeRanges(intersectRanges(framesWithin(platform.unaccepted ?? [], geometry.pageShift), managed));
  return {
    geometry,
    nodes,
    zones: zones.toSorted((a, b) => a.node - b.node),
    transparentHugepages: false,
    ...(cma.length > 0 && { cma }),
    ...(unaccepted.length > 0 && { unaccepted }),
    ...(platform.deferredInit && { deferredInit: true }),
  };
}

/** `setup_arch` to `mem_init`: from the firmware's map to the frames that each zone gets. `notes` takes warnings. */
export function bootPlatform(
  platform: Platform,
  topology: readonly PlatformNode[],
  parameters: BootParameters,
  kernel: KernelVersion,
  notes: string[],
): BootResult {
  const { geometry } = platform;
  const arch = ARCHITECTURES[platform.arch];
  const memblock = discoverMemory(platform, parameters);
  enforceLimit("pages", pagesIn(memblock.pfnRanges()), platform.source, "cut the machine down with --cmdline mem=SIZE");
  const lowMemoryEnd = lowMemoryEndOf(memblock, platform, parameters);
  memblock.currentLimit = lowMemoryEnd ?? memblock.currentLimit;
  const fixedCma = reserveFixed(memblock, platform, parameters);
  const image = platform.measured ? undefined : reserveImage(memblock, platform);
  const pageTable = image && platform.arch === "arm" ? earlyPageTable(image) : undefined;
  if (image && pageTable) memblock.free(image.start, pageTable.table.start - image.start);
  if (image && arch.pc) pinKernelNode(memblock, image);
  memblock.movableNode = parameters.movableNode ?? false;
  const floatingCma = reserveFloating(memblock, platform, parameters, kernel, notes);
  reserveCrashKernel(memblock, platform, parameters, notes);

  const nodes = layOutNodes(topology, (id) => memblock.pfnRanges(id), kernel);
  const limits = { ...arch.zoneLimits, ...platform.zoneLimits, ...(lowMemoryEnd && { Normal: lowMemoryEnd }) };
  const zones = layOutZones(memblock, nodes, limits, parameters, platform);
  if (image) allocateKernelData(memblock, platform, nodes);

  const cma = activateCma([...fixedCma, ...floatingCma], zones, platform, notes);
  const imagePfn = Number((image?.start ?? 0n) >> BigInt(geometry.pageShift));
  const free = memblock.freeAll();
  const handed = kernel === "2.4" ? bootmemHandOver(free, nodes, imagePfn, geometry.pageShift) : free;
  for (const zone of zones) zone.managed = intersectRanges([...handed, ...cma], zone.present);

  const layout = finishLayout(platform, nodes, [...zones, ...deviceZones(platform, memblock, nodes)], cma);
  return { layout, memblock, lowMemoryEnd, pageTable };
}
