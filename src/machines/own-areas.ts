// The CMA and crash kernel areas of a real machine. They stay where its files show them, unless `--cmdline` changes
// them or the memory around them. Then boot places them again, as the real kernel would.
import { formatSize } from "../base/units.js";
import type { KernelVersion } from "../base/versions.js";
import { ADDRESS_MAX, bytesIn, higher, lower, totalOf } from "../linux/boot/addresses.js";
import { asksForCrashKernel, type BootParameters, changesMap } from "../linux/boot/parameters.js";
import { type isCma, isDefaultCma, type Platform } from "../linux/boot/platform.js";
import { cmaAskedOn, copiesDefaultCma } from "../linux/boot/reservations.js";
import type { Blueprint } from "./blueprints/blueprint.js";

export type Bootable = Pick<Blueprint, "platform" | "parameters" | "cmaTotal">;

/** What other files say of a machine whose map does not show its CMA. */
export interface CmaFacts {
  total?: number;
  configured?: number;
}

function poolSizes({ reserved, floating }: Platform, test: typeof isCma): bigint[] {
  return [
    ...reserved.filter(test).map(({ start, end }) => end - start),
    ...floating.filter(test).map(({ size }) => size),
  ];
}

/** What is left of `bytes` beside the devices' pools and the areas that the command line gives to nodes. */
function defaultShare(bytes: bigint, platform: Platform, parameters: BootParameters): bigint {
  const nodes = new Set(platform.affinity.length > 0 ? platform.affinity.map(({ node }) => node) : [0]);
  const ofNodes = totalOf([...nodes].map((node) => cmaAskedOn(node, parameters)));
  return higher(bytes - ofNodes - totalOf(poolSizes(platform, ({ use }) => use === "device-cma")), 0n);
}

/** For a map from before the kernel placed any area. */
function withDefaultCma({ platform, parameters }: Bootable, facts: CmaFacts): Bootable {
  if (facts.total === undefined) {
    return { platform: { ...platform, defaultCma: BigInt(facts.configured ?? 0), copiesCma: true }, parameters };
  }
  const defaultCma = defaultShare(BigInt(facts.total), platform, parameters);
  const listed = totalOf(poolSizes(platform, isDefaultCma));
  return { platform: { ...platform, defaultCma, copiesCma: listed > 0n && defaultCma >= 2n * listed }, parameters };
}

function withCmaAsShown({ platform, parameters }: Bootable, bytes: bigint): Bootable {
  const { cma, cmaPerNode, cmaOfNode, ...others } = parameters;
  return { platform: { ...platform, defaultCma: defaultShare(bytes, platform, {}) }, parameters: others };
}

/** The files do not tell the default area from those of the nodes, so all of them go. */
function withCmaPlacedAgain({ platform, parameters }: Bootable, bytes: bigint, kernel: KernelVersion): Bootable {
  const sizes = poolSizes(platform, isDefaultCma);
  const copiesCma = sizes.length > 1 && copiesDefaultCma(parameters, kernel);
  return {
    platform: {
      ...platform,
      reserved: platform.reserved.filter((area) => !isDefaultCma(area)),
      floating: platform.floating.filter((area) => !isDefaultCma(area)),
      defaultCma: copiesCma ? sizes.reduce(lower) : defaultShare(bytes, platform, parameters),
      copiesCma,
    },
    parameters,
  };
}

function withCrashKernel({ platform, parameters }: Bootable, added: BootParameters): Bootable {
  const areas = platform.reserved.filter(({ use }) => use === "crash");
  if (areas.length === 0) return { platform, parameters };
  const { crashkernel, crashHigh, crashLow, ...others } = parameters;
  if (!changesMap(added) && !asksForCrashKernel(added) && added.crashLow === undefined)
    return { platform, parameters: others };
  // `crashkernel=auto` does not tell its size.
  const asShown = { ...others, crashkernel: [{ ram: { start: 0n, end: ADDRESS_MAX }, size: bytesIn(areas) }] };
  return {
    platform: { ...platform, reserved: platform.reserved.filter((area) => !areas.includes(area)) },
    parameters: asksForCrashKernel(parameters) ? parameters : asShown,
  };
}

/** Leaves each area either in the platform or to the machine's own words, and never in both. */
export function withOwnAreas(
  machine: Bootable,
  facts: CmaFacts,
  { added, kernel, notes }: { added: BootParameters; kernel: KernelVersion; notes: string[] },
): Bootable {
  const { cmaTotal } = machine;
  const own = withCrashKernel(machine, added);
  if (cmaTotal === undefined) return withDefaultCma(own, facts);
  const changesCma = (added.cma ?? added.cmaPerNode ?? added.cmaOfNode ?? added.numaOff) !== undefined;
  if (cmaTotal === 0n || !(changesCma || changesMap(added))) return withCmaAsShown(own, cmaTotal);
  if (!added.cma)
    notes.push(
      `the machine has ${formatSize(Number(cmaTotal))} of CMA; --cmdline makes boot place it again (--cmdline cma=)`,
    );
  return withCmaPlacedAgain(own, cmaTotal, kernel);
}
