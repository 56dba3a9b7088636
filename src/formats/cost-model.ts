// A cost file says how a machine differs from the base model: by a few factors, and by costs of its own.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { InputError } from "../base/errors.js";
import { packageFile } from "../base/package.js";
import { locateIn, parseJson, validate } from "../base/schema.js";
import { COST_NAMES, type CostModel, FACTOR_NAMES, rounded, scaled } from "../engines/virtual/costs.js";
import { readText, writeWhole } from "./files.js";
import { isPresetName, PRESET_NAMES } from "./machine/presets.js";

/** The base model, which is also that of a machine with no costs of its own. */
export const DEFAULT_COSTS = "xeon-5320";
/** In a machine's folder. */
export const COSTS_FILE = "costs.json";
const FORMAT = "zonelock-costs/2";
const MEND = "make one with zonelock calibrate or capture, or see docs/virtual.md";
/** In the first format, `fault` stood for each page of a large folio too. About this much of it is the clearing. */
const CLEARING_SHARE = 0.3;

const nanoseconds = z.number().min(0).max(1e9);
const cacheLines = z
  .int()
  .min(256)
  .max(2 ** 26);

const fileSchema = z.strictObject({
  format: z.literal([FORMAT, "zonelock-costs/1"]),
  name: z.string(),
  factors: z.partialRecord(z.enum(FACTOR_NAMES), z.number().min(0.001).max(1000)).optional(),
  uncertainty: z.number().min(1).max(10).optional(),
  cacheLines: cacheLines.optional(),
  ns: z.partialRecord(z.enum(COST_NAMES), nanoseconds).optional(),
});
const baseSchema = fileSchema.extend({
  uncertainty: z.number(),
  cacheLines,
  ns: z.record(z.enum(COST_NAMES), nanoseconds),
});

function readFile<Schema extends z.ZodType>(spec: string, schema: Schema): z.output<Schema> {
  const path = isPresetName(spec) ? packageFile("presets", `${spec}.json`) : spec;
  if (!existsSync(path))
    throw new InputError(spec, "no such cost model", `give a file, or one of ${PRESET_NAMES.join(", ")}`);
  return validate(schema, parseJson(readText(path), path, MEND), locateIn(path), MEND);
}

function readBase(): CostModel {
  const factors = { core: 1, memory: 1, line: 1, farLine: 1 };
  return { ...readFile(DEFAULT_COSTS, baseSchema), format: FORMAT, factors };
}

/** The costs that come with a machine: a preset's, or those in a folder from `capture`. */
export function costsOfMachine(machine: unknown): string | undefined {
  if (typeof machine !== "string") return undefined;
  if (isPresetName(machine)) return machine;
  return existsSync(join(machine, COSTS_FILE)) ? join(machine, COSTS_FILE) : undefined;
}

/** `spec` is a preset's name or a path. */
export function readCostModel(spec: string): CostModel {
  const { format, factors = {}, ns = {}, ...rest } = readFile(spec, fileSchema);
  const model = scaled(readBase(), factors);
  const clearing = format !== FORMAT && ns.fault !== undefined && { clearPage: rounded(ns.fault * CLEARING_SHARE) };
  return { ...model, ...rest, ns: { ...model.ns, ...clearing, ...ns } };
}

/** Leaves out what follows from the factors, so that the file gains from a better base model. */
export function writeCostModel(path: string, { ns, cacheLines, ...model }: CostModel): void {
  const implied = scaled(readBase(), model.factors);
  const own = COST_NAMES.filter((name) => Math.abs(ns[name] - implied.ns[name]) > 0.002 * ns[name]);
  const file = {
    ...model,
    ...(cacheLines !== implied.cacheLines && { cacheLines }),
    ...(own.length > 0 && { ns: Object.fromEntries(own.map((name) => [name, ns[name]])) }),
  };
  writeWhole(path, `${JSON.stringify(file, null, 2)}\n`);
}
