import { existsSync } from "node:fs";
import { z } from "zod";
import { InputError } from "../base/errors.js";
import { locateIn, parseJson, validate } from "../base/schema.js";
import { COST_NAMES, type CostModel } from "../engines/virtual/costs.js";
import { packageFile, readText, writeWhole } from "./files.js";
import { isPresetName, PRESET_NAMES } from "./machine/presets.js";

/** For a machine that has no costs of its own. */
export const DEFAULT_COSTS = "xeon-5320";
const MEND = "make one with zonelock calibrate, or see docs/virtual.md";

const costModelSchema = z.strictObject({
  format: z.literal("zonelock-costs/1"),
  name: z.string(),
  cacheLines: z
    .int()
    .min(256)
    .max(2 ** 26),
  ns: z.record(z.enum(COST_NAMES), z.number().min(0).max(1e9)),
});

/** `spec` is a preset's name or a path. */
export function readCostModel(spec: string): CostModel {
  const path = isPresetName(spec) ? packageFile("presets", `${spec}.json`) : spec;
  if (!existsSync(path))
    throw new InputError(spec, "no such cost model", `give a file, or one of ${PRESET_NAMES.join(", ")}`);
  return validate(costModelSchema, parseJson(readText(path), path, MEND), locateIn(path), MEND);
}

export function writeCostModel(path: string, model: CostModel): void {
  writeWhole(path, `${JSON.stringify(model, null, 2)}\n`);
}
