// What to check. Functions cannot be sent to a thread, so each loads the scenario for itself.
import { pathToFileURL } from "node:url";
import { runInThisContext } from "node:vm";
import { InputError } from "../base/errors.js";
import { importError } from "../base/users-modules.js";
import { loadPolicy } from "../engines/policy-module.js";
import type { PcpPolicyFactory } from "../linux/alloc/policy.js";
import { overlaySwitches } from "../linux/versions/switches.js";
import type { CheckOptions } from "./options.js";
import { SCENARIOS } from "./races/catalog.js";
import type { KernelScenario } from "./scenario/kernel-scenario.js";
import type { LoadedScenario } from "./scenario/prepare.js";

export type KernelOptions = Pick<CheckOptions, "kernel" | "lru" | "with" | "without" | "policy">;

export interface Target {
  name: string;
  /** What the user called it. */
  source: string;
  /** The absolute path of a scenario that is not built in. */
  path?: string;
  /** A generated scenario, as an expression. */
  code?: string;
  bug: boolean;
  /** In place of the goal's. */
  schedules?: number;
  options: KernelOptions;
}

async function importScenario(path: string, source: string): Promise<unknown> {
  const module: { default?: unknown } = await import(pathToFileURL(path).href).catch((error: unknown) => {
    throw importError(error, source, "scenario");
  });
  if (module.default === undefined) throw new InputError(source, "it has no default export", "export the scenario");
  return module.default;
}

/** What a file exports has yet to be validated. */
export async function findScenario({ name, source, path, code }: Target): Promise<KernelScenario> {
  if (code !== undefined) return runInThisContext(`(${code})`, { filename: source });
  const scenario = path === undefined ? SCENARIOS.find((each) => each.name === name) : importScenario(path, source);
  return (await scenario) as KernelScenario;
}

function stack(lower: PcpPolicyFactory | undefined, upper: PcpPolicyFactory | undefined): PcpPolicyFactory | undefined {
  if (!lower || !upper) return lower ?? upper;
  return (base) => {
    const changed = lower(base);
    return { ...changed, ...upper({ ...base, ...changed }) };
  };
}

export function refuseWithoutBug(scenario: Pick<KernelScenario, "bug">, source: string, bug: boolean): void {
  if (bug && !scenario.bug) throw new InputError(source, "it has no old behaviour to put back", "drop --bug");
}

/** Lays the options over the scenario, and with `bug` its old behaviour over both. */
export async function applyOptions(
  scenario: KernelScenario,
  { source, bug, options }: Target,
): Promise<LoadedScenario> {
  refuseWithoutBug(scenario, source, bug);
  const { policy: path, with: added, without, ...choices } = options;
  const old = (bug && scenario.bug) || {};
  const switches = overlaySwitches(overlaySwitches(scenario.machine ?? {}, { with: added, without }), old);
  const policy = stack(path === undefined ? undefined : await loadPolicy(path), old.policy ?? scenario.policy);
  const machine = { ...scenario.machine, ...choices, ...switches };
  return { scenario: { ...scenario, machine, policy }, source, steps: old.steps };
}
