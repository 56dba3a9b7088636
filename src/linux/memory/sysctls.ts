import type { Arena, Cell } from "../../base/arena.js";
import { InputError } from "../../base/errors.js";
import { markFields, Sharing } from "../sync/racy.js";
import type { ZoneName } from "./layout.js";
import { SYSCTL_NAMES, SYSCTLS, type SysctlName, type SysctlValues } from "./sysctl-values.js";

export const DEFAULT_RESERVE_RATIOS: Partial<Record<ZoneName, number>> = { DMA: 256, DMA32: 256, Normal: 32 };

/** A running machine's `vm.*` settings. Written under `Machine.hotplugMutex`, read without it. */
export class Sysctls {
  /** `user_min_free_kbytes`: what was last asked for, or -1. */
  readonly userMinFreeKbytes: Cell;
  /** The settings that this thread has stored, even if at their defaults. */
  readonly written = new Set<SysctlName>();
  /** Limits in bytes outgrow 32 bits. */
  private readonly longs: Float64Array;
  private readonly places: Record<SysctlName, number>;
  private readonly reserveRatios: Cell[];

  constructor(
    arena: Arena,
    private readonly zoneNames: readonly ZoneName[],
  ) {
    this.longs = arena.longs;
    const first = arena.lines(2 * SYSCTL_NAMES.length) / 2;
    this.places = Object.fromEntries(SYSCTL_NAMES.map((name, index) => [name, first + index])) as Record<
      SysctlName,
      number
    >;
    markFields(Sharing.ReadOnce, this.longs, first, SYSCTL_NAMES.length);
    this.reserveRatios = zoneNames.map(() => arena.cell());
    this.userMinFreeKbytes = arena.cell();
  }

  get(name: SysctlName): number {
    return this.longs[this.places[name]];
  }

  /** These two are read on every walk along a zonelist, where a look-up by name shows. */
  get defragMode(): boolean {
    return this.longs[this.places.defrag_mode] !== 0;
  }

  get zoneReclaimMode(): number {
    return this.longs[this.places.zone_reclaim_mode];
  }

  set(name: SysctlName, value: number): void {
    this.longs[this.places[name]] = value;
  }

  get lowmemReserveRatios(): number[] {
    return this.reserveRatios.map((cell) => cell.value);
  }

  reset(): void {
    for (const name of SYSCTL_NAMES) this.set(name, SYSCTLS[name].default);
    this.store({ lowmem_reserve_ratio: this.zoneNames.map((name) => DEFAULT_RESERVE_RATIOS[name] ?? 0) });
    this.userMinFreeKbytes.value = -1;
  }

  /** Throws if `store` would. */
  check(values: SysctlValues): void {
    const count = values.lowmem_reserve_ratio?.length ?? 0;
    if (count > this.zoneNames.length) {
      const mend = `give one for each of ${this.zoneNames.join(", ")}`;
      throw new InputError("vm.lowmem_reserve_ratio", `${count} ratios are too many`, mend);
    }
  }

  /** Stores the values and derives nothing. A short list of ratios changes the first few, as in the kernel. */
  store(values: SysctlValues): void {
    this.check(values);
    for (const name of SYSCTL_NAMES.filter((each) => values[each] !== undefined)) {
      this.set(name, values[name] as number);
      this.written.add(name);
    }
    for (const [index, ratio] of (values.lowmem_reserve_ratio ?? []).entries()) this.reserveRatios[index].value = ratio;
    this.userMinFreeKbytes.value = values.min_free_kbytes ?? this.userMinFreeKbytes.value;
  }
}
