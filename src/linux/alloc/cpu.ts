import type { Machine } from "../memory/machine.js";
import type { Node } from "../memory/node.js";
import { PageBatch } from "../memory/page-batch.js";
import type { Pageblocks } from "../memory/pageblocks.js";
import type { Page, Pages } from "../memory/pages.js";
import type { Pageset } from "../memory/pageset.js";
import type { PerCpu } from "../memory/per-cpu.js";
import { Port } from "../sync/port.js";
import { Shortcut } from "../sync/shortcut.js";
import type { Capture } from "./capture.js";
import type { Kernel, Steps } from "./kernel.js";
import type { PcpPolicy } from "./pcp-policy.js";
import type { PolicyHooks } from "./policy.js";

/** `PF_*` */
export const enum TaskFlag {
  MemAlloc = 1,
  Kswapd = 2,
  Kthread = 4,
  /** `ALLOC_NOLOCK` and `FPI_NOLOCK` */
  NoLock = 1 << 8,
}

/** A CPU and the task that runs on it: the first argument of everything that the kernel does. */
export class Cpu extends Port {
  readonly pages: Pages;
  readonly pageblocks: Pageblocks;
  readonly node: Node;
  readonly local: PerCpu;
  /** By zone id. */
  readonly pagesets: Pageset[];
  readonly steps: Steps;
  readonly policy: PcpPolicy & PolicyHooks;
  /** A bit for each order that the pcp lists hold. */
  readonly pcpOrders: number;
  /** What this task's reclaim has taken off an LRU list, and what of that it is about to free. New batches are dear. */
  readonly isolated = new PageBatch();
  readonly evicted = new PageBatch();
  /** Makes one folio a run, for the code that sets up several. */
  readonly newFolio = new Int32Array(1);
  readonly shortcut = new Shortcut();
  taskFlags = 0;
  /** Added to the stat threshold by a step that wants several counter updates to fold as one. */
  foldSlack = 0;
  /** Where the next block of the current refill is looked for first; a `RmqueueMode`. */
  rmqueueMode = 0;
  /** Set while this task compacts for an allocation of its own. */
  capture: Capture | undefined = undefined;
  /** `PF_FREE_PAGES` of Linux 2.4: while set, what this task reclaims is put here, not freed. */
  keptPages: Page[] | undefined = undefined;

  constructor(
    readonly machine: Machine,
    readonly kernel: Kernel,
    id: number,
  ) {
    super(id);
    this.pages = machine.pages;
    this.pageblocks = machine.pageblocks;
    this.node = machine.nodeOfCpu(id);
    this.local = machine.perCpu[id];
    this.pagesets = machine.zones.map((zone) => zone.pageset(id));
    this.steps = kernel.steps;
    this.policy = kernel.policy;
    this.pcpOrders = 0;
    for (let order = 0; order <= machine.maxOrder; order++) {
      if (kernel.policy.caches(order, machine.pageblocks.order)) this.pcpOrders |= 1 << order;
    }
  }

  /** From here on it uses the pagesets of CPU `id`, on which nothing else may run meanwhile. */
  runOn(id: number): void {
    for (const zone of this.machine.zones) this.pagesets[zone.id] = zone.pageset(id);
  }

  /** `pcp_allowed_order` */
  cachesOrder(order: number): boolean {
    return ((this.pcpOrders >> order) & 1) !== 0;
  }

  get killed(): boolean {
    return this.local.killed.value !== 0;
  }
}
