// Names a job's inputs by their content, so that an edited file is a new job and a moved one is not.
import { createHash } from "node:crypto";
import { createReadStream, existsSync, readFileSync, statSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { InputError } from "../../base/errors.js";
import { packageFile } from "../../base/package.js";
import { sizeInBytes } from "../../base/units.js";
import { isModulePath, moduleFiles } from "../../base/users-modules.js";
import type { CostModel } from "../../engines/virtual/costs.js";
import { costsOfMachine, DEFAULT_COSTS, readCostModel } from "../../formats/cost-model.js";
import { fileError } from "../../formats/files.js";
import { isPresetName } from "../../formats/machine/presets.js";
import { isWorkloadName, type Scenario } from "../../formats/scenario.js";
import { filesAt } from "../../machines/gather.js";

async function hashOf(chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

function describeHost(): string {
  return `${cpus().length} x ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
}

/** `onNote` is told if the scenario names none. */
export function costsOf({ machine, costs }: Scenario, onNote?: (note: string) => void): CostModel {
  const named = costs ?? costsOfMachine(machine);
  if (named === undefined) onNote?.(`assumed the costs of ${DEFAULT_COSTS}; --costs gives others`);
  return readCostModel(named ?? DEFAULT_COSTS);
}

export class Inputs {
  private readonly contents = new Map<string, string>();
  readonly host = describeHost();
  private readonly release: string = JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version;

  /** A path that is missing stands for itself; its own reader has the better error. */
  async contentOf(path: string): Promise<string> {
    const known = this.contents.get(path);
    if (known !== undefined || !existsSync(path)) return known ?? path;
    try {
      const stats = statSync(path);
      if (!stats.isFile() && !stats.isDirectory())
        throw new InputError(path, "a pipe can be read only once, but every job reads this", "save it to a file");
      const content = await hashOf(stats.isFile() ? createReadStream(path) : filesAt(path).map((file) => file.bytes));
      this.contents.set(path, content);
      return content;
    } catch (error) {
      throw fileError(path, error);
    }
  }

  private async withWorkload<Group extends { workload?: string }>(group: Group): Promise<Group> {
    const { workload } = group;
    if (workload === undefined || isWorkloadName(workload)) return group;
    const files = isModulePath(workload) && existsSync(workload) ? moduleFiles(workload) : [workload];
    return { ...group, workload: (await Promise.all(files.map((file) => this.contentOf(file)))).join() };
  }

  private async machineOf({ machine }: Scenario): Promise<unknown> {
    if (typeof machine !== "string" || isPresetName(machine)) return machine;
    return machine === "host" ? this.host : (sizeInBytes(machine) ?? this.contentOf(machine));
  }

  /** The options with each file's content in place of its path. */
  async describe(scenario: Scenario): Promise<Record<string, unknown>> {
    const { cpus: _cpus, kernel: _kernel, costs: _costs, ...options } = await this.withWorkload(scenario);
    const groups = scenario.groups && (await Promise.all(scenario.groups.map((group) => this.withWorkload(group))));
    return { ...options, groups, machine: await this.machineOf(scenario), release: this.release };
  }
}
