// The sysctls that a machine starts with.
import { InputError } from "../base/errors.js";
import { countPages } from "../linux/boot/count-pages.js";
import { reshapesMemory } from "../linux/boot/parameters.js";
import { cpuCountOf, type MachineLayout } from "../linux/memory/layout.js";
import type { SysctlValues } from "../linux/memory/sysctl-values.js";
import { bootEvidence, type Setting } from "./boot.js";
import { inferSysctls } from "./zoneinfo/inference.js";

/** Linux derives the minimum before it frees its init memory, so it is a little off. People pick round numbers. */
function looksDerived(minimum: number, derived: number): boolean {
  const isRound = minimum % 1024 === 0 || minimum % 1000 === 0;
  return minimum === derived || (!isRound && Math.abs(minimum / derived - 1) <= 0.05);
}

/** The machine without `--cmdline`, unless it is too large to simulate. */
function asItWas(setting: Setting): { hugePages: boolean; derivedMinimums: number[] } | undefined {
  try {
    const layout = bootEvidence({ ...setting, added: {}, notes: [] })?.layout;
    if (!layout) return undefined;
    // No file may tell whether huge pages were on when it was derived.
    const derivedMinimums = [true, false].map((transparentHugepages) =>
      countPages({ ...layout, transparentHugepages }, { kernel: setting.kernel }).machine.sysctls.get(
        "min_free_kbytes",
      ),
    );
    return { hugePages: layout.transparentHugepages, derivedMinimums };
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Files show `min_free_kbytes` even if nobody set it. What the machine's own boot derived does not outlive that boot. */
function isOutdated(minimum: number, setting: Setting, layout: MachineLayout): boolean {
  const { added, notes } = setting;
  if (Object.keys(added).length === 0) return false;
  const before = asItWas(setting);
  if (!reshapesMemory(added) && before?.hugePages === layout.transparentHugepages) return false;
  const wasDerived = before?.derivedMinimums.some((derived) => looksDerived(minimum, derived)) ?? false;
  const fate = wasDerived
    ? "is what its boot derives, so --cmdline derives it again"
    : "does not look derived at boot, so it outlasts --cmdline";
  notes.push(`the machine's vm.min_free_kbytes=${minimum} ${fate} (--set)`);
  return wasDerived;
}

/** What the files give, and for the rest what their zoneinfo implies. `derivesMinimum` if theirs is left to boot. */
export function sysctlsOf(setting: Setting, layout: MachineLayout): { sysctl: SysctlValues; derivesMinimum: boolean } {
  const { evidence, blueprint, notes } = setting;
  const given = { ...evidence.sysctl, ...blueprint?.sysctl };
  const { zoneNames, pageShift } = layout.geometry;
  const cpusOn = (id: number): number => layout.nodes.find((node) => node.id === id)?.cpus.length || cpuCountOf(layout);
  const inferred = evidence.zoneinfo ? inferSysctls(evidence.zoneinfo, pageShift, cpusOn) : {};
  const sysctl = { ...inferred, ...given };
  const minimum = blueprint?.sysctl?.min_free_kbytes === undefined ? sysctl.min_free_kbytes : undefined;
  const derivesMinimum = minimum !== undefined && isOutdated(minimum, setting, layout);
  if (derivesMinimum) delete sysctl.min_free_kbytes;
  const used = Object.entries(sysctl).filter(([key]) => !(key in given));
  if (used.length > 0) {
    notes.push(`inferred ${used.map(([key, value]) => `vm.${key}=${value}`).join(", ")} from the zoneinfo (--set)`);
  }
  // The real kernel may have a ZONE_DEVICE that its map does not show.
  if (given.lowmem_reserve_ratio) sysctl.lowmem_reserve_ratio = given.lowmem_reserve_ratio.slice(0, zoneNames.length);
  return { sysctl, derivesMinimum };
}
