import { pathToFileURL } from "node:url";
import { z } from "zod";
import { InputError, messageOf } from "../../base/errors.js";
import { KERNEL_VERSIONS } from "../../base/versions.js";
import { locateIn, validate } from "../../formats/schema.js";
import { MOST_STEPS } from "./board.js";
import type { KernelScenario } from "./kernel-scenario.js";

const MEND = "see docs/regression-tests.md";
/** Every schedule copies and recounts the whole machine. */
const MOST_ZONE_PAGES = 65_536;

const callback = z.custom((value) => typeof value === "function", "expected a function");
const body = z.custom(
  (value) => typeof value === "function" || value === "kswapd" || value === "kcompactd",
  'expected a function, "kswapd" or "kcompactd"',
);
const placedActor = z.strictObject({ run: body, on: z.string().optional(), interrupts: z.string().optional() });
const order = z.int().min(1).max(10);

const machine = z.strictObject({
  kernel: z.enum(KERNEL_VERSIONS),
  zones: z.partialRecord(z.enum(["DMA", "DMA32", "Normal", "Movable"]), z.int().min(1).max(MOST_ZONE_PAGES)),
  pageblockOrder: order,
  maxOrder: order,
  batch: z.int().min(1).max(MOST_ZONE_PAGES),
  high: z.int().min(0).max(MOST_ZONE_PAGES),
  sysctl: z.record(z.string(), z.union([z.number(), z.array(z.number())])),
});

const schema = z
  .strictObject({
    machine: machine.partial(),
    policy: callback,
    bug: z.strictObject({ policy: callback.optional(), steps: z.record(z.string(), callback).optional() }),
    variables: z.array(z.string()),
    locks: z.array(z.string()),
    setup: callback,
    invariant: callback,
    atEnd: callback,
    stepLimit: z.int().min(100).max(MOST_STEPS),
  })
  .partial()
  .extend({ actors: z.record(z.string(), z.union([placedActor, body])) });

/** Loads a module whose default export is a `RaceScenario`. `path` is absolute, and `source` is for messages. */
export async function loadScenarioFile(path: string, source: string): Promise<KernelScenario> {
  const module: { default?: unknown } = await import(pathToFileURL(path).href).catch((error: unknown) => {
    throw new InputError(source, `the scenario does not load (${messageOf(error)})`, "it must be a JavaScript module");
  });
  if (module.default === undefined) throw new InputError(source, "it has no default export", MEND);
  return validate(schema, module.default, locateIn(source), MEND) as KernelScenario;
}
