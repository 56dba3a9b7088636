import type { KernelVersion } from "../base/versions.js";
import type { Node } from "../memory/node.js";
import type { Page, PageList } from "../memory/pages.js";
import type { Zone, ZoneType } from "../memory/zone.js";
import type { Task } from "../sync/port.js";
import type { Cpu } from "./cpu.js";
import type { PcpPolicy } from "./pcp-policy.js";
import type { AllocRequest } from "./request.js";

/** A higher value tries harder. */
export const enum CompactPriority {
  Async,
  SyncLight,
  SyncFull,
}

/** In the kernel's order: of several zones' results, the highest counts. */
export const enum CompactResult {
  Skipped,
  Deferred,
  Continue,
  Complete,
  PartialSkipped,
  Contended,
  Success,
}

/** The steps that a kernel version or a historical bug may replace, and the allocator's way to reach reclaim. */
export interface Steps {
  /** One pass over the zonelist that never sleeps. Returns `Nil.Page` if the slow path must take over. */
  allocFast(cpu: Cpu, request: AllocRequest): Page;
  allocSlow(cpu: Cpu, request: AllocRequest): Task<Page>;
  /** The part of a refill that runs under `zone->lock`. Returns the blocks added to `list`. */
  fillPcpList(cpu: Cpu, zone: Zone, request: AllocRequest, flags: number, list: PageList, blocks: number): number;
  /** Whether a freed block goes to the tail of its list. */
  freesToTail(cpu: Cpu, zone: Zone, page: Page, order: number): boolean;
  /** Min, low, high and promo. */
  watermarksOf(zone: Zone): number[];
  statThresholdOf(zone: Zone): number;

  wakeupKswapd(cpu: Cpu, zone: Zone, gfp: number, order: number, highestZone: ZoneType): void;
  nodeBalanced(cpu: Cpu, node: Node, order: number, highestZone: ZoneType): boolean;
  /** Returns the pages reclaimed. */
  directReclaim(cpu: Cpu, request: AllocRequest): Task<number>;
  nodeReclaim(cpu: Cpu, node: Node, request: AllocRequest): boolean;
  directCompact(cpu: Cpu, request: AllocRequest, flags: number, priority: CompactPriority): Task<CompactResult>;
  /** Whether compaction could work once more has been reclaimed. */
  compactionCouldWork(cpu: Cpu, request: AllocRequest): boolean;
  /** Returns false if there is no task to kill. */
  outOfMemory(cpu: Cpu): Task<boolean>;
}

/** A kernel version: constants and replaceable steps. */
export interface Kernel {
  readonly version: KernelVersion;
  readonly policy: PcpPolicy;
  readonly steps: Steps;
  /** Pages that a CPU gathers before it takes the LRU lock to add them. */
  readonly lruBatch: number;
  /** Whether every free block is on the list of its pageblock's type, which Linux guarantees since 6.10. */
  readonly listsFollowPageblocks: boolean;
  readonly hasCompaction: boolean;
}
