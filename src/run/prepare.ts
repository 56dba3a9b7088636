// From a scenario to a booted machine and a plan.
import { join, resolve } from "node:path";
import { InputError } from "../base/errors.js";
import { enforceLimit } from "../base/limits.js";
import { sumOf } from "../base/math.js";
import type { Locate } from "../base/schema.js";
import { parseDuration } from "../base/units.js";
import { loadPolicy } from "../engines/policy-module.js";
import { tryImport } from "../engines/trial-import.js";
import type { RunResult } from "../formats/result.js";
import type { Scenario } from "../formats/scenario.js";
import { type CompiledTrace, compileTrace, type TraceSummary } from "../formats/trace/compile.js";
import type { Cpu } from "../linux/alloc/cpu.js";
import { reserveSlotsWith } from "../linux/boot/fill.js";
import { checkHostMemory } from "../linux/boot/host-memory.js";
import { cpuCountOf } from "../linux/memory/layout.js";
import { type ResolvedMachine, resolveMachine } from "../machines/resolve.js";
import { sizeUpMachine, startMachine } from "../machines/start.js";
import type { RunPlan } from "../workloads/plan.js";
import type { ActorReport } from "../workloads/tally.js";
import { engineFor } from "./choose-engine.js";
import { fillMachine, grownFor } from "./fill.js";
import { type GroupSpec, groupSpecs, shareOutCpus } from "./group-specs.js";
import { idleOptions, unusedOptions } from "./idle-options.js";
import { kthreadsFor, planActors, planCgroups } from "./plan-actors.js";
import { eventWarnings, planEvents } from "./plan-events.js";
import { planGroups, spareSlots } from "./plan-groups.js";
import { refuseUnknownParams } from "./plan-params.js";
import { bootSettings } from "./settings.js";
import { type StandIn, standInFor } from "./stand-in.js";

const DEFAULT_SEED = 1;
const USUAL_PAGE_SHIFT = 12;
/** With pages of the usual size. */
const DEFAULT_MIB = { least: 512, perCpu: 256 };

export interface PreparedRun {
  engine: RunResult["engine"];
  /** The real machine, even where a stand-in runs. */
  resolved: ResolvedMachine;
  standIn?: StandIn;
  /** CPU 0, for use while no engine runs. */
  cpu: Cpu;
  plan: RunPlan;
  /** Warnings that only the end of the run can give. */
  unusedOptions(reports: readonly ActorReport[]): string[];
  /** The names or paths of the workloads. */
  workload: string;
  traces: TraceSummary[];
  /** What was assumed, and what looks wrong. */
  notes: string[];
  warnings: string[];
}

/** Runs long work that never returns to the event loop, in a way that Ctrl-C can break off. */
export type Blocking = <Result>(work: () => Result) => Result;

interface PrepareContext {
  blocking?: Blocking;
  locate: Locate;
  /** Makes a folder for scratch files, which the caller removes. */
  scratchFolder(): string;
  signal?: AbortSignal;
  /** The run is only looked at, so its machine needs no pages. */
  dry?: boolean;
}

/** A trace's group gets the trace's own CPU count unless it names one. */
async function compileTraces(specs: GroupSpec[], context: PrepareContext): Promise<CompiledTrace[]> {
  const traces: CompiledTrace[] = [];
  for (const [index, spec] of specs.entries()) {
    if (spec.definition) continue;
    const output = join(context.scratchFolder(), `trace-${index}`);
    const trace = await compileTrace(spec.workload, { output, cpus: spec.cpus, signal: context.signal });
    spec.trace = trace.plan;
    spec.cpus ??= trace.summary.cpus;
    traces.push(trace);
  }
  return traces;
}

/** Large enough that no workload but `page-cache` runs out of memory. */
export function defaultMachine(cpus: number, traces: readonly TraceSummary[], pageShift = USUAL_PAGE_SHIFT): string {
  const traceMib = sumOf(traces, (trace) => (trace.peakPages / 128) * Math.max(cpus / trace.cpus, 1));
  const mib = Math.max(DEFAULT_MIB.least, DEFAULT_MIB.perCpu * cpus, Math.ceil(traceMib / 128) * 128);
  return `${mib * 2 ** (pageShift - USUAL_PAGE_SHIFT)}M`;
}

function chooseEngine(scenario: Scenario, cpus: number, notes: string[]): PreparedRun["engine"] {
  if (scenario.engine) return scenario.engine;
  const { engine, reason } = engineFor(cpus);
  notes.push(`engine ${engine}, because ${reason}`);
  return engine;
}

/** An upper bound on the pages whose metadata the run will touch. */
function pagesUsed({ groups }: RunPlan): number {
  return sumOf(groups, (group) => {
    const keeps = group.workload === "page-cache" ? group.allocs : group.blocks;
    const held = Math.min(group.allocs, group.trace ? group.trace.slots / group.trace.firstChunks.length : keeps);
    return held * group.cpus * (group.workload === "fragment" ? 1 : 2 ** group.order);
  });
}

function planTiming(scenario: Scenario, locate: Locate): Pick<RunPlan, "durationNs" | "warmupNs" | "untilSteady"> {
  if (scenario.allocs !== undefined && scenario.duration !== undefined) {
    throw new InputError(locate(["duration"]), "a run ends after either a count or a time", "drop allocs or duration");
  }
  const durationNs =
    scenario.duration === undefined ? Number.POSITIVE_INFINITY : parseDuration(scenario.duration, locate(["duration"]));
  if (durationNs === 0)
    throw new InputError(locate(["duration"]), "a run cannot take no time", "write it like 2s or 500ms");
  const { untilSteady, warmup = untilSteady ? "auto" : "0s" } = scenario;
  const warmupNs = warmup === "auto" ? "auto" : parseDuration(warmup, locate(["warmup"]));
  return { durationNs, warmupNs, untilSteady };
}

/** The machine, and how many of its CPUs run a workload. */
function machineFor(
  scenario: Scenario,
  specs: readonly GroupSpec[],
  traces: readonly TraceSummary[],
  cpusPlace: string,
): { resolved: ResolvedMachine; cpus: number } {
  const least = scenario.cpus ?? sumOf(specs, (spec) => spec.cpus ?? 1);
  const named = scenario.cpus !== undefined || specs.every((spec) => spec.cpus !== undefined);
  enforceLimit("virtualCpus", least, cpusPlace, "use fewer CPUs");

  const { cmdline, kernel, arch, pageSize, cpusPerNode, fromSnapshot, fill } = scenario;
  const options = {
    cmdline,
    kernel,
    arch,
    pageSize,
    cpusPerNode,
    fromSnapshot: fromSnapshot ?? (fill === "machine" && ("if it has one" as const)),
    cpus: named || least > 1 ? least : undefined,
  };
  let resolved = resolveMachine(scenario.machine ?? defaultMachine(least, traces), options);
  const { pageShift } = resolved.layout.geometry;
  if (scenario.machine === undefined && pageShift > USUAL_PAGE_SHIFT)
    resolved = resolveMachine(defaultMachine(least, traces, pageShift), options);
  return { resolved, cpus: named ? least : cpuCountOf(resolved.layout) };
}

export async function prepareRun(scenario: Scenario, context: PrepareContext): Promise<PreparedRun> {
  const { locate, blocking = (work) => work() } = context;
  const timing = planTiming(scenario, locate);
  const specs = await groupSpecs(scenario, locate, context.signal);
  refuseUnknownParams(specs);
  const cpusPlace = locate([scenario.cpus === undefined && scenario.groups ? "groups" : "cpus"]);
  const compiled = await compileTraces(specs, context);
  const traces = compiled.map((trace) => trace.summary);
  const real = machineFor(scenario, specs, traces, cpusPlace);
  if (scenario.policy !== undefined) await tryImport(scenario.policy, context.signal);
  const custom = scenario.policy === undefined ? undefined : await loadPolicy(scenario.policy);
  const settings = { ...bootSettings(scenario, real.resolved, locate), policy: custom };
  const standIn = standInFor(scenario, real, settings, locate);
  const resolved = standIn?.part ?? real.resolved;
  const cpus = real.cpus / (standIn?.nodes ?? 1);
  if (standIn) Object.assign(specs[0], { cpus, blocks: standIn.blocks ?? specs[0].blocks });
  const counts = shareOutCpus(specs, cpus, cpusPlace);
  const notes = [...resolved.notes, ...new Set(compiled.flatMap((trace) => trace.notes))];
  const engine = chooseEngine(scenario, cpus, notes);
  const kthreads = kthreadsFor(scenario, specs, resolved);
  enforceLimit("virtualCpus", cpus, cpusPlace, "run on some of the machine's CPUs");
  if (engine === "threads")
    enforceLimit("threads", cpus + kthreads.length, cpusPlace, "use fewer CPUs, or the virtual engine");

  const { fill = "none", seed = DEFAULT_SEED } = scenario;
  const cgroups = planCgroups(scenario, specs, counts, resolved.layout);
  const kthreadNodes = kthreads.map(({ node }) => node);
  const start = context.dry ? sizeUpMachine : startMachine;
  const { cpu, ...started } = blocking(() =>
    start(grownFor(fill, resolved), { ...(standIn?.settings ?? settings), cgroups: cgroups.count, kthreadNodes }),
  );
  const anonymous = blocking(() => fillMachine(fill, cpu, resolved, locate(["fill"])));
  const { machine } = cpu;
  const groups = planGroups(specs, counts, machine, Number.isFinite(timing.durationNs));
  const actors = planActors(groups, cgroups.byCpu, kthreads, machine.cpuCount);
  const events = planEvents(scenario.events ?? [], machine, groups, locate);
  const policy = scenario.policy === undefined ? undefined : resolve(scenario.policy);
  const plan = { seed, ...timing, cpus, groups, events, actors, policy, lockEventLimit: 0 };
  checkHostMemory(resolved.layout, pagesUsed(plan));
  const { warnings } = standIn ?? started;
  warnings.push(
    ...compiled.flatMap((trace) => trace.warnings),
    ...eventWarnings(scenario.events ?? [], groups, locate),
    ...idleOptions(scenario, specs, { cpu, plan, engine }, locate),
  );
  reserveSlotsWith(cpu, anonymous, spareSlots(groups, machine));
  return {
    engine,
    resolved: real.resolved,
    standIn,
    cpu,
    plan,
    unusedOptions: (reports) => unusedOptions(scenario, specs, { plan, reports }, locate),
    workload: specs.map((spec) => spec.workload).join(" + "),
    traces,
    notes,
    warnings,
  };
}
