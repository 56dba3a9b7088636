import { realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { InputError } from "../base/errors.js";
import { checkWritable } from "../formats/files.js";

/** Undefined for a device or a pipe, which writing does not destroy. */
function identityOf(path: string): string | undefined {
  try {
    return statSync(path).isFile() ? realpathSync(path) : undefined;
  } catch {
    return resolve(path);
  }
}

/** Refuses now what could not be written at the end, or would overwrite an input or another output. */
export function checkOutputs(
  pathsByFlag: Readonly<Record<string, string | undefined>>,
  inputs: readonly (string | undefined)[],
  appendingFlag?: string,
): void {
  const taken = new Set(inputs.map((path) => path && identityOf(path)));
  for (const [flag, path] of Object.entries(pathsByFlag)) {
    if (path === undefined) continue;
    checkWritable(path, flag === appendingFlag ? "append" : "whole");
    const identity = identityOf(path);
    if (identity && taken.has(identity))
      throw new InputError(flag, `this would overwrite ${path}`, "name another file");
    taken.add(identity);
  }
}

type InputKey = "machine" | "workload" | "policy" | "costs";

/** The values of a run's or a sweep's options that may be paths of files that it reads. */
export function inputsOf(options: Partial<Record<InputKey, unknown>> & { groups?: { workload?: string }[] }): string[] {
  const values = [
    options.machine,
    options.workload,
    options.policy,
    options.costs,
    options.groups?.map((group) => group.workload),
  ];
  return values.flat().filter((value) => typeof value === "string");
}
