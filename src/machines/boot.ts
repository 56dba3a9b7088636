// Boots a machine's memory map, and holds the result to what its files have measured.
import { sumOf } from "../base/math.js";
import type { KernelVersion } from "../base/versions.js";
import type { Zoneinfo } from "../formats/machine/zoneinfo.js";
import { bytesIn } from "../linux/boot/addresses.js";
import { hasHugePages } from "../linux/boot/huge-pages.js";
import {
  asksForCrashKernel,
  type BootParameters,
  changesMap,
  reshapesMemory,
  withWords,
} from "../linux/boot/parameters.js";
import { isCma, type PlatformNode } from "../linux/boot/platform.js";
import { type BootResult, bootPlatform } from "../linux/boot/setup.js";
import type { MachineLayout } from "../linux/memory/layout.js";
import type { Blueprint } from "./blueprints/blueprint.js";
import type { Build } from "./build.js";
import type { Evidence } from "./evidence.js";
import { withStatedTotal } from "./managed-total.js";
import { type Bootable, type CmaFacts, withOwnAreas } from "./own-areas.js";
import { layoutOfZoneinfo, platformOfLayout, withMeasuredCounts } from "./zoneinfo/measured.js";

/** What is settled before the layout is built. */
export interface Setting {
  evidence: Evidence;
  blueprint?: Blueprint;
  build: Build;
  kernel: KernelVersion;
  nodes: PlatformNode[];
  /** The words of `--cmdline`. */
  added: BootParameters;
  notes: string[];
}

/** `numa=off` */
function asOneNode(nodes: readonly PlatformNode[]): PlatformNode[] {
  return [{ id: 0, cpus: nodes.flatMap((node) => node.cpus).sort((a, b) => a - b), distances: new Map() }];
}

function cmaFactsOf({ evidence: { zoneinfo, cmaTotal, config }, build, added }: Setting): CmaFacts {
  if (!zoneinfo?.printed.has("cma")) return { total: cmaTotal, configured: config?.cmaBytes };
  // Where the zoneinfo's counts stand, they put the areas in their zones after boot.
  return { total: reshapesMemory(added) ? sumOf(zoneinfo.zones, ({ cma }) => cma) * 2 ** build.geometry.pageShift : 0 };
}

function boot(machine: Bootable, setting: Setting): BootResult {
  const { platform, parameters } = setting.evidence.description
    ? machine
    : withOwnAreas(machine, cmaFactsOf(setting), setting);
  const all = withWords(parameters, setting.added);
  const nodes = all.numaOff ? asOneNode(setting.nodes) : setting.nodes;
  return bootPlatform(platform, nodes, all, setting.kernel, setting.notes);
}

/** The frames that a zoneinfo's kernel kept hold its memmap and its crash kernel, which `--cmdline` may change. */
function bootableOf(layout: MachineLayout, source: string, { evidence, build, added, notes }: Setting): Bootable {
  const { cma, cmaPerNode, cmaOfNode, crashkernel, crashHigh, crashLow } = evidence.parameters ?? {};
  const crashWords = { crashkernel, crashHigh, crashLow };
  const isStale = changesMap(added) || (asksForCrashKernel(added) && asksForCrashKernel(crashWords));
  if (isStale)
    notes.push("--cmdline outdates the zoneinfo's managed counts; estimated what the kernel keeps for itself");
  const platform = platformOfLayout(layout, build.arch, source, !isStale);
  const parameters = { cma, cmaPerNode, cmaOfNode, ...(isStale && crashWords) };
  return { platform, parameters, cmaTotal: bytesIn(platform.reserved.filter(isCma)) };
}

/** A zoneinfo's counts stand, unless `--cmdline` makes it another machine. */
function bootMeasured(zoneinfo: Zoneinfo, setting: Setting): BootResult {
  const { blueprint, build, added, notes } = setting;
  const reshaped = reshapesMemory(added);
  if (blueprint) {
    const booted = boot(blueprint, setting);
    const layout = reshaped ? booted.layout : withMeasuredCounts(booted.layout, zoneinfo, notes);
    if (layout) return { ...booted, layout };
  }
  const layout = layoutOfZoneinfo(zoneinfo, build, setting.nodes, setting.kernel);
  const again = boot(bootableOf(layout, zoneinfo.path, setting), setting);
  return reshaped ? again : { ...again, layout };
}

/** A stated total stands too, on the same terms. */
function bootMapped(blueprint: Blueprint, setting: Setting): BootResult {
  const { description, memTotal } = setting.evidence;
  const booted = boot(blueprint, setting);
  if (description || reshapesMemory(setting.added)) return booted;
  return { ...booted, layout: withStatedTotal(booted.layout, memTotal, blueprint.loggedTotal, setting.notes) };
}

/** sysfs shows the switch as it is now, and the machine's own command line only as it was at boot. */
function wantsHugePages({ evidence, blueprint, added }: Setting): boolean | undefined {
  const booted = blueprint?.parameters.transparentHugepages;
  return (
    added.transparentHugepages ??
    (evidence.description ? booted : undefined) ??
    evidence.transparentHugepages ??
    evidence.parameters?.transparentHugepages ??
    booted
  );
}

/** Undefined if there is no memory map. */
export function bootEvidence(setting: Setting): BootResult | undefined {
  const { evidence, blueprint, build, kernel } = setting;
  const booted = evidence.zoneinfo
    ? bootMeasured(evidence.zoneinfo, setting)
    : blueprint && bootMapped(blueprint, setting);
  if (booted)
    booted.layout.transparentHugepages = hasHugePages(booted.layout, build.arch, kernel, wantsHugePages(setting));
  return booted;
}
