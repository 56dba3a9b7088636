import { availableParallelism } from "node:os";
import { counted } from "../base/units.js";
import type { RunResult } from "../formats/result.js";

/** Real threads while each CPU can have a core of the host. `reason` follows a "because". */
export function engineFor(cpus: number): { engine: RunResult["engine"]; reason: string } {
  const cores = availableParallelism();
  const fits = cpus <= cores;
  const reason = `${counted(cpus, "CPU")} ${fits ? "can" : "cannot"} fit this host's ${counted(cores, "core")}`;
  return { engine: fits ? "threads" : "virtual", reason };
}
