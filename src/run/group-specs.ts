// A scenario's groups, each with all of its options and with the workload that it names.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { InputError, quoted } from "../base/errors.js";
import { sumOf } from "../base/math.js";
import { mendOfMissing } from "../base/package.js";
import type { Locate } from "../base/schema.js";
import { isModulePath } from "../base/users-modules.js";
import { tryImport } from "../engines/trial-import.js";
import { GROUP_KEYS, type GroupOptions, isWorkloadName, type Scenario } from "../formats/scenario.js";
import { WORKLOADS } from "../workloads/catalog.js";
import type { Workload } from "../workloads/interface.js";
import { loadModule } from "../workloads/load.js";
import { type TracePlan, WORKLOAD_NAMES } from "../workloads/plan.js";

const DEFAULT_WORKLOAD = "page-cache";

/** One group's options, with the scenario's own as defaults. */
export interface GroupSpec extends GroupOptions {
  workload: string;
  /** The absolute path of a user's module. */
  module?: string;
  /** A group has either this or, once it is compiled, a trace. */
  definition?: Workload;
  trace?: TracePlan;
  place(key: keyof GroupOptions): string;
  placeOfParam(name: string): string;
}

async function workloadNamed(
  name: string,
  place: string,
  signal?: AbortSignal,
): Promise<Pick<GroupSpec, "module" | "definition">> {
  if (isWorkloadName(name)) return { definition: WORKLOADS[name] };
  if (!existsSync(name)) {
    const reason = `no workload or trace file ${quoted(name)}`;
    throw new InputError(place, reason, mendOfMissing(name, `use ${WORKLOAD_NAMES.join(", ")}, or a path`));
  }
  if (!isModulePath(name)) return {};
  const module = resolve(name);
  await tryImport(module, signal);
  return { module, definition: await loadModule(module) };
}

export async function groupSpecs(scenario: Scenario, locate: Locate, signal?: AbortSignal): Promise<GroupSpec[]> {
  const defaults: GroupOptions = Object.fromEntries(
    GROUP_KEYS.filter((key) => key !== "cpus").map((key) => [key, scenario[key]]),
  );
  const groups: GroupOptions[] = scenario.groups ?? [{ cpus: scenario.cpus }];
  const specs: GroupSpec[] = [];
  for (const [index, group] of groups.entries()) {
    const within = (own: boolean, ...keys: string[]): string =>
      locate(scenario.groups && own ? ["groups", index, ...keys] : keys);
    const place = (key: keyof GroupOptions): string => within(key in group, key);
    const workload = group.workload ?? scenario.workload ?? DEFAULT_WORKLOAD;
    specs.push({
      ...{ ...defaults, ...group, workload, params: { ...scenario.params, ...group.params }, place },
      placeOfParam: (name) => within(Object.hasOwn(group.params ?? {}, name), "params", name),
      ...(await workloadNamed(workload, place("workload"), signal)),
    });
  }
  return specs;
}

/** Groups that name no count share the CPUs that are left, of which the first may get one more. */
export function shareOutCpus(specs: readonly GroupSpec[], cpus: number, place: string): number[] {
  const open = specs.filter((spec) => spec.cpus === undefined);
  const left = cpus - sumOf(specs, (spec) => spec.cpus ?? 0);
  if (left < open.length || (open.length === 0 && left > 0)) {
    throw new InputError(
      place,
      `the groups need ${cpus - left + open.length} CPUs, but the run has ${cpus}`,
      "make them agree, or leave one group's cpus out",
    );
  }
  return specs.map(
    (spec) => spec.cpus ?? Math.floor(left / open.length) + (open.indexOf(spec) < left % open.length ? 1 : 0),
  );
}
