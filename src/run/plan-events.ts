import { alignDown } from "../base/arena.js";
import { InputError } from "../base/errors.js";
import type { Locate } from "../base/schema.js";
import { parseDuration } from "../base/units.js";
import type { EventOptions } from "../formats/scenario.js";
import type { Machine } from "../linux/memory/machine.js";
import { parseSysctls } from "../linux/memory/sysctl-values.js";
import { consumerCount } from "../workloads/builtin/producer-consumer.js";
import type { EventPlan, GroupPlan } from "../workloads/plan.js";

function checkIsolation(
  machine: Machine,
  { pfn, pageblocks }: { pfn: number; pageblocks: number },
  place: string,
): void {
  const { size } = machine.pageblocks;
  const end = pfn + pageblocks * size;
  const inside = machine.layout.zones.some((zone) => zone.present.some((range) => pfn >= range[0] && end <= range[1]));
  if (pfn % size !== 0 || !inside)
    throw new InputError(
      place,
      "these are not whole pageblocks of one zone",
      `start at a multiple of ${size}, within a zone`,
    );
}

function groupOf(cpu: number, groups: readonly GroupPlan[]): GroupPlan | undefined {
  return groups.find(({ firstCpu, cpus }) => cpu >= firstCpu && cpu < firstCpu + cpus);
}

function checkCpuOffline(cpu: number, machine: Machine, groups: readonly GroupPlan[], place: string): void {
  const group = groupOf(cpu, groups);
  if (!group) throw new InputError(place, `the run has no CPU ${cpu}`, "name one that runs a workload");
  if (machine.cpuCount === 1) throw new InputError(place, "the machine's only CPU cannot go offline", "give it more");
  if (
    group.workload === "producer-consumer" &&
    group.cpus > 1 &&
    cpu >= group.firstCpu + group.cpus - consumerCount(group.cpus, group.params)
  ) {
    throw new InputError(
      place,
      `CPU ${cpu} is a consumer, and its producers need it`,
      "take a producer offline instead",
    );
  }
}

function planEvent(
  event: EventOptions,
  machine: Machine,
  groups: readonly GroupPlan[],
  place: (key: string) => string,
): EventPlan {
  const atNs = parseDuration(event.at, place("at"));
  if (event.set) {
    const values = parseSysctls(event.set, place("set"));
    machine.sysctls.check(values);
    return { atNs, action: "set", values };
  }
  if (event.offlineCpu !== undefined) {
    checkCpuOffline(event.offlineCpu, machine, groups, place("offlineCpu"));
    return { atNs, action: "offlineCpu", cpu: event.offlineCpu };
  }
  if (event.cma && !machine.layout.cma?.length)
    throw new InputError(place("cma"), "the machine has no CMA area", "add cmdline: cma=64M");
  if (event.isolate) {
    checkIsolation(machine, event.isolate, place("isolate"));
    return { atNs, action: "isolate", ...event.isolate };
  }
  if (event.offline) return { atNs, action: "offline", sections: event.offline };
  if (event.online) return { atNs, action: "online", type: event.online };
  if (event.cma) return { atNs, action: "cma", pages: event.cma };
  if (event.contig) return { atNs, action: "contig", pages: event.contig };
  return { atNs, action: event.compact ? "compact" : "initDeferred" };
}

/** In order of time. */
export function planEvents(
  events: readonly EventOptions[],
  machine: Machine,
  groups: readonly GroupPlan[],
  locate: Locate,
): EventPlan[] {
  return events
    .map((event, index) => planEvent(event, machine, groups, (key) => locate(["events", index, key])))
    .sort((a, b) => a.atNs - b.atNs);
}

/** The CPUs that play one copy of a trace hand each other pages, so none can go on alone. */
export function eventWarnings(events: readonly EventOptions[], groups: readonly GroupPlan[], locate: Locate): string[] {
  return events.flatMap(({ offlineCpu: cpu }, index) => {
    const group = cpu === undefined ? undefined : groupOf(cpu, groups);
    if (cpu === undefined || !group?.trace) return [];
    const width = group.trace.firstChunks.length;
    const first = group.firstCpu + alignDown(cpu - group.firstCpu, width);
    if (width === 1 || first + width > group.firstCpu + group.cpus) return [];
    const place = locate(["events", index, "offlineCpu"]);
    return `${place} ends the trace on all of CPUs ${first} to ${first + width - 1}, which play it together`;
  });
}
