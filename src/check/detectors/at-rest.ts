// What must hold once every actor has ended and the kernel threads sleep.
import { Cpu } from "../../linux/alloc/cpu.js";
import { updateAllPagesetLimits } from "../../linux/alloc/derive.js";
import { setupLowmemReserves, setupWatermarks } from "../../linux/alloc/zone-marks.js";
import { recount } from "../../linux/invariants/check.js";
import { drainAllLruBatches } from "../../linux/lru/lru-batch.js";
import { Watermark, type Zone, ZoneType } from "../../linux/memory/zone.js";
import { Held } from "../../linux/sync/held.js";
import { SpinLock } from "../../linux/sync/spinlock.js";
import { WaitQueue } from "../../linux/sync/wait-queue.js";
import type { Fixture } from "../scenario/fixture.js";

const MOST_RULES_SHOWN = 3;

/** What hotplug and sysctls must leave as it would be derived afresh. */
const DERIVED: [name: string, read: (zone: Zone) => number][] = [
  ["the min watermark", (zone) => zone.baseMark(Watermark.Min)],
  ["the high watermark", (zone) => zone.baseMark(Watermark.High)],
  ["lowmem_reserve", (zone) => zone.lowmemReserve(ZoneType.Movable)],
  ["pcp->batch", (zone) => zone.pageset(0).batch],
  // Its value depends on the boost at the time.
  ["the sign of pcp->high_max", (zone) => Math.sign(zone.pageset(0).highMax)],
];

/** Each check returns what is wrong, if anything. They may change the machine. */
export class RestChecks {
  private readonly cpu: Cpu;
  private readonly holds: (Held | SpinLock)[];
  private readonly queues: WaitQueue[];

  constructor(private readonly fixture: Fixture) {
    const records = [...new Set(fixture.properties.map(({ value }) => value))];
    this.cpu = new Cpu(fixture.machine, fixture.kernel, 0);
    this.holds = records.filter((each) => each instanceof Held || each instanceof SpinLock);
    this.queues = records.filter((each) => each instanceof WaitQueue);
  }

  /** `sleptOn` names the queues that kernel threads sleep on. */
  leftovers(sleptOn: () => string[]): string | undefined {
    const held = this.holds.find(({ value }) => value !== 0);
    if (held) return `${held.name} is left at ${held.value}, though nobody holds it`;
    const queue = this.queues.find(({ hasWaiters, name }) => hasWaiters && !sleptOn().includes(name));
    return queue && `${queue.name} counts a waiter that has gone`;
  }

  pages(): string | undefined {
    const { machine, kernel, ledger } = this.fixture;
    // A page that waits in a batch is on no list yet, and would look leaked.
    if (machine.perCpu.some((local) => local.hasBatchedFolios)) drainAllLruBatches(this.cpu);
    // A scenario may stop while a task sleeps with a hold, so those are for `leftovers`.
    const violations = recount(machine, kernel).violations.filter(({ rule }) => rule !== "hold-left");
    const firsts = violations.filter(({ rule }, index) => violations.findIndex((each) => each.rule === rule) === index);
    const lines = firsts.slice(0, MOST_RULES_SHOWN).map(({ rule, message }) => `${rule}: ${message}`);
    return lines.join("; ") || ledger.audit();
  }

  settings(): string | undefined {
    const { machine } = this.fixture;
    const zones = machine.populatedZones();
    const isolating = zones.find((zone) => zone.isolatedPageblocks.value > 0);
    if (isolating) return `pageblocks of ${isolating.label} are left isolated`;
    // A zone that grows on demand keeps the limits that it booted with.
    if (machine.layout.deferredInit) return undefined;
    const before = zones.map((zone) => DERIVED.map(([, read]) => read(zone)));
    setupWatermarks(this.cpu);
    setupLowmemReserves(machine);
    updateAllPagesetLimits(this.cpu);
    for (const [position, zone] of zones.entries()) {
      for (const [index, [name, read]] of DERIVED.entries()) {
        const left = before[position][index];
        if (read(zone) !== left) return `${name} of ${zone.label} is left at ${left}, and should be ${read(zone)}`;
      }
    }
    return undefined;
  }
}
