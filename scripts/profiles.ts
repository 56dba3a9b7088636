// Runs the workloads of test/data/profile as the real kernels did, and counts the same lock takes.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sumOf } from "../src/base/math.js";
import { packageFile } from "../src/base/package.js";
import type { KernelVersion } from "../src/base/versions.js";
import type { RunOptions } from "../src/formats/scenario.js";
import type { LruKind } from "../src/linux/memory/lruvec.js";
import { PROFILES } from "../src/linux/versions/profiles.js";
import { runScenario } from "../src/run/run.js";

const PROFILE_FOLDER = packageFile("test/data/profile");
const PAGES_PER_MIB = 256;

interface Profile {
  options: {
    work: string;
    kernel: KernelVersion;
    lru: LruKind;
    busy: number;
    mib: number;
    rounds: number;
    order: number;
  };
  lockTakes: Record<keyof LockRates, Record<string, number>>;
  vmstatWithProbes: Record<string, number>;
}

/** Takes for each 1,000 pages allocated. */
interface LockRates {
  zone: number;
  lru: number;
}

export function readProfile(folder: string): Profile {
  return JSON.parse(readFileSync(join(folder, "profile.json"), "utf8"));
}

/** The folders of the profiles that fault or read, which have a steady state. */
export function steadyProfiles(): string[] {
  return readdirSync(PROFILE_FOLDER, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => join(PROFILE_FOLDER, name))
    .filter((folder) => readProfile(folder).options.work !== "fragment");
}

function total(counts: Record<string, number>, prefix = ""): number {
  return sumOf(Object.entries(counts), ([name, count]) => (name.startsWith(prefix) ? count : 0));
}

function rates(zone: number, lru: number, vmstat: Record<string, number>): LockRates {
  const thousands = total(vmstat, "pgalloc_") / 1000;
  return { zone: zone / thousands, lru: lru / thousands };
}

export function linuxRates({ lockTakes, vmstatWithProbes }: Profile): LockRates {
  return rates(total(lockTakes.zone), total(lockTakes.lru), vmstatWithProbes);
}

/** Whether the workload reads a page cache of large folios. */
export function readsLargeFolios({ options }: Profile): boolean {
  return options.work === "read" && PROFILES[options.kernel].largeFolios === true;
}

/** The recording's machine and workload. Like the recording, it is measured after a warm-up. */
function scenarioFor(folder: string): RunOptions {
  const profile = readProfile(folder);
  const { kernel, lru, busy, work, mib, rounds, order } = profile.options;
  const blocks = (mib * PAGES_PER_MIB) >> order;
  const common = { engine: "virtual", machine: folder, kernel, lru, cpus: busy } as const;
  if (work === "fault")
    return { ...common, workload: "page-fault", order, blocks, allocs: blocks * rounds, warmup: "100ms" };
  const reading = { ...common, workload: "page-cache", params: { fileSize: `${mib}M` }, allocs: blocks };
  // Large folios grow along a file, so those are read in, not filled.
  return readsLargeFolios(profile) ? { ...reading, warmup: "350ms" } : { ...reading, fill: "cache", warmup: "20ms" };
}

export async function simulatedRates(folder: string): Promise<LockRates> {
  const { lockClasses, vmstat } = (await runScenario(scenarioFor(folder), {})).result;
  return rates(lockClasses.zone.acquisitions, lockClasses.lru.acquisitions, vmstat);
}
