import { type Zoneinfo, type ZoneReport, zoneLabel } from "../formats/machine/zoneinfo.js";
import type { Cpu } from "../linux/alloc/cpu.js";
import { idleSysctls, writeSysctls } from "../linux/alloc/derive.js";
import { type BootSettings, bringUp, zoneFor } from "../linux/boot/bring-up.js";
import { countPages } from "../linux/boot/count-pages.js";
import { applySnapshot } from "../linux/boot/snapshot.js";
import type { Machine } from "../linux/memory/machine.js";
import { Watermark, type Zone } from "../linux/memory/zone.js";
import { runAlone } from "../linux/sync/port.js";
import { kernelFor } from "../linux/versions/profiles.js";
import { idleSwitches } from "../linux/versions/switches.js";
import type { ResolvedMachine } from "./assemble.js";

/** A large machine differs in the same way on every node. */
const MOST_WARNINGS = 4;

interface StartedMachine {
  /** CPU 0, for single-threaded use. */
  cpu: Cpu;
  /** For the user, after `ResolvedMachine.notes`. */
  warnings: string[];
}

type Comparison = [name: string, derived: number | string, printed: number | string | undefined];

function comparePagesets(zone: Zone, { pagesets }: ZoneReport): Comparison[] {
  if (pagesets.length !== zone.machine.cpuCount) return [];
  const [printed] = pagesets;
  const pcp = zone.pageset(0);
  // A `high` that tunes itself is a state, not a derived value.
  const tunes = kernelFor(zone.machine.config).policy.autoTunes;
  return [
    ["batch", pcp.batch, printed.batch],
    ["pcp high", pcp.high, tunes ? undefined : printed.high],
    ["high_min", pcp.highMin, tunes ? printed.high_min : undefined],
    ["high_max", pcp.highMax, tunes ? printed.high_max : undefined],
    ["stat threshold", pcp.statThreshold, printed.threshold],
  ];
}

function compareMarks(zone: Zone, report: ZoneReport): Comparison[] {
  const protection = zone.node.zones.map(({ type }) => zone.lowmemReserve(type));
  return [
    ["min", zone.baseMark(Watermark.Min), report.min - report.boost],
    ["low", zone.baseMark(Watermark.Low), report.low - report.boost],
    ["high", zone.baseMark(Watermark.High), report.high - report.boost],
    ["protection", `(${protection.join(" ")})`, `(${report.protection.join(" ")})`],
  ];
}

function differences(machine: Machine, { zones }: Zoneinfo, withPagesets: boolean): string[] {
  const warnings = zones.flatMap((report) => {
    const zone: Zone | undefined = zoneFor(machine, report);
    if (!zone || report.managed === 0) return [];
    const found = [...compareMarks(zone, report), ...(withPagesets ? comparePagesets(zone, report) : [])]
      .filter(([, derived, printed]) => printed !== undefined && derived !== printed)
      .map(([name, derived, printed]) => `${name} ${derived}, not ${printed}`);
    return found.length > 0
      ? `${report.place}: ${zoneLabel(report)} differs from the file: derived ${found.join("; ")}`
      : [];
  });
  const more = warnings.length - MOST_WARNINGS;
  return more > 1 ? [...warnings.slice(0, MOST_WARNINGS), `${more} more zones differ from the file`] : warnings;
}

/**
 * Boots a resolved machine with its own kernel and sysctls, holds what it derived against the machine's zoneinfo,
 * and then applies the snapshot and the sysctls of `settings`.
 */
export function startMachine(resolved: ResolvedMachine, settings: BootSettings = {}, boot = bringUp): StartedMachine {
  const { layout, kernel, reported, snapshot } = resolved;
  // The real machine had finished growing by the time of its snapshot.
  const grown = snapshot ? { ...layout, deferredInit: false, unaccepted: [] } : layout;
  const own = { kernel: settings.kernel ?? kernel, lru: settings.lru ?? resolved.lru, sysctl: resolved.sysctl };
  const cpu = boot(grown, { ...settings, ...own });
  const stockPagesets = settings.batch === undefined && settings.high === undefined && !settings.policy;
  const warnings = reported && !cpu.policy.watermarks ? differences(cpu.machine, reported, stockPagesets) : [];
  warnings.push(...idleSysctls(cpu, { ...resolved.sysctl, ...settings.sysctl }));
  warnings.push(...idleSwitches(cpu.machine.config));
  const unplaced = snapshot ? applySnapshot(cpu, snapshot) : 0;
  // In a zone that is almost wholly free, a few pages hang on just where the real kernel's own memory lay.
  if (unplaced >= cpu.pageblocks.size)
    warnings.push(`${unplaced} of the snapshot's free pages do not fit in the managed memory`);
  runAlone(writeSysctls(cpu, settings.sysctl ?? {}));
  return { cpu, warnings };
}

/** A machine with its sysctls, marks and pcp limits, but no page to allocate. Free lists take seconds for each TiB. */
export function sizeUpMachine(resolved: ResolvedMachine, settings: BootSettings): StartedMachine {
  return startMachine({ ...resolved, snapshot: undefined }, settings, countPages);
}
