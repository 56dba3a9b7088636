// A workload's parameters: its defaults, and what the user gave in their place.
import { InputError, quoted } from "../base/errors.js";
import { validate } from "../base/schema.js";
import { parseSize } from "../base/units.js";
import { SCENARIO_MEND, scenarioSchema } from "../formats/scenario.js";
import type { WorkloadParams } from "../workloads/interface.js";
import type { GroupSpec } from "./group-specs.js";

/** Parameters of the built-in workloads, which are also keys of a scenario. */
export const PARAM_KEYS = ["consumers", "bulkSize", "dirty", "slab", "workingSet"] as const;

type Value = WorkloadParams[string];

export function hasParam({ definition }: GroupSpec, name: string): boolean {
  return Object.hasOwn(definition?.params ?? {}, name);
}

function valueOfText(text: string): Value {
  if (text === "true" || text === "false") return text === "true";
  const digits = text.replaceAll("_", "");
  return digits.trim() !== "" && Number.isFinite(Number(digits)) ? Number(digits) : text;
}

/** The command line gives only text. */
function likeDefault(given: Value, usual: Value, place: string): Value {
  if (typeof usual === "string") return String(given);
  const value = typeof given === "string" ? valueOfText(given) : given;
  if (usual === undefined || typeof value === typeof usual) return value;
  throw new InputError(place, `${quoted(String(given))} is not a ${typeof usual}`, `its default is ${usual}`);
}

const SIZES: Record<string, string> = { workingSet: "a working set", fileSize: "a file" };

function checkBuiltIn(name: string, value: Value, place: string): void {
  const key = PARAM_KEYS.find((each) => each === name);
  if (Object.hasOwn(SIZES, name)) {
    if (parseSize(String(value), place) === 0)
      throw new InputError(place, `${SIZES[name]} cannot be empty`, "write it like 512M or 2G");
  } else if (key) validate(scenarioSchema.shape[key], value, () => place, SCENARIO_MEND);
}

export function paramsOf(spec: GroupSpec): WorkloadParams {
  const params: WorkloadParams = { ...spec.definition?.params };
  for (const [name, usual] of Object.entries(params)) {
    const key = PARAM_KEYS.find((each) => each === name);
    const named = Object.hasOwn(spec.params ?? {}, name);
    const given = named ? spec.params?.[name] : key && spec[key];
    if (given === undefined) continue;
    const place = key && !named ? spec.place(key) : spec.placeOfParam(name);
    params[name] = likeDefault(given, usual, place);
    if (spec.module === undefined) checkBuiltIn(name, params[name], place);
  }
  return params;
}

/** One that is given for all groups must suit at least one of them. */
export function refuseUnknownParams(specs: readonly GroupSpec[]): void {
  for (const spec of specs) {
    for (const name of Object.keys(spec.params ?? {})) {
      const place = spec.placeOfParam(name);
      const takers = specs.filter((other) => other.placeOfParam(name) === place);
      if (takers.some((other) => hasParam(other, name))) continue;
      const known = [...new Set(takers.flatMap((other) => Object.keys(other.definition?.params ?? {})))];
      const reason = `${takers.map((other) => other.workload).join(" + ")} has no parameter ${quoted(name)}`;
      throw new InputError(place, reason, known.length > 0 ? `use ${known.join(", ")}` : "it takes none");
    }
  }
}
