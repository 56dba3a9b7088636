import type { Locate } from "../base/schema.js";
import { overlaySwitches } from "../linux/versions/switches.js";
import type { RunOptions } from "./scenario.js";
import { sysctlName } from "./sysctl-settings.js";

interface ScenarioFile {
  scenario: RunOptions;
  locate: Locate;
}

function without<Value>(fields: Record<string, Value>, keys: readonly string[]): Record<string, Value> {
  return Object.fromEntries(Object.entries(fields).filter(([key]) => !keys.includes(key)));
}

function locateAmong(file: ScenarioFile, flags: RunOptions, locateFlag: Locate): Locate {
  const has = ({ set = {} }: RunOptions, key: PropertyKey): boolean =>
    Object.keys(set).some((each) => sysctlName(each) === sysctlName(String(key)));
  return (keys) => {
    const [key, name] = keys;
    if (!(key in flags)) return file.locate(keys);
    if (key === "params") return String(name) in (flags.params ?? {}) ? locateFlag(keys) : file.locate(keys);
    // The lists are joined, and a fault may lie in their combination.
    if ((key === "with" || key === "without") && file.scenario[key]?.length)
      return `${file.locate(keys)} and ${locateFlag(keys)}`;
    const isFiles = key === "set" && has(file.scenario, name) && !has(flags, name);
    return isFiles ? file.locate(keys) : locateFlag(keys);
  };
}

/** Lays options over a scenario file. `locate` names the option or the line, whichever gave the value. */
export function layOver(
  file: ScenarioFile | undefined,
  flags: RunOptions,
  locateFlag: Locate,
): { options: RunOptions; locate: Locate } {
  const base = { ...file?.scenario };
  const overridden = (["order", "gfp", "think", "rate", "workingSet", "pauses"] as const).filter(
    (key) => flags[key] !== undefined,
  ) as string[];
  if (flags.allocs !== undefined || flags.duration !== undefined) {
    base.allocs = undefined;
    base.duration = undefined;
    overridden.push("allocs");
  }
  const flagged = Object.keys(flags.params ?? {});
  base.groups = base.groups?.map((group) => ({
    ...without(group, overridden),
    ...(group.params && { params: without(group.params, flagged) }),
  }));
  if (flags.workload !== undefined) Object.assign(base, { groups: undefined, params: undefined });
  const params = (base.params ?? flags.params) && { params: { ...base.params, ...flags.params } };
  return {
    options: { ...base, ...flags, ...overlaySwitches(base, flags), ...params, set: { ...base.set, ...flags.set } },
    locate: file ? locateAmong(file, flags, locateFlag) : locateFlag,
  };
}
