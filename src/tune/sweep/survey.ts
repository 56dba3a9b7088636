// Boots each scenario of a sweep once before any job runs, to refuse what is wrong and to learn its defaults.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { InputError } from "../../base/errors.js";
import { sumOf } from "../../base/math.js";
import type { Locate } from "../../base/schema.js";
import type { KernelVersion } from "../../base/versions.js";
import { pinnedHigh, type Scenario } from "../../formats/scenario.js";
import type { SweepStamp, Tunables } from "../../formats/sweep-result.js";
import { type ReportedUsage, USES } from "../../linux/boot/fill-plan.js";
import type { LruKind } from "../../linux/memory/lruvec.js";
import { SYSCTL_NAMES } from "../../linux/memory/sysctl-values.js";
import type { Switches } from "../../linux/versions/switches.js";
import { prepareRun } from "../../run/prepare.js";
import type { Outline } from "../../run/stand-in.js";

export interface Survey {
  cpus: number;
  kernel: KernelVersion;
  /** The machine's own, if its files name it and the user asks for no other kernel. */
  release?: string;
  /** The largest of any zone. */
  batch: number;
  batchScaleMax: number;
  lru: LruKind;
  /** As the machine boots, without their prefix. */
  sysctls: Record<string, number | number[]>;
  managedBytes: number;
  /** What the machine's files say is free, if they say what its memory holds. */
  reportedFreeBytes?: number;
  outline: Outline;
  notes: string[];
}

function freeShare(reports: readonly ReportedUsage[]): number {
  const all = sumOf(reports, ({ usage }) => sumOf(USES, (use) => usage[use]));
  return sumOf(reports, ({ usage }) => usage.free) / Math.max(all, 1);
}

/** A `dry` one is quick on any machine, and takes no `fill`. */
export async function survey(scenario: Scenario, locate: Locate, signal?: AbortSignal, dry = false): Promise<Survey> {
  // Booting does not wait for anything, so Ctrl-C needs a turn of the event loop.
  await setImmediate();
  signal?.throwIfAborted();
  const scratch = mkdtempSync(join(tmpdir(), "zonelock-"));
  try {
    const options = { ...scenario, engine: scenario.engine ?? "virtual" };
    const prepared = await prepareRun(options, { locate, signal, dry, scratchFolder: () => scratch });
    const { cpu, plan, notes, resolved, standIn } = prepared;
    const { config, sysctls, zones, layout } = standIn?.whole ?? cpu.machine;
    const managedBytes = sumOf(zones, (zone) => zone.eventuallyManaged) * 2 ** layout.geometry.pageShift;
    const values = Object.fromEntries(SYSCTL_NAMES.map((name) => [name, sysctls.get(name)]));
    return {
      ...{ cpus: plan.cpus, kernel: config.kernel, batchScaleMax: config.batchScaleMax, lru: config.lru, notes },
      ...{ managedBytes, reportedFreeBytes: resolved.usage && Math.round(freeShare(resolved.usage) * managedBytes) },
      release: scenario.kernel === undefined ? resolved.release : undefined,
      batch: Math.max(...zones.map((zone) => zone.pageset(0).batch)),
      outline: { layout: resolved.layout, usage: resolved.usage, sysctl: resolved.sysctl },
      sysctls: { ...values, lowmem_reserve_ratio: sysctls.lowmemReserveRatios },
    };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function changesSysctl(key: string, value: unknown, { sysctls }: Survey): boolean {
  const [given, booted] = [[value].flat(), [sysctls[key.split(".")[1]]].flat()];
  if (given.length > booted.length)
    throw new InputError(key, `${given.length} values are too many`, `give at most ${booted.length}`);
  return given.some((each, index) => each !== booted[index]);
}

/** The tunables that differ from the default and take effect. `switches` are those that change the profile. `onIdle` is told of each tunable that cannot act. */
export function effectiveChanges(
  given: Tunables,
  switches: Switches,
  machine: Survey,
  onIdle: (note: string) => void,
): Tunables {
  const { kernel } = machine;
  const { batch, high, policy } = given;
  const pinned = pinnedHigh(given) !== undefined;
  const noPagesets = kernel === "2.4" ? "on Linux 2.4, which has no pagesets" : undefined;
  const noScaling = noPagesets ?? (kernel === "5.10" ? "on Linux 5.10" : pinned ? "while high is pinned" : undefined);
  // A user's policy, or a later kernel's change, may give a meaning to anything.
  const acting = <Value>(name: string, value: Value | undefined, obstacle?: string): Value | undefined => {
    if (value === undefined || obstacle === undefined || policy !== undefined || switches.with) return value;
    onIdle(`${name} has no effect ${obstacle}`);
    return undefined;
  };
  const set = Object.entries(given.set ?? {}).filter(
    ([key, value]) =>
      changesSysctl(key, value, machine) && acting(key, true, key.includes("pagelist") ? noScaling : undefined),
  );
  const scale = given.batchScaleMax === machine.batchScaleMax ? undefined : given.batchScaleMax;
  const changes: Tunables = {
    batch: acting("batch", batch, noPagesets),
    high: acting("high", high === "auto" && batch === undefined ? undefined : high, noPagesets),
    batchScaleMax: acting("the batch scale limit", scale, noScaling),
    policy,
    lru: given.lru === machine.lru ? undefined : given.lru,
    with: given.with && switches.with,
    without: given.without && switches.without,
    set: set.length > 0 ? Object.fromEntries(set) : undefined,
  };
  return Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
}

/** The machine's own values of what `changes` replace, where it has one. `own` is what the user set for all runs. */
export function defaultsOf(
  changes: Tunables,
  machine: Survey,
  own: Tunables = {},
): Pick<SweepStamp, "defaults" | "assumed"> {
  const keys = Object.keys(changes.set ?? {});
  const nameOf = (key: string): string => key.split(".")[1];
  const assumed = keys.filter((key) => !(nameOf(key) in machine.outline.sysctl || key in (own.set ?? {})));
  const defaults = {
    ...(keys.length > 0 && { set: Object.fromEntries(keys.map((key) => [key, machine.sysctls[nameOf(key)]])) }),
    ...(changes.batchScaleMax !== undefined && { batchScaleMax: machine.batchScaleMax }),
    ...(changes.batch !== undefined && own.batch !== undefined && { batch: own.batch }),
    ...(changes.high !== undefined && own.high !== undefined && { high: own.high }),
  };
  return { defaults, ...(assumed.length > 0 && { assumed }) };
}
