// The `set` of a scenario, whose entries may each come from another place.
import type { Locate } from "../base/schema.js";
import { parseSysctl, type SysctlValues } from "../linux/memory/sysctl-values.js";
import type { RunOptions } from "./scenario.js";

/** A key may carry its prefix or not. */
export function sysctlName(key: string): string {
  return key.trim().replace(/^(vm|kernel)\./, "");
}

export function parseSettings(set: RunOptions["set"] = {}, locate: Locate): SysctlValues {
  const values = Object.entries(set).map(([key, value]) => {
    const place = locate(["set", key]);
    // The error names the key itself.
    return parseSysctl(key, value, place.endsWith(`.${key}`) ? place.slice(0, -key.length - 1) : place);
  });
  return Object.assign({}, ...values);
}
