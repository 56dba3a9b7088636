import { InputError } from "../base/errors.js";
import { range } from "../base/math.js";
import { locateIn, validate } from "../base/schema.js";
import { formatBuddyinfo, formatPagetypeinfo } from "../formats/proc/free-areas.js";
import { formatZoneinfo } from "../formats/proc/zoneinfo.js";
import { formatZonelists } from "../formats/proc/zonelists.js";
import { type RunOptions, SCENARIO_MEND, scenarioSchema } from "../formats/scenario.js";
import { type OperationResult, parseScript } from "../formats/script.js";
import { loadState, readState } from "../formats/state/load.js";
import { saveState } from "../formats/state/save.js";
import type { State } from "../formats/state/schema.js";
import { Cpu, TaskFlag } from "../linux/alloc/cpu.js";
import { writeSysctls } from "../linux/alloc/derive.js";
import { drainAllPages } from "../linux/alloc/drain.js";
import { assertFreeable } from "../linux/alloc/free.js";
import { growDeferred } from "../linux/alloc/grow.js";
import {
  changePageFlag,
  changePageType,
  compoundHead,
  type OwnerPageType,
  type PageFlagName,
  type PageTypeName,
  pageTypeOf,
  testPageFlag,
} from "../linux/alloc/page-flags.js";
import type { PcpPolicyFactory } from "../linux/alloc/policy.js";
import { compactNode } from "../linux/compaction/kcompactd.js";
import { allocContigPages, cmaAlloc, freeContigRange } from "../linux/hotplug/contig.js";
import { isolateRange, undoIsolation } from "../linux/hotplug/isolation.js";
import {
  ONLINE_TYPES,
  type OnlineType,
  offlineSection,
  onlineSection,
  wholeSections,
} from "../linux/hotplug/memory.js";
import { recount } from "../linux/invariants/check.js";
import { MIGRATETYPE_NAMES } from "../linux/memory/pageblocks.js";
import type { Page } from "../linux/memory/pages.js";
import { parseSysctls } from "../linux/memory/sysctl-values.js";
import { vmstat } from "../linux/memory/vmstat.js";
import { ZoneType } from "../linux/memory/zone.js";
import { balanceNode } from "../linux/reclaim/balance.js";
import { runAlone } from "../linux/sync/port.js";
import { asCallersOwn } from "../linux/versions/user-policy.js";
import { resolveMachine } from "../machines/resolve.js";
import { startMachine } from "../machines/start.js";
import { ScriptRunner } from "../run/replay.js";
import { bootSettings } from "../run/settings.js";
import { type AllocatorCpu, DirectCpu } from "./allocator-cpu.js";
import { choiceArgument, nodeArgument, pageArgument, pfnResult, wholeArgument } from "./arguments.js";

const BOOT_KEYS = [
  ...(["cpus", "kernel", "with", "without", "cmdline", "arch", "pageSize", "cpusPerNode", "fromSnapshot"] as const),
  ...(["set", "batch", "high", "batchScaleMax", "lru", "compaction", "swap"] as const),
];
type BootKey = (typeof BOOT_KEYS)[number];

/** The keys mean what they do in a scenario. */
export interface BootOptions extends Pick<RunOptions, BootKey> {
  policy?: PcpPolicyFactory;
}

export interface PageInfo {
  /** The head of its compound page, or the frame itself. */
  head: number;
  refcount: number;
  /** Missing for a frame that is offline or in a hole. */
  zone?: string;
  node?: number;
  migratetype: string;
  type?: PageTypeName;
}

const PROC_FILES = {
  zoneinfo: formatZoneinfo,
  buddyinfo: formatBuddyinfo,
  pagetypeinfo: formatPagetypeinfo,
  zonelists: formatZonelists,
};

/** A machine that one thread drives call by call. No kernel thread runs unless it is called. */
export class Allocator {
  readonly #cpus: Cpu[];
  readonly #handles: AllocatorCpu[];

  private constructor(
    { machine, kernel }: Cpu,
    /** What had to be assumed at boot, and what looked wrong. */
    readonly notes: readonly string[] = [],
  ) {
    this.#cpus = range(machine.cpuCount).map((id) => new Cpu(machine, kernel, id));
    this.#handles = this.#cpus.map((cpu) => new DirectCpu(cpu));
    for (const node of machine.nodes) node.kswapdWait.park(this.#cpu);
  }

  /** `machine` is whatever `--machine` takes, or a description. */
  static boot(machine: NonNullable<RunOptions["machine"]>, { policy, ...options }: BootOptions = {}): Allocator {
    const locate = locateIn("options");
    const scenario = validate(scenarioSchema, options, locate, SCENARIO_MEND);
    const resolved = resolveMachine(machine, scenario);
    const { cpu, warnings } = startMachine(resolved, {
      ...bootSettings(scenario, resolved, locate),
      policy: policy && asCallersOwn(policy),
    });
    const idle = Object.entries(options)
      .filter(([key, value]) => value !== undefined && !BOOT_KEYS.includes(key as BootKey))
      .map(([key]) => `${locate([key])} has no effect: it is an option of a run, not of a boot`);
    return new Allocator(cpu, [...resolved.notes, ...warnings, ...idle]);
  }

  /** From a state, or the path of one. */
  static fromState(state: State | string): Allocator {
    return new Allocator(typeof state === "string" ? readState(state) : loadState(state, "state"));
  }

  /** Work that names no CPU runs on the first that is online. */
  get #cpu(): Cpu {
    return this.#cpus.find((cpu) => cpu.local.offline.value === 0) as Cpu;
  }

  cpu(id: number): AllocatorCpu {
    return this.#handles[wholeArgument("cpu", id, 0, this.#handles.length - 1)];
  }

  page(pfn: number): PageInfo {
    const cpu = this.#cpu;
    const page = pageArgument(cpu, pfn);
    const head = compoundHead(cpu, page);
    const zone = cpu.machine.findZone(page);
    return {
      ...{ head: pfn - (page - head), refcount: cpu.pages.refs(head), zone: zone?.name, node: zone?.node.id },
      ...{ migratetype: MIGRATETYPE_NAMES[cpu.pageblocks.type(page)], type: pageTypeOf(cpu, page) },
    };
  }

  testFlag(pfn: number, flag: PageFlagName): boolean {
    return testPageFlag(this.#cpu, pageArgument(this.#cpu, pfn), flag);
  }

  setFlag(pfn: number, flag: PageFlagName, on = true): void {
    changePageFlag(this.#cpu, pageArgument(this.#cpu, pfn), flag, on);
  }

  setPageType(pfn: number, type: OwnerPageType, on = true): void {
    changePageType(this.#cpu, pageArgument(this.#cpu, pfn), type, on);
  }

  setSysctls(settings: NonNullable<RunOptions["set"]>): void {
    const values = parseSysctls(settings, "sysctl");
    this.#cpu.machine.sysctls.check(values);
    runAlone(writeSysctls(this.#cpu, values));
  }

  /** `drain_all_pages` */
  drainAll(): void {
    runAlone(drainAllPages(this.#cpu));
  }

  /** One round of the node's kswapd. */
  runKswapd(node = 0): void {
    const cpu = this.#cpu;
    const target = nodeArgument(cpu, node);
    cpu.taskFlags = TaskFlag.MemAlloc | TaskFlag.Kswapd | TaskFlag.Kthread;
    runAlone(balanceNode(cpu, target, 0, ZoneType.Movable));
    cpu.taskFlags = 0;
    target.kswapdWait.park(cpu);
  }

  /** `vm.compact_memory`. A kernel without compaction does nothing. */
  compact(): void {
    if (!this.#cpu.machine.config.compaction) return;
    for (const node of this.#cpu.machine.nodes) runAlone(compactNode(this.#cpu, node, "whole zone"));
  }

  /** Initialises all page metadata that boot deferred. */
  initDeferred(): void {
    for (const zone of this.#cpu.machine.zones) while (growDeferred(this.#cpu, zone));
  }

  /** `count` single pages in a row: `alloc_contig_pages` or, from a CMA area, `cma_alloc`. */
  allocContig(count: number, from: "anywhere" | "cma" = "anywhere"): number | undefined {
    const cpu = this.#cpu;
    return pfnResult(
      cpu,
      runAlone(
        (choiceArgument("from", from, ["anywhere", "cma"]) === "cma" ? cmaAlloc : allocContigPages)(
          cpu,
          wholeArgument("count", count, 1, 2 ** 30),
        ),
      ),
    );
  }

  freeContig(pfn: number, count: number): void {
    const cpu = this.#cpu;
    wholeArgument("count", count, 0, 2 ** 30);
    for (let offset = 0; offset < count; offset++) assertFreeable(cpu, pageArgument(cpu, pfn + offset), 0);
    freeContigRange(cpu, pageArgument(cpu, pfn), count);
  }

  /** Isolates whole pageblocks from the one that holds `pfn`. Returns the way to undo it, or nothing if one is busy. */
  isolate(pfn: number, pageblocks = 1): (() => void) | undefined {
    const cpu = this.#cpu;
    const { size } = cpu.pageblocks;
    const first = cpu.pageblocks.startOf(pageArgument(cpu, pfn));
    const zone = cpu.machine.findZone(first);
    pageArgument(cpu, pfn + (wholeArgument("pageblocks", pageblocks, 1, 2 ** 20) - 1) * size);
    const isolated = zone && isolateRange(cpu, zone, first, first + pageblocks * size);
    if (!isolated) return undefined;
    runAlone(drainAllPages(cpu, zone));
    return () => undoIsolation(cpu, { ...isolated, oldTypes: isolated.oldTypes.splice(0) });
  }

  /** The first frame of each section that can be hotplugged, from the top down. */
  sections(): number[] {
    return wholeSections(this.#cpu.machine).map((page) => this.#cpu.machine.sections.pfnOf(page));
  }

  /** Returns false, with everything rolled back, if the section holds a page that cannot move. */
  offline(sectionPfn: number): boolean {
    return runAlone(offlineSection(this.#cpu, this.#section(sectionPfn)));
  }

  /** Returns false if the section is not offline. */
  online(sectionPfn: number, type: OnlineType = "kernel"): boolean {
    return runAlone(onlineSection(this.#cpu, this.#section(sectionPfn), choiceArgument("type", type, ONLINE_TYPES)));
  }

  #section(pfn: number): Page {
    if (!this.sections().includes(pfn))
      throw new InputError(`pfn ${pfn}`, "no whole section starts here", "use one of sections()");
    return pageArgument(this.#cpu, pfn);
  }

  /** Runs a script in the format of `zonelock replay`. */
  replay(script: string): OperationResult[] {
    const runner = new ScriptRunner(this.#cpu, "script");
    return parseScript(script, "script").map((operation) => runner.run(operation));
  }

  vmstat(): Record<string, number> {
    return vmstat(this.#cpu.machine);
  }

  /** In the kernel's own format. */
  show(view: keyof typeof PROC_FILES): string {
    return PROC_FILES[choiceArgument("view", view, Object.keys(PROC_FILES) as (typeof view)[])](this.#cpu.machine);
  }

  /** Recounts everything, and returns what is broken. */
  checkInvariants(): { rule: string; message: string }[] {
    return recount(this.#cpu.machine, this.#cpu.kernel).violations;
  }

  saveState(): State {
    return saveState(this.#cpu.machine);
  }
}
