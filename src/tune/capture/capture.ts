// `zonelock capture`: a folder that stands for this host anywhere else.
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { freemem } from "node:os";
import { dirname, join } from "node:path";
import { stringify } from "yaml";
import { InputError } from "../../base/errors.js";
import { clamp } from "../../base/math.js";
import { COSTS_FILE, writeCostModel } from "../../formats/cost-model.js";
import { checkWritable, fileError, writeWhole } from "../../formats/files.js";
import type { Scenario } from "../../formats/scenario.js";
import { SCENARIO_FILE, SCENARIO_FORMAT } from "../../formats/scenario.js";
import { cpuCountOf, type MachineLayout } from "../../linux/memory/layout.js";
import { hostPaths } from "../../machines/gather.js";
import { resolveMachine } from "../../machines/resolve.js";
import { costsOf, type Probes } from "./costs.js";
import { type CpuPair, cpuPairs, probeLine } from "./line-probe.js";
import { type Load, watchHost } from "./load.js";
import { readHostFiles } from "./machine-files.js";
import { probeThread } from "./probes.js";
import { scenarioOf } from "./scenario.js";

const PROBE_UNIT = 2 ** 21;
const PROBE_BYTES = { least: 2 ** 23, most: 2 ** 28 };
/** The probes must not push a busy server, or a small container, into reclaim. */
const SHARE_OF_FREE_MEMORY = 1 / 8;

interface CaptureOptions {
  mostProbeBytes?: number;
  /** Ends the watching early. */
  stopSignal?: AbortSignal;
  onProgress?(text: string): void;
}

export interface Capture {
  load: Load;
  probes: Probes;
  /** A sentence for each thing that could not be read, measured or reproduced. */
  missing: string[];
}

function makeEmptyFolder(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true });
    if (readdirSync(folder).length > 0) throw new InputError(folder, "this folder is not empty", "name a new one");
  } catch (error) {
    const isFile = (error as NodeJS.ErrnoException).code === "EEXIST";
    throw isFile
      ? new InputError(folder, "this is a file, not a folder", "name a new folder")
      : fileError(folder, error);
  }
  checkWritable(join(folder, COSTS_FILE));
}

function probeBytes(most = PROBE_BYTES.most): number {
  // Before Node 20.13, only a container's limit is known, and not what is left of it.
  const allowed = process.availableMemory?.() || process.constrainedMemory() || Number.POSITIVE_INFINITY;
  const room = SHARE_OF_FREE_MEMORY * Math.min(freemem(), allowed);
  return clamp(room - (room % PROBE_UNIT), PROBE_BYTES.least, most);
}

async function probeHost({ nodes, geometry }: MachineLayout, bytes: number, missing: string[]): Promise<Probes> {
  const line = async (cpus: CpuPair, where: string): Promise<number | undefined> => {
    let reason = "the two CPUs were never free at once";
    const ns = await probeLine(cpus).catch(() => {
      reason = "taskset is missing, or may not bind a thread";
      return undefined;
    });
    if (ns === undefined) missing.push(`could not measure a cache line moving ${where}: ${reason}`);
    return ns;
  };
  const probes: Probes = probeThread(bytes, 2 ** geometry.pageShift);
  if (!probes.fault) missing.push("could not measure a page fault: this kernel maps several pages at each");
  if (!probes.memoryNs) missing.push("could not measure memory and the clearing of a page: too little memory is free");
  const { near, far } = cpuPairs(nodes.map((node) => node.id));
  if (near) probes.lineNs = await line(near, "between cores");
  else missing.push("could not measure a cache line moving between cores: this process may use only one of a node");
  const farNs = far && (await line(far.cpus, "between nodes"));
  if (far && farNs) {
    const [from, to] = far.nodes.map((id) => nodes.findIndex((node) => node.id === id));
    probes.far = { lineNs: farNs, distance: nodes[from].distances[to] };
  }
  return probes;
}

function swapIn(meminfo = ""): Pick<Scenario, "swap"> {
  const kbytes = /^SwapFree: +([1-9]\d*) kB$/m.exec(meminfo)?.[1];
  return kbytes === undefined ? {} : { swap: `${kbytes}K` };
}

function shortfalls(load: Load, scenario: Scenario, machineCpus: number, hugeOrder: number): string[] {
  const allocating = (load.pages.faults + load.pages.hugeFaults / 2 ** hugeOrder) / load.faults;
  return [
    ...(allocating < 0.9
      ? [`${Math.round(100 - 100 * allocating)}% of the faults allocated nothing; the scenario leaves them out`]
      : []),
    ...((scenario.cpus ?? 0) > machineCpus
      ? [`the scenario has ${scenario.cpus} CPUs, not ${machineCpus}: each runs one kind of load`]
      : []),
  ];
}

/** Reads /proc and /sys, watches for `seconds`, measures for a few more, and writes only to `folder`. */
export async function capture(folder: string, seconds: number, options: CaptureOptions = {}): Promise<Capture> {
  const needed = ["/proc/zoneinfo", "/proc/vmstat"].find((path) => !existsSync(path));
  if (needed) throw new InputError(needed, "this host has no such file", "run capture on the Linux server itself");
  const { layout, kernel } = resolveMachine("host");
  const geometry = { pageSize: 2 ** layout.geometry.pageShift, hugeOrder: layout.geometry.pageblockOrder };
  const machineCpus = cpuCountOf(layout);
  makeEmptyFolder(folder);
  options.onProgress?.(`watching the load for ${seconds} s`);
  const load = await watchHost(seconds, geometry, options.stopSignal);
  const { texts, unread: missing } = readHostFiles(hostPaths());
  options.onProgress?.("measuring the costs");
  const probes = await probeHost(layout, probeBytes(options.mostProbeBytes), missing);
  const costs = await costsOf(probes, kernel);
  const scenario = scenarioOf(load, costs, geometry, machineCpus);
  missing.push(...shortfalls(load, scenario, machineCpus, geometry.hugeOrder));
  for (const [path, text] of texts) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeWhole(join(folder, path), text);
  }
  writeCostModel(join(folder, COSTS_FILE), costs);
  const seen = `# The host allocated ${Math.round(load.allocatedPages)} pages and took ${Math.round(load.faults)} faults a second.`;
  const file = {
    format: SCENARIO_FORMAT,
    machine: ".",
    costs: COSTS_FILE,
    ...swapIn(texts.get("/proc/meminfo")),
    ...scenario,
  };
  writeWhole(join(folder, SCENARIO_FILE), `${seen}\n${stringify(file)}`);
  return { load, probes, missing };
}
