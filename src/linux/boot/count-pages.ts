import { foldDeltas, modFreePages } from "../alloc/counters.js";
import type { Cpu } from "../alloc/cpu.js";
import { deriveAll, writeSysctls } from "../alloc/derive.js";
import { type MachineLayout, pagesIn } from "../memory/layout.js";
import { runAlone } from "../sync/port.js";
import { type BootSettings, emptyMachine, zoneFor } from "./bring-up.js";

/** As `bringUp`, but the pages are only counted, and none can be allocated. */
export function countPages(layout: MachineLayout, settings: BootSettings = {}): Cpu {
  const cpu = emptyMachine(layout, settings);
  for (const each of layout.zones) {
    const zone = zoneFor(cpu.machine, each);
    zone.managed.value = pagesIn(each.managed);
    modFreePages(cpu, zone, zone.managed.value);
    foldDeltas(cpu, zone, cpu.pagesets[zone.id]);
  }
  deriveAll(cpu);
  runAlone(writeSysctls(cpu, settings.sysctl ?? {}));
  return cpu;
}
