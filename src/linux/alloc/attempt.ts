import { InputError } from "../../base/errors.js";
import { MILLISECOND } from "../../base/units.js";
import { VmEvent } from "../memory/events.js";
import { MAX_RECLAIM_RETRIES, type Node } from "../memory/node.js";
import { Migratetype } from "../memory/pageblocks.js";
import { Nil, type Page } from "../memory/pages.js";
import { Pcp } from "../memory/pageset.js";
import { reclaimablePages } from "../memory/reclaimable.js";
import { Watermark, ZoneType } from "../memory/zone.js";
import { Stall, type Task } from "../sync/port.js";
import { reserveFlags, slowpathFlags } from "./alloc-flags.js";
import { type Cpu, TaskFlag } from "./cpu.js";
import { getPageFromFreelist } from "./freelist.js";
import { Gfp } from "./gfp.js";
import { unreserveHighatomic } from "./highatomic.js";
import { CompactPriority, CompactResult } from "./kernel.js";
import { requestType } from "./policy.js";
import { Alloc, type AllocRequest } from "./request.js";
import { watermarkOk } from "./watermarks.js";

const MAX_COMPACT_RETRIES = 16;
/** The retries that a policy may force on one request before it is taken to be stuck. */
const MAX_FORCED_RETRIES = 1000;
export const JIFFY_NS = 4 * MILLISECOND;

/** `wake_all_kswapds` */
export function wakeAllKswapds(cpu: Cpu, request: AllocRequest): void {
  const order = cpu.machine.sysctls.defragMode ? Math.max(request.order, cpu.pageblocks.order) : request.order;
  let last: Node | undefined;
  for (const zone of request.zones()) {
    if (zone.node === last || zone.managed.value === 0) continue;
    cpu.steps.wakeupKswapd(cpu, zone, request.gfp, order, request.highestZone);
    last = zone.node;
  }
}

/** One attempt at an allocation that the fast path has refused, from waking kswapd to the OOM killer. */
export class Attempt {
  /** Set once it is clear that the request will not reclaim. */
  givesUp: boolean;
  compactResult = CompactResult.Skipped;
  compactPriority = CompactPriority.SyncLight;
  readonly costly: boolean;
  private flags: number;
  private readonly canCompact: boolean;
  private reclaimed = 0;
  private retries = 0;
  private forcedRetries = 0;
  private barrenRounds = 0;
  private compactRetries = 0;

  constructor(
    readonly cpu: Cpu,
    public request: AllocRequest,
  ) {
    this.flags = slowpathFlags(cpu, request);
    this.costly = request.order > Pcp.CostlyOrder;
    this.canCompact = (request.gfp & Gfp.Io) !== 0 && cpu.machine.config.compaction;
    this.givesUp = !request.canBlock || (cpu.taskFlags & TaskFlag.MemAlloc) !== 0;
  }

  *run(): Task<Page> {
    let page = this.wakeAndTake();
    if (page || this.request.zones().length === 0) return page;
    page = yield* this.cpu.steps.beforeReclaim(this);
    if (page) return page;
    if (!this.givesUp) return yield* this.reclaimAndRetry();
    // It has asked kswapd for whole pageblocks, and cannot wait for them. With `__GFP_NORETRY` it can do without.
    const { canBlock, gfp } = this.request;
    const mayMix = !canBlock && !(gfp & Gfp.NoRetry) && this.flags & Alloc.Kswapd && this.allowMixing();
    return mayMix ? this.wakeAndTake() : Nil.Page;
  }

  wakeAndTake(): Page {
    if (this.flags & Alloc.Kswapd) wakeAllKswapds(this.cpu, this.request);
    return this.take();
  }

  /** Grants the reserves and the other nodes to a caller that may have them, and tells whether this is one. */
  grantReserves(): boolean {
    const reserves = reserveFlags(this.cpu, this.request.gfp);
    if (reserves) this.flags = reserves | this.request.commonFlags;
    if (this.flags & Alloc.Cpuset) return false;
    // The system's own urgent needs are not bound by a task's memory policy.
    this.request = this.request.withoutNodemask();
    return true;
  }

  /** Such a request is more likely short of a large block than of memory. */
  wantsCompactionFirst(): boolean {
    if (this.givesUp || !this.canCompact || this.request.order === 0) return false;
    return this.decide("shouldCompact", this.costly || this.request.migratetype !== Migratetype.Movable);
  }

  /** `__alloc_pages_direct_compact` */
  *compact(priority: CompactPriority): Task<Page> {
    const { cpu, wantedOrder } = this;
    cpu.stallBegins();
    const { result, captured } = yield* cpu.steps.directCompact(cpu, this.request, this.flags, priority, wantedOrder);
    this.compactResult = result;
    const deferred = result === CompactResult.Deferred;
    if (result === CompactResult.Skipped || (deferred && cpu.kernel.deferredIsNoStall)) return Nil.Page;
    if (!deferred) cpu.stallEnds(Stall.Compaction);
    const page = captured || this.take();
    cpu.local.count(VmEvent.CompactStall, 1);
    cpu.local.count(page ? VmEvent.CompactSuccess : VmEvent.CompactFail, 1);
    if (page) cpu.machine.zoneOf(page).compaction.noteAllocated(wantedOrder);
    return page;
  }

  private *reclaimAndRetry(): Task<Page> {
    const { cpu } = this;
    const { gfp } = this.request;
    const persists = !(gfp & Gfp.NoRetry) && (!this.costly || (this.canCompact && (gfp & Gfp.RetryMayFail) !== 0));
    for (; ; this.retries++) {
      this.reclaimed = 0;
      let page = this.decide("shouldReclaim", true) ? yield* this.reclaim() : Nil.Page;
      if (!page && this.canCompact && this.wantedOrder > 0 && this.decide("shouldCompact", true))
        page = yield* this.compact(this.compactPriority);
      if (page) return page;
      if (persists) yield;
      if (!this.shouldRetry(persists)) {
        const outcome = persists ? yield* this.outOfMemory() : Nil.Page;
        if (outcome !== "retry") return outcome;
        if (cpu.killed && (this.flags & Alloc.Oom || gfp & Gfp.NoMemAlloc)) return Nil.Page;
        this.barrenRounds = 0;
      }
      this.grantReserves();
      page = this.wakeAndTake();
      if (page) return page;
    }
  }

  private take(): Page {
    return getPageFromFreelist(this.cpu, this.request, this.flags);
  }

  /** `reclaim_compact_order`: a request that must not mix with movable pages needs a pageblock of its own. */
  private get wantedOrder(): number {
    const { order, migratetype } = this.request;
    const needsPageblock = this.flags & Alloc.NoFragment && migratetype !== Migratetype.Movable;
    return needsPageblock ? Math.max(order, this.cpu.pageblocks.order) : order;
  }

  /** Gives up what `vm.defrag_mode` asks for; false if there is nothing to give up. */
  private allowMixing(): boolean {
    if (!(this.flags & Alloc.NoFragment)) return false;
    if (this.wantedOrder > this.request.order) {
      this.barrenRounds = 0;
      this.compactRetries = 0;
    }
    this.flags &= ~Alloc.NoFragment;
    return true;
  }

  private decide(hook: "shouldReclaim" | "shouldCompact" | "shouldRetry", usual: boolean): boolean {
    const { request, retries, reclaimed } = this;
    const { order, gfp, migratetype } = request;
    return (
      this.cpu.policy[hook]?.({ migratetype: requestType(migratetype), order, gfp, retries, reclaimed }, usual) ?? usual
    );
  }

  /** `__alloc_pages_direct_reclaim` */
  private *reclaim(): Task<Page> {
    const { cpu, request } = this;
    cpu.stallBegins();
    this.reclaimed = yield* cpu.steps.directReclaim(cpu, request.with({ order: this.wantedOrder }));
    cpu.stallEnds(Stall.Reclaim);
    if (this.reclaimed === 0) return Nil.Page;
    const page = this.take();
    if (page) return page;
    // What was freed may sit on pcp lists or in the HighAtomic reserve.
    unreserveHighatomic(cpu, request, false);
    yield* cpu.steps.drainAfterReclaim(cpu);
    return this.take();
  }

  private shouldRetry(persists: boolean): boolean {
    const usual =
      persists && (this.reclaimCouldHelp() || (this.reclaimed > 0 && this.compactionCouldHelp()) || this.allowMixing());
    const retry = this.decide("shouldRetry", usual);
    if (retry && !usual && ++this.forcedRetries > MAX_FORCED_RETRIES) {
      const reason = `shouldRetry has sent one request round ${MAX_FORCED_RETRIES} times in vain`;
      throw new InputError(`policy ${this.cpu.policy.name}`, reason, "put a limit on request.retries");
    }
    return retry;
  }

  /** `should_reclaim_retry`: would the request pass if all that can be reclaimed were? */
  private reclaimCouldHelp(): boolean {
    const { order, highestZone } = this.request;
    // What reclaim reports to a killed task only means that it should not wait.
    const progressed = this.reclaimed > 0 && !this.cpu.killed && !this.costly && this.wantedOrder === order;
    this.barrenRounds = progressed ? 0 : this.barrenRounds + 1;
    const hopeful =
      this.barrenRounds <= MAX_RECLAIM_RETRIES &&
      this.request.zones().some((zone) => {
        const available = reclaimablePages(zone) + zone.freePagesSnapshot;
        return watermarkOk(zone, order, zone.mark(Watermark.Min), highestZone, this.flags, available);
      });
    return hopeful || unreserveHighatomic(this.cpu, this.request, true);
  }

  /** `should_compact_retry` */
  private compactionCouldHelp(): boolean {
    const { cpu, request, wantedOrder } = this;
    if (!this.canCompact || wantedOrder === 0 || cpu.killed) return false;
    if (this.compactResult === CompactResult.Skipped)
      return wantedOrder === request.order && cpu.steps.compactionCouldWork(cpu, request);
    const retries = this.costly ? MAX_COMPACT_RETRIES / 4 : MAX_COMPACT_RETRIES;
    if (this.compactResult === CompactResult.Success && ++this.compactRetries <= retries) return true;
    if (this.costly || this.compactPriority === CompactPriority.SyncFull) return false;
    this.compactPriority++;
    this.compactRetries = 0;
    return true;
  }

  /** `__alloc_pages_may_oom` */
  private *outOfMemory(): Task<Page | "retry"> {
    const { cpu, request } = this;
    const { oomMutex, timer } = cpu.machine;
    if (!oomMutex.tryLock(cpu)) {
      yield* timer.nap(cpu, JIFFY_NS);
      return "retry";
    }
    // Only the high mark shows that another kill has just freed memory.
    const lastLook = request.with({ gfp: request.gfp & ~Gfp.DirectReclaim });
    let page = getPageFromFreelist(cpu, lastLook, Watermark.High | Alloc.Cpuset);
    const canDoWithout = this.costly || request.gfp & (Gfp.RetryMayFail | Gfp.ThisNode);
    let killed = false;
    if (!page && !canDoWithout && request.highestZone >= ZoneType.Normal) {
      // A caller that could not reclaim through the file systems has not shown that memory is really gone.
      if (request.gfp & Gfp.Fs) killed = yield* cpu.steps.outOfMemory(cpu, request);
      if (request.gfp & Gfp.NoFail) page = getPageFromFreelist(cpu, request, Alloc.NoWatermarks);
    }
    oomMutex.unlock(cpu);
    return killed && !page ? "retry" : page;
  }
}
