import type { Arena, Cell } from "../../base/arena.js";
import { HeldCount } from "../sync/held.js";
import { atomic, dataRacy, markFields, readOnce, Sharing } from "../sync/racy.js";
import { SpinLock } from "../sync/spinlock.js";
import { WaitQueue } from "../sync/wait-queue.js";
import { ZONE_NAMES } from "./layout.js";
import { type PageList, takeLists } from "./pages.js";

/** What a node keeps for reclaim. Pairs are indexed by `FolioType`. */
export class NodeReclaim {
  /** Pages that reclaim or migration has taken off the lists for now. */
  readonly isolated: HeldCount[];
  /** `NR_ISOLATED_*` as the throttles read it: without what each CPU still keeps as a delta. */
  readonly foldedIsolated: HeldCount[];
  /** The largest such delta. Unlike a zone's, it stays as it is while kswapd runs. */
  readonly statThreshold: Cell;
  readonly isolatedWait: WaitQueue;
  /** `anon_cost` and `file_cost`: what reclaiming each type has cost lately. Atomic. */
  readonly costs: Cell[];
  /** The clock of refault distances: pages evicted or activated. Atomic, and it wraps. */
  readonly nonresidentAge: Cell;
  /** 1 if a refault has been activated since the last round of reclaim ended. Racy, as are the next two. */
  readonly refaulting: Cell[];
  /** `PGDAT_WRITEBACK` and `LRUVEC_NODE_CONGESTED` */
  readonly underWriteback: Cell;
  readonly congested: Cell;
  /** Where the next partial walk over the cgroups begins. */
  readonly nextCgroup: Cell;

  constructor(arena: Arena) {
    const counts = (...names: string[]): HeldCount[] => names.map((name) => new HeldCount(arena.loneCell(), name));
    this.isolated = counts("NR_ISOLATED_ANON", "NR_ISOLATED_FILE");
    this.foldedIsolated = counts("folded NR_ISOLATED_ANON", "folded NR_ISOLATED_FILE");
    this.statThreshold = dataRacy(arena.cell());
    this.nonresidentAge = atomic(arena.loneCell());
    this.isolatedWait = new WaitQueue(arena, "reclaim_wait[ISOLATED]");
    this.costs = [atomic(arena.cell()), atomic(arena.cell())];
    this.refaulting = [dataRacy(arena.cell()), dataRacy(arena.cell())];
    this.underWriteback = dataRacy(arena.cell());
    this.congested = dataRacy(arena.cell());
    this.nextCgroup = atomic(arena.cell());
  }
}

/** A node's reclaimable slab pages, youngest first. It stands for the shrinkers' own lists. `lock` guards the rest. */
export class SlabList {
  readonly lock: SpinLock;
  readonly list: PageList;
  /** Pages, by zone type. Read without the lock. */
  readonly sizes: Int32Array;

  constructor(arena: Arena, nodeId: number) {
    this.lock = new SpinLock(arena.loneCell(), "other", `list_lru lock (Node ${nodeId})`);
    this.list = takeLists(arena, 1);
    this.sizes = arena.view(ZONE_NAMES.length);
    markFields(Sharing.ReadOnce, this.sizes, 0, this.sizes.length);
  }

  get size(): number {
    return this.sizes.reduce((sum, pages) => sum + pages, 0);
  }
}

/** `struct bdi_writeback`: a node's disk, and what waits to be written to it. */
export class Disk {
  /** Guards the queue: its two ends here, and `Rmap.dirtyLinks`. */
  readonly lock: SpinLock;
  readonly oldest: Cell;
  readonly newest: Cell;
  /** `NR_FILE_DIRTY` and `NR_WRITEBACK`. Atomic. */
  readonly dirty: Cell;
  readonly writing: Cell;
  /** Tasks that pause in `balance_dirty_pages`. */
  readonly pausing: HeldCount;
  /** 1 when reclaim has asked for all that is dirty to be written. Racy. */
  readonly flushAll: Cell;
  /** 1 while the thread exists. A script runs without it, and must never wait for it. */
  readonly flusherStarted: Cell;
  readonly flusherWait: WaitQueue;

  constructor(arena: Arena, nodeId: number) {
    this.lock = new SpinLock(arena.loneCell(), "other", `wb->list_lock (Node ${nodeId})`);
    this.oldest = arena.cell();
    this.newest = arena.cell();
    this.dirty = atomic(arena.cell());
    this.writing = atomic(arena.cell());
    this.pausing = new HeldCount(arena.cell(), "balance_dirty_pages");
    this.flushAll = dataRacy(arena.cell());
    this.flusherStarted = readOnce(arena.cell());
    this.flusherWait = new WaitQueue(arena, "wb_workfn");
  }
}
