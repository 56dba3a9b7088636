// Users' workload modules.
import { InputError, quoted } from "../base/errors.js";
import { importError, versionedUrl } from "../base/users-modules.js";
import { WORKLOADS } from "./catalog.js";
import type { Workload } from "./interface.js";
import type { GroupPlan, RunPlan, WorkloadName } from "./plan.js";

const MEND = "export default { *run(task) { ... } }, as in docs/workloads.md";
const FIELD_TYPES: Record<keyof Workload, readonly string[]> = {
  run: ["function"],
  params: ["object"],
  order: ["number"],
  gfp: ["string", "number"],
  blocks: ["function"],
  allocs: ["function"],
};

/** By path, in this thread. */
const loaded = new Map<string, Workload>();

function checkedWorkload(exported: unknown, path: string): Workload {
  const fields: Record<string, unknown> = typeof exported === "function" ? { run: exported } : Object(exported);
  for (const [name, value] of Object.entries(fields)) {
    if (!Object.hasOwn(FIELD_TYPES, name))
      throw new InputError(path, `a workload has no ${quoted(name)}`, `use ${Object.keys(FIELD_TYPES).join(", ")}`);
    const types = FIELD_TYPES[name as keyof Workload];
    if (value !== undefined && !types.includes(typeof value))
      throw new InputError(path, `${quoted(name)} is of type ${typeof value}`, `make it of type ${types.join(" or ")}`);
  }
  if (typeof fields.run !== "function") throw new InputError(path, "its default export has no run", MEND);
  return fields as unknown as Workload;
}

export async function loadModule(path: string): Promise<Workload> {
  let exported: unknown;
  try {
    exported = (await import(versionedUrl(path))).default;
  } catch (error) {
    throw importError(error, path, "workload");
  }
  const workload = checkedWorkload(exported, path);
  loaded.set(path, workload);
  return workload;
}

/** Each thread must await it before it runs a CPU of the plan. */
export async function loadWorkloads({ groups }: RunPlan): Promise<void> {
  for (const { module } of groups) if (module !== undefined) await loadModule(module);
}

/** Of a group that plays no trace. */
export function workloadOf({ workload, module }: Pick<GroupPlan, "workload" | "module">): Workload {
  return module === undefined ? WORKLOADS[workload as WorkloadName] : (loaded.get(module) as Workload);
}
