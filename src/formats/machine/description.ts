import { z } from "zod";
import { LIMITS } from "../../base/limits.js";
import { type Locate, locateIn, parseYaml, validate } from "../../base/schema.js";
import { KERNEL_VERSIONS } from "../../base/versions.js";
import { ARCH_NAMES } from "../../linux/boot/architectures.js";
import { ZONE_NAMES } from "../../linux/memory/layout.js";
import type { Source } from "./source.js";

export const DESCRIPTION_FORMAT = "zonelock-machine/1";

const BYTES_HINT = "expected bytes, such as 512M, 1.5G or 0x80000000";
const bytes = z.union(
  [
    z.string().regex(/^(0x[\da-fA-F]{1,16}|\d{1,20}|\d{1,12}(\.\d+)? ?[KMGTPkmgtp](i?[Bb])?)$/, BYTES_HINT),
    z.int().min(0),
  ],
  BYTES_HINT,
);
const nodeId = z.int().min(0).lt(LIMITS.nodes);
const range = z.strictObject({ start: bytes, size: bytes });
const area = z.strictObject({ start: bytes.optional(), size: bytes });
const memory = z.union(
  [bytes, z.array(range.extend({ hotplug: z.boolean().optional(), mirror: z.boolean().optional() }))],
  "expected a size such as 8G, or a list of banks, each with a start and a size",
);
const cpus = z.union([z.int().min(0).max(LIMITS.cpus), z.string()], "expected a count, or a list such as 0-3,8");

const node = z.strictObject({
  id: nodeId.optional(),
  memory: memory.optional(),
  cpus: cpus.optional(),
  distances: z.array(z.int().min(10).max(255)).optional(),
  hotplug: z.boolean().optional(),
});

/** The machine description that docs/machines.md explains. */
export const machineDescriptionSchema = z.strictObject({
  format: z.literal(DESCRIPTION_FORMAT).optional(),
  name: z.string().optional(),
  arch: z.enum(ARCH_NAMES).optional(),
  pageSize: bytes.optional(),
  // YAML reads an unquoted 5.10 as the number 5.1.
  kernel: z
    .union([z.enum(KERNEL_VERSIONS), z.literal(KERNEL_VERSIONS.map(Number))], `expected ${KERNEL_VERSIONS.join(", ")}`)
    .optional(),
  cmdline: z.string().optional(),
  sysctl: z.record(z.string(), z.union([z.number(), z.string(), z.array(z.number())])).optional(),
  memory: memory.optional(),
  cpus: cpus.optional(),
  nodes: z.array(node).min(1).max(LIMITS.nodes).optional(),
  ramStart: bytes.optional(),
  zones: z.array(z.enum(ZONE_NAMES)).optional(),
  zoneLimits: z.strictObject({ DMA: bytes, DMA32: bytes, Normal: bytes }).partial().optional(),
  reserved: z.array(area.extend({ noMap: z.boolean().optional() })).optional(),
  cma: z.union([bytes, z.array(area)], "expected a size, or a list of areas").optional(),
  devices: z.array(range.extend({ node: nodeId.optional() })).optional(),
  unaccepted: z.array(range).optional(),
  deferredInit: z.boolean().optional(),
  transparentHugepages: z.boolean().optional(),
});

export type MachineDescription = z.infer<typeof machineDescriptionSchema>;

/** A description that fits the schema, and the way back from one of its keys to where the user wrote it. */
export interface CheckedDescription {
  description: MachineDescription;
  placeOf(...keys: PropertyKey[]): string;
}

function checked(data: unknown, locate: Locate): CheckedDescription {
  const description = validate(
    machineDescriptionSchema,
    data,
    locate,
    "docs/machines.md lists the keys of a description",
  );
  return { description, placeOf: (...keys) => locate(keys) };
}

export function checkDescription(data: unknown, source: string): CheckedDescription {
  return checked(data, locateIn(source));
}

export function declaresDescription({ lines }: Source): boolean {
  return lines.some((line) => /"?format"? ?: ?["']?zonelock-machine\//.test(line));
}

export function resemblesDescription({ lines }: Source): boolean {
  return lines.some((line) => /^(?:\{ ?)?"?(?:memory|nodes|arch)"? ?:/i.test(line));
}

/** Weaker than `resemblesDescription`, as the key may follow others on its line. */
export function namesMemory({ lines }: Source): boolean {
  return lines.some((line) => /^(?:\{(?:.*,)? ?)?"?(?:memory|nodes)"? ?:/i.test(line));
}

export function isNamedAsDocument({ path }: Source): boolean {
  return /\.(?:ya?ml|json)(?:\.gz)?$/i.test(path);
}

/** Reads a description in YAML or JSON. */
export function parseDescription(path: string, text: string): CheckedDescription {
  const { data, locate } = parseYaml(text, path);
  return checked(data, locate);
}
