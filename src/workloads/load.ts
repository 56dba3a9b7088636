// Users' workload modules.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError, mendOfImport, messageOf, quoted } from "../base/errors.js";
import { WORKLOADS } from "./catalog.js";
import type { Workload } from "./interface.js";
import type { GroupPlan, RunPlan, WorkloadName } from "./plan.js";
import { placeOfError } from "./task/run-workload.js";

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

export function isModulePath(path: string): boolean {
  return /\.[cm]?[jt]s$/.test(path);
}

/** A module, and the files that it imports by relative paths, near or far. */
export function moduleFiles(path: string): string[] {
  const files = new Set([resolve(path)]);
  for (const file of files) {
    const text = isModulePath(file) ? readFileSync(file, "utf8") : "";
    for (const [, target] of text.matchAll(/\b(?:from|import|require)\s*\(?\s*["'](\.{1,2}\/[^"']+)["']/g)) {
      const imported = resolve(dirname(file), target);
      if (existsSync(imported) && statSync(imported).isFile()) files.add(imported);
    }
  }
  return [...files];
}

/** Node leaves the place of a syntax error out of what `import` throws, but prints it. */
function placeOfSyntaxError(path: string): string | undefined {
  for (const file of moduleFiles(path).filter(isModulePath)) {
    const input = file.endsWith(".js") ? { args: ["--input-type=module"], text: readFileSync(file) } : { args: [file] };
    const { stderr } = spawnSync(process.execPath, ["--check", ...input.args], { input: input.text, encoding: "utf8" });
    const line = /^.+:(\d+)$/m.exec(stderr ?? "")?.[1];
    if (line) return `${file}:${line}`;
  }
  return undefined;
}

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

/** Node never reads a URL twice, and a program may edit its module between two runs. */
export function versionedUrl(path: string): string {
  const version = createHash("sha256").update(readFileSync(path)).digest("hex").slice(0, 16);
  return `${pathToFileURL(path).href}?version=${version}`;
}

export async function loadModule(path: string): Promise<Workload> {
  let exported: unknown;
  try {
    exported = (await import(versionedUrl(path))).default;
  } catch (error) {
    const place = (error instanceof SyntaxError && placeOfSyntaxError(path)) || placeOfError(error, path);
    throw new InputError(
      place,
      `the workload does not load (${messageOf(error)})`,
      mendOfImport(error, "mend the module"),
    );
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
