import { z } from "zod";
import { KERNEL_VERSIONS, type KernelVersion } from "../base/versions.js";

/** YAML reads an unquoted 5.10 as the number 5.1, so numbers are accepted too. */
export const kernelVersionSchema = z
  .union(
    [z.enum(KERNEL_VERSIONS), z.literal(KERNEL_VERSIONS.map(Number))],
    `expected one of ${KERNEL_VERSIONS.join(", ")}`,
  )
  .transform((given) => KERNEL_VERSIONS.find((version) => Number(version) === Number(given)) as KernelVersion)
  .describe("The kernel profile");
