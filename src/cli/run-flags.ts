// The flags that describe a run. Each is a key of the scenario format, in kebab case.

import { type Command, Option } from "commander";
import { InputError, quoted } from "../base/errors.js";
import { type Locate, validate } from "../base/schema.js";
import { flagOf } from "../base/shell.js";
import { KERNEL_VERSIONS } from "../base/versions.js";
import { PRESET_NAMES } from "../formats/machine/presets.js";
import { layOver } from "../formats/overlay.js";
import { type RunOptions, readScenario, scenarioSchema } from "../formats/scenario.js";
import { WORKLOAD_NAMES } from "../workloads/plan.js";
import { note } from "./terminal.js";

export interface RunFlag {
  key: keyof RunOptions;
  /** The name of its value in the help; a switch has none. */
  value?: string;
  help: string;
  numeric?: boolean;
}

export const RUN_FLAGS: readonly RunFlag[] = [
  { key: "machine", value: "M", help: `a size such as 512M, host, ${PRESET_NAMES.join(", ")}, or a path as for boot` },
  { key: "cpus", value: "N", numeric: true, help: "CPUs that run the workload (default: all of the machine's)" },
  { key: "kernel", value: "V", help: KERNEL_VERSIONS.join(", ") },
  { key: "workload", value: "W", help: `${WORKLOAD_NAMES.join(", ")}, FILE.js or a trace (default: page-cache)` },
  { key: "order", value: "N", numeric: true, help: "the order of the blocks" },
  { key: "gfp", value: "FLAGS", help: "the workload's GFP flags, as in 'GFP_KERNEL|__GFP_COMP'" },
  { key: "think", value: "TIME", help: "work after each operation, outside any lock, as in 2us" },
  { key: "rate", value: "N", numeric: true, help: "requests a second on each CPU" },
  { key: "pauses", help: "keep the pauses of a trace" },
  { key: "workingSet", value: "SIZE", help: "page-cache: read at random in files of this size in all" },
  { key: "cgroups", value: "N", numeric: true, help: "memory cgroups, each with its own LRU lists and locks" },
  { key: "batch", value: "N", numeric: true, help: "pin pcp->batch; alone, it also pins high to 6 x N" },
  { key: "high", value: "N", numeric: true, help: "pin pcp->high; auto keeps the kernel's rule and scaling" },
  { key: "batchScaleMax", value: "N", numeric: true, help: "CONFIG_PCP_BATCH_SCALE_MAX (default: 5)" },
  { key: "policy", value: "FILE", help: "a module with a pcp policy of your own" },
  { key: "allocs", value: "N", numeric: true, help: "allocations for each CPU" },
  { key: "duration", value: "TIME", help: "how long to run, as in 2s or 500ms" },
  { key: "warmup", value: "TIME", help: "measure only after this time, or with auto once the run has settled" },
  { key: "untilSteady", help: "warm up, and go on past --allocs or --duration until the figures are steady" },
  { key: "seed", value: "N", numeric: true, help: "the seed of the workloads (default: 1)" },
  { key: "engine", value: "E", help: "threads or virtual (default: threads if the CPUs fit this host's cores)" },
  { key: "costs", value: "MODEL", help: "virtual time's cost model: a preset, or a file from calibrate" },
  {
    key: "fill",
    value: "WHAT",
    help: "memory at the start: none (for run, the default), cache, or machine: as its files say",
  },
  {
    key: "standIn",
    value: "N",
    numeric: true,
    help: "simulate 1/N of the memory; under page-fault, one node for all",
  },
  { key: "lru", value: "KIND", help: "classic or multi-gen (default: as the machine's files say, else classic)" },
  { key: "swap", value: "SIZE", help: "swap space (default: none)" },
  { key: "cmdline", value: "WORDS", help: "add to the kernel command line" },
  { key: "arch", value: "A", help: "the architecture, where the machine's files do not say" },
  { key: "pageSize", value: "SIZE", help: "4K, 16K or 64K, likewise" },
  { key: "cpusPerNode", value: "N", numeric: true, help: "CPUs on each node, likewise" },
  { key: "fromSnapshot", help: "start from the free memory in the machine's buddyinfo or pagetypeinfo" },
];

export function flagName(key: PropertyKey): string {
  return key === "params" ? "--param" : flagOf(String(key));
}

/** Collects `--set vm.KEY=VALUE`. */
export function addSetting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [key, value] = text.split(/=(.*)/s);
  if (value === undefined) throw new InputError("--set", `${quoted(text)} has no value`, "write it as vm.KEY=VALUE");
  return { ...earlier, [key]: value };
}

/** Collects `--param NAME=VALUE`. */
export function addParam(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [name, value] = text.split(/=(.*)/s);
  if (value === undefined) throw new InputError("--param", `${quoted(text)} has no value`, "write it as NAME=VALUE");
  return { ...earlier, [name]: value };
}

/** Collects the names of changes, from flags that are repeated or hold a list. */
function addNames(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[,+]/).map((name) => name.trim())];
}

export function addSwitchFlags(command: Command): Command {
  return command
    .option("--with <CHANGE>", "add a change to the kernel (see zonelock kernels); may be repeated", addNames)
    .option("--without <CHANGE>", "take a change out of the kernel; may be repeated", addNames);
}

/** A flag's text as the value that the scenario schema checks. */
export function flagValue(flag: RunFlag, text: string): string | number {
  return flag.numeric && /^-?\d[\d_]*(\.\d+)?(e\d+)?$/i.test(text) ? Number(text.replaceAll("_", "")) : text;
}

/** Adds the flags, leaving their values as text. */
export function addRunFlags(command: Command): Command {
  for (const { key, value, help } of RUN_FLAGS)
    command.addOption(new Option(`${flagName(key)}${value ? ` <${value}>` : ""}`, help));
  return addSwitchFlags(command)
    .option("--param <NAME=VALUE>", "set a parameter of the workload; may be repeated", addParam)
    .option("--set <vm.KEY=VALUE>", "set a sysctl; may be repeated", addSetting)
    .option("--no-compaction", "build the kernel without compaction");
}

/** The options that the flags give, out of all that commander parsed. */
export function optionsOfFlags(parsed: Readonly<Record<string, unknown>>): Record<string, unknown> {
  const options: Record<string, unknown> = {};
  for (const flag of RUN_FLAGS) {
    const given = parsed[flag.key];
    if (given !== undefined) options[flag.key] = typeof given === "string" ? flagValue(flag, given) : given;
  }
  return {
    ...options,
    ...(parsed.with !== undefined && { with: parsed.with }),
    ...(parsed.without !== undefined && { without: parsed.without }),
    ...(parsed.param !== undefined && { params: parsed.param }),
    ...(parsed.set !== undefined && { set: parsed.set }),
    ...(parsed.compaction === false && { compaction: false }),
  };
}

/** Lays flags over a scenario file. Errors name the flag or the line, whichever gave the value. */
export function combineOptions(
  path: string | undefined,
  fromFlags: Record<string, unknown>,
  command: string,
): { options: RunOptions; locate: Locate } {
  const flags: RunOptions = validate(
    scenarioSchema,
    fromFlags,
    ([key]) => flagName(key),
    `see zonelock ${command} --help`,
  );
  return layOver(path === undefined ? undefined : readScenario(path, note), flags, ([key]) => flagName(key));
}
