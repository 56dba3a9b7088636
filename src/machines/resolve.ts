import { existsSync } from "node:fs";
import { cpus as hostCpus, totalmem } from "node:os";
import { InputError } from "../base/errors.js";
import { mendOfMissing } from "../base/package.js";
import { sizeInBytes } from "../base/units.js";
import { checkDescription, type MachineDescription } from "../formats/machine/description.js";
import { isPresetName, PRESET_NAMES, PRESETS } from "../formats/machine/presets.js";
import { assembleMachine, type MachineOptions, type ResolvedMachine } from "./assemble.js";
import { type Evidence, weighFiles } from "./evidence.js";
import { filesAt, hostFiles } from "./gather.js";
import { DEFAULT_CPUS } from "./topology.js";

export type { MachineOptions, ResolvedMachine };

function described(description: MachineDescription, name: string): Evidence {
  return { description: checkDescription(description, name) };
}

function evidenceOf(spec: string, options: MachineOptions, notes: string[]): Evidence {
  if (isPresetName(spec)) return described(PRESETS[spec], spec);
  const size = sizeInBytes(spec);
  if (size !== undefined) return described({ memory: spec.trim(), cpus: options.cpus ?? DEFAULT_CPUS }, spec);
  if (spec === "host") {
    const evidence = weighFiles(hostFiles());
    if (evidence.zoneinfo) return evidence;
    notes.push("this host has no /proc/zoneinfo; assumed a PC with its memory and CPUs");
    return described({ memory: totalmem(), cpus: hostCpus().length || DEFAULT_CPUS }, spec);
  }
  if (!existsSync(spec)) {
    const mend = `give a file, a folder, a size such as 512M, host, or one of ${PRESET_NAMES.join(", ")}`;
    throw new InputError(spec || '""', "no such file or machine", mendOfMissing(spec, mend));
  }
  return weighFiles(filesAt(spec));
}

/**
 * Works out the memory layout of a machine. `spec` is a preset's name, a size such as `512M`, `host`, a description,
 * or the path of a boot log, device tree, zoneinfo, YAML description or folder of such files.
 */
export function resolveMachine(spec: string | MachineDescription, options: MachineOptions = {}): ResolvedMachine {
  const notes: string[] = [];
  if (typeof spec === "string") return assembleMachine(spec, evidenceOf(spec, options, notes), options, notes);
  return assembleMachine("machine", described(spec, "machine"), options, notes);
}
