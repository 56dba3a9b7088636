import { InputError } from "../base/errors.js";
import { DEFAULT_KERNEL, type KernelVersion } from "../base/versions.js";
import type { TopologyFacts } from "../formats/machine/topology.js";
import type { Zoneinfo } from "../formats/machine/zoneinfo.js";
import type { ArchName } from "../linux/boot/architectures.js";
import { noteCrowding, type ReportedUsage } from "../linux/boot/fill-plan.js";
import {
  type BootParameters,
  inForceOn,
  noteIdleWords,
  parseBootParameters,
  reshapesMemory,
} from "../linux/boot/parameters.js";
import type { BootResult } from "../linux/boot/setup.js";
import type { ZoneShape } from "../linux/boot/snapshot-plan.js";
import type { MachineLayout } from "../linux/memory/layout.js";
import type { LruKind } from "../linux/memory/lruvec.js";
import type { SysctlValues } from "../linux/memory/sysctl-values.js";
import type { Blueprint, Overrides } from "./blueprints/blueprint.js";
import { blueprintOfBootLog, isMapped } from "./blueprints/boot-log.js";
import { blueprintOfDescription } from "./blueprints/description.js";
import { blueprintOfDeviceTree, topologyOfTree } from "./blueprints/device-tree.js";
import { bootEvidence } from "./boot.js";
import { settleBuild, withPrintedOrders } from "./build.js";
import type { Evidence } from "./evidence.js";
import { chooseKernel, chooseLru } from "./kernel-choice.js";
import { shapesOf } from "./shapes.js";
import { sysctlsOf } from "./sysctls.js";
import { buildTopology } from "./topology.js";
import { checkAgainstFolder, inferBuild, topologyOfZoneinfo } from "./zoneinfo/measured.js";

/** From one kind of file, which may repeat a fault on every line. */
const MOST_NOTES = 20;

export interface MachineOptions {
  /** Added to the machine's own kernel command line. */
  cmdline?: string;
  kernel?: KernelVersion;
  /** The CPUs of a machine that does not say. A machine with fewer grows to this many; one with more keeps them. */
  cpus?: number;
  cpusPerNode?: number;
  pageSize?: string;
  arch?: string;
  /** Start from the free memory in the machine's buddyinfo or pagetypeinfo. */
  fromSnapshot?: boolean | "if it has one";
}

export interface ResolvedMachine {
  name: string;
  arch: ArchName;
  layout: MachineLayout;
  kernel: KernelVersion;
  /** The release that its files name, as in `4.19.0-6-amd64`. */
  release?: string;
  /** If its files tell, and that kernel has the choice. */
  lru?: LruKind;
  /** Given or inferred. What boot should derive is left out. */
  sysctl: SysctlValues;
  /** Assumptions and warnings for the user. */
  notes: string[];
  /** What the early views show. */
  early: Omit<BootResult, "layout">;
  /** The real kernel's own figures, if they are of this very layout and so can be compared. */
  reported?: Zoneinfo;
  /** With `fromSnapshot`. */
  snapshot?: ZoneShape[];
  /** What its memory was used for, if its files tell. */
  usage?: ReportedUsage[];
}

/** The best of the memory maps. A log whose start is lost, as it is after long use, gives way to the other files. */
function blueprintOf(name: string, evidence: Evidence, overrides: Overrides, notes: string[]): Blueprint | undefined {
  const { description, bootLog, deviceTree, zoneinfo } = evidence;
  if (description) return blueprintOfDescription(description, name, overrides);
  const hasOther = (deviceTree ?? zoneinfo) !== undefined;
  try {
    if (bootLog && (isMapped(bootLog) || !hasOther)) return blueprintOfBootLog(bootLog, overrides);
  } catch (error) {
    if (!hasOther || !(error instanceof InputError)) throw error;
    notes.push(`${error.place}: ${error.reason}; took the other files' memory map`);
  }
  return deviceTree && blueprintOfDeviceTree(deviceTree, overrides);
}

/** sysfs outranks a device tree, which outranks what a log lets on. */
function factsOf(evidence: Evidence, blueprint: Blueprint | undefined, notes: string[]): TopologyFacts {
  const { deviceTree, bootLog, topology, zoneinfo } = evidence;
  const tree = deviceTree && bootLog && topologyOfTree(deviceTree, blueprint?.platform.arch);
  const isSame = tree && tree.cpuCount === blueprint?.topology.cpuCount && !bootLog.fakeNode;
  const nodes = [...(blueprint?.topology.nodes ?? []), ...(topology?.nodes ?? [])];
  const known = { ...blueprint?.topology, ...(isSame && tree), ...topology, nodes };
  return zoneinfo ? topologyOfZoneinfo(zoneinfo, known, notes) : known;
}

function noMap(name: string, { nearMiss }: Evidence): InputError {
  const mend = "give a zoneinfo, a boot log from its start, a .dtb or a YAML description";
  return nearMiss ?? new InputError(name, "found no memory map", mend);
}

function parseTypedCmdline(cmdline: string, arch: ArchName, notes: string[]): BootParameters {
  notes.push(...noteIdleWords(cmdline, arch, "--cmdline"));
  const parameters = parseBootParameters(cmdline, (cause, hint) => {
    throw new InputError("--cmdline", cause, hint);
  });
  return inForceOn(arch, parameters);
}

/** Boots whatever the evidence describes. */
export function assembleMachine(
  name: string,
  evidence: Evidence,
  options: MachineOptions,
  notes: string[],
): ResolvedMachine {
  const { zoneinfo, description } = evidence;
  const overrides = settleBuild(evidence, options, notes);
  const blueprint = blueprintOf(name, evidence, overrides, notes);
  notes.push(...(evidence.notes ?? []).slice(0, MOST_NOTES), ...(blueprint?.notes ?? []).slice(0, MOST_NOTES));
  const build = blueprint?.platform ?? (zoneinfo && inferBuild(zoneinfo, overrides, notes));
  if (!build) throw noMap(name, evidence);
  build.geometry = withPrintedOrders(build, evidence);
  if (zoneinfo) checkAgainstFolder(zoneinfo, evidence, build.geometry.pageShift, notes);
  const kernel = options.kernel ?? blueprint?.kernel ?? (description ? DEFAULT_KERNEL : chooseKernel(evidence, notes));
  const nodes = buildTopology(factsOf(evidence, blueprint, options.cpusPerNode ? [] : notes), options, name, notes);
  const added = parseTypedCmdline(options.cmdline ?? "", build.arch, notes);
  const setting = { evidence, blueprint, build, kernel, nodes, added, notes };
  const booted = bootEvidence(setting);
  if (!booted) throw noMap(name, evidence);
  const { layout, ...early } = booted;
  const { sysctl, derivesMinimum } = sysctlsOf(setting, layout);
  notes.push(...noteCrowding(layout, evidence.usage));
  const hasSnapshot = (evidence.buddyinfo ?? evidence.pagetypeinfo) !== undefined && !reshapesMemory(added);
  const fromSnapshot = options.fromSnapshot === "if it has one" ? hasSnapshot : options.fromSnapshot;
  return {
    name: description?.description.name ?? name,
    arch: build.arch,
    layout,
    kernel,
    release: evidence.release,
    lru: chooseLru(evidence, kernel, notes),
    sysctl,
    notes,
    early,
    reported: reshapesMemory(added) || derivesMinimum ? undefined : zoneinfo,
    snapshot: fromSnapshot ? shapesOf(name, evidence, layout, notes) : undefined,
    usage: evidence.usage,
  };
}
