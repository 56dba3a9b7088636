// From what an engine measured to a result.

import { availableParallelism } from "node:os";
import { sumOf } from "../base/math.js";
import { counted, MILLISECOND, SECOND } from "../base/units.js";
import type { Execution } from "../engines/engine.js";
import type { Counters } from "../engines/observer/counters.js";
import { describeLivelock } from "../engines/observer/livelock.js";
import type { Observation } from "../engines/observer/observer.js";
import {
  type FailedAllocs,
  type MemoryResult,
  type PcpResult,
  RESULT_FORMAT,
  type RunResult,
  type StandInResult,
  unmeasured,
} from "../formats/result.js";
import { formatGfp } from "../linux/alloc/gfp-names.js";
import { totalReservePages } from "../linux/alloc/zone-marks.js";
import { VmEvent } from "../linux/memory/events.js";
import type { Machine } from "../linux/memory/machine.js";
import { type Pageset, PcpCounter } from "../linux/memory/pageset.js";
import { switchesOf } from "../linux/versions/switches.js";
import type { RunPlan } from "../workloads/plan.js";
import type { ActorReport } from "../workloads/tally.js";
import type { Window } from "../workloads/window.js";
import type { PreparedRun } from "./prepare.js";
import type { StandIn } from "./stand-in.js";
import { summarizeLocks, summarizeStalls } from "./summarize-locks.js";
import { pacingWarnings, summarizePacing } from "./summarize-pacing.js";

/** Operations are counted evenly over a step, and the first steps of a thread are far from even. */
const SHORTEST_ON_THREADS_NS = 100 * MILLISECOND;

function largestZonesPageset({ zones }: Machine): Pageset {
  return zones.reduce((largest, zone) => (zone.managed.value > largest.managed.value ? zone : largest)).pageset(0);
}

function summarizePcp({ cpu }: PreparedRun, { counters, timeline }: Observation): PcpResult {
  const { pcp, parked } = counters;
  const served = pcp[PcpCounter.NumaHit] + pcp[PcpCounter.NumaMiss];
  const samples = [...timeline.parked, parked];
  const { batch, highMin, highMax } = largestZonesPageset(cpu.machine);
  const figures = {
    ...(served > 0 && { hitRate: 1 - (pcp[PcpCounter.Refills] + pcp[PcpCounter.Bypasses]) / served }),
    ...{ refills: pcp[PcpCounter.Refills], spills: pcp[PcpCounter.Spills], parked },
    parkedMean: Math.round(sumOf(samples, (pages) => pages) / samples.length),
    ...{ parkedPeak: Math.max(...samples), batch, highMin, highMax, policy: cpu.policy.name },
  };
  return unmeasured(figures, "hitRate");
}

function summarizeMemory(machine: Machine): MemoryResult {
  const zones = machine.populatedZones();
  return {
    managedPages: sumOf(zones, (zone) => zone.managed.value),
    reservedPages: totalReservePages(machine),
    pcpLimitPages: sumOf(zones, (zone) => {
      const limits = sumOf(zone.allPagesets().slice(0, machine.cpuCount), (pcp) => pcp.highMax);
      return Math.min(limits, zone.managed.value);
    }),
  };
}

function summarizeStandIn({ nodes, shrink, whole, blocks }: StandIn, { cpu }: PreparedRun): StandInResult {
  const [real, own] = [whole, cpu.machine].map((machine) => largestZonesPageset(machine).highMax);
  // Under reclaim, auto-tuning keeps the lists to some batches, whatever their limit.
  const followsLimit = own > 0 && (blocks !== undefined || !cpu.policy.autoTunes);
  return { nodes, shrink, memory: summarizeMemory(whole), highRatio: followsLimit ? real / own : 1 };
}

function summarizeFailures({ groups }: RunPlan, reports: readonly ActorReport[]): FailedAllocs[] {
  const kinds = new Map<string, FailedAllocs>();
  for (const [group, { firstCpu, cpus }] of groups.entries()) {
    for (const { order, gfp, count } of reports.slice(firstCpu, firstCpu + cpus).flatMap(({ failures }) => failures)) {
      const key = `${group} ${order} ${gfp}`;
      kinds.set(key, { group, order, gfp: formatGfp(gfp), count: count + (kinds.get(key)?.count ?? 0) });
    }
  }
  return [...kinds.values()].sort((a, b) => b.count - a.count);
}

/** The length of the window, as far as any CPU ran in it. */
function measuredNs({ opensNs, closesNs }: Window, durationNs: number, reports: readonly ActorReport[]): number {
  const endNs = Math.min(Math.max(...reports.map((report) => report.endNs)), closesNs);
  return endNs === opensNs + durationNs ? durationNs : endNs - opensNs;
}

function summarizePhases(reports: readonly ActorReport[]): RunResult["phases"] {
  const all = reports.flatMap((report) => report.phases);
  return [...new Set(all.filter((phase) => phase.ops > 0).map((phase) => phase.name))].map((name) => {
    const parts = all.filter((phase) => phase.name === name);
    const ops = sumOf(parts, (phase) => phase.ops);
    return { name, ops, nsPerOp: sumOf(parts, (phase) => phase.ns) / ops };
  });
}

function summarizeFigures(counters: Counters, reports: readonly ActorReport[]): Record<string, number> {
  const figures: Record<string, number> = {};
  for (const [name, value] of reports.flatMap((report) => Object.entries(report.figures)))
    figures[name] = (figures[name] ?? 0) + value;
  for (const [name, value] of reports.flatMap((report) => Object.entries(report.peaks)))
    figures[name] = Math.max(figures[name] ?? value, value);
  const refaults = counters.vmstat.workingset_refault_file;
  if (refaults > 0 || "cacheMisses" in figures) figures.refaults = refaults;
  if (figures.largeRequests) figures.largeSuccessRate = figures.largeSuccesses / figures.largeRequests;
  const throttles = counters.events[VmEvent.WritebackThrottles];
  const dirtyPauses = counters.events[VmEvent.DirtyPauses];
  return {
    ...figures,
    ...(throttles > 0 && { writebackThrottles: throttles }),
    ...(dirtyPauses > 0 && { dirtyPauses }),
  };
}

function runWarnings({ engine, plan, cpu }: PreparedRun, figures: Record<string, number>): string[] {
  const worked = (id: number): boolean =>
    [VmEvent.Pageoutrun, VmEvent.CompactDaemonMigrateScanned, VmEvent.Written].some(
      (event) => cpu.machine.perCpu[id].event(event) > 0,
    );
  const threads = plan.actors.filter(({ role, id }) => role === "cpu" || worked(id)).length;
  const cores = availableParallelism();
  const warnings: string[] = [];
  if (engine === "threads" && threads > cores) {
    warnings.push(
      `${threads} busy threads outnumber this host's ${counted(cores, "core")}, so lock times include its scheduler's delays; --engine virtual has none`,
    );
  }
  if (engine === "threads" && !plan.warmupNs && plan.durationNs < SHORTEST_ON_THREADS_NS)
    warnings.push(
      "so short a duration on real threads is mostly compiling, and its counts disagree; try --engine virtual",
    );
  if (figures.largeRequests === 0)
    warnings.push("fragment ran out of time before its large requests; run it for longer");
  if (figures.eventsMissed)
    warnings.push(`the workloads ended before ${figures.eventsMissed} of the events had happened`);
  if (figures.eventsFailed)
    warnings.push(`${figures.eventsFailed} of the events failed, as they can on a real machine whose memory is busy`);
  return warnings;
}

export function summarize(
  run: PreparedRun,
  execution: Execution,
  window: Window,
  extra: Pick<RunResult, "costs" | "endedEarly" | "interrupted">,
): RunResult {
  const { machine } = run.cpu;
  const { standIn } = run;
  const cpuReports = execution.reports.slice(0, run.plan.cpus);
  const { observation } = execution;
  const { counters, timeline, unsettled, livelocks } = observation;
  const seconds = measuredNs(window, run.plan.durationNs, cpuReports) / SECOND;
  const warmupSeconds = (window.opensNs - window.startedNs) / SECOND;
  const figures = summarizeFigures(counters, execution.reports);
  const pacing = summarizePacing(run.plan, cpuReports, window.closesNs);
  const failedAllocs = summarizeFailures(run.plan, cpuReports);
  return {
    format: RESULT_FORMAT,
    engine: run.engine,
    machine: run.resolved.name,
    kernel: machine.config.kernel,
    ...switchesOf(machine.config),
    lru: machine.config.lru,
    workload: run.workload,
    cpus: run.plan.cpus,
    seed: run.plan.seed,
    pageSize: 2 ** machine.layout.geometry.pageShift,
    allocs: sumOf(cpuReports, (report) => report.allocs),
    frees: sumOf(cpuReports, (report) => report.frees),
    failures: sumOf(failedAllocs, (kind) => kind.count),
    failedAllocs,
    seconds,
    ...(warmupSeconds > 0 && { warmupSeconds }),
    wallSeconds: execution.wallSeconds ?? warmupSeconds + seconds,
    steady: unsettled.length === 0,
    ...(unsettled.length > 0 && { unsettled }),
    ...extra,
    invariants: "ok",
    phases: summarizePhases(cpuReports),
    ...summarizeLocks(machine, execution),
    allocStalls: summarizeStalls(execution),
    ...(pacing.length > 0 && { pacing }),
    livelocks,
    pcp: summarizePcp(run, observation),
    memory: summarizeMemory(machine),
    ...(standIn && { standIn: summarizeStandIn(standIn, run) }),
    vmstat: counters.vmstat,
    figures,
    traces: run.traces,
    timeline,
    pageblocks: cpuReports.find((report) => report.pageblocks.length > 0)?.pageblocks ?? [],
    warnings: [
      ...run.warnings,
      ...run.unusedOptions(cpuReports),
      ...pacingWarnings(pacing, seconds),
      ...runWarnings(run, figures),
      ...livelocks.map(describeLivelock),
    ],
  };
}
