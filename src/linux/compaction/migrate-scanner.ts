// The scanner that takes folios off the LRU lists, in the order of their frames.
import { sumOf } from "../../base/math.js";
import { MILLISECOND } from "../../base/units.js";
import { Gfp } from "../alloc/gfp.js";
import { Alloc } from "../alloc/request.js";
import { isolateFromLru, lruvecOf, relockFor } from "../lru/lru.js";
import { unpackPageblock } from "../lru/seed.js";
import { VmEvent } from "../memory/events.js";
import type { Lruvec } from "../memory/lruvec.js";
import { Migratetype } from "../memory/pageblocks.js";
import { Info, type Page, PageFlag, PageState } from "../memory/pages.js";
import { type Task, Work } from "../sync/port.js";
import { COMPACT_CLUSTER, type CompactControl, holdsMovable } from "./control.js";
import { SourceSearch } from "./fast-search.js";
import { isHugePage } from "./hints.js";
import { IsolatedFolios, MigrateMode } from "./migrate.js";

const THROTTLE_NS = 20 * MILLISECOND;
/** The isolated pages may be this task's own, if it compacts to find them a target. Linux would wait for a signal. */
const MOST_WAITS = 5;

export class MigrateScanner {
  readonly isolated: IsolatedFolios;
  private readonly search: SourceSearch;
  /** Folios of this order and above stay where they are. */
  private readonly tooLarge: number;
  private held: Lruvec | undefined;

  constructor(private readonly control: CompactControl) {
    const { cpu, order, goal } = control;
    this.isolated = new IsolatedFolios(cpu);
    this.search = new SourceSearch(control);
    const belowGoal = Math.min(order ?? cpu.pageblocks.order, cpu.pageblocks.order);
    this.tooLarge = goal.until === "range" ? Number.POSITIVE_INFINITY : cpu.kernel.compactsLargeFolios ? belowGoal : 1;
  }

  /** `isolate_migratepages`: one batch from the next pageblock that is worth it. False if the pass must end. */
  *scanNextBlock(): Task<boolean> {
    const { control } = this;
    // No yield may come between the search and the mark on the pageblock that it finds. In virtual time that would span
    // the wait for the zone lock, and all the compactors in its queue would find the same pageblock.
    yield;
    for (let page = this.search.next(); control.blockEnd(page) <= control.freePosition; ) {
      const end = control.blockEnd(page);
      const atStart = end - page === control.cpu.pageblocks.size;
      if (control.owns(page) && !(atStart && control.hintSaysSkip(page))) {
        if (this.isSuitableSource(page)) return yield* this.scan(page, end);
        this.rememberPosition(end);
      }
      control.cpu.charge(Work.ScanPage, 1);
      control.migratePosition = page = end;
    }
    return true;
  }

  /** `isolate_migratepages_block`, for `[first, end)` within one pageblock. False if the pass must end. */
  *scan(first: Page, end: Page): Task<boolean> {
    const { control, isolated } = this;
    const { cpu } = control;
    control.migratePosition = first;
    if (!(yield* this.awaitOtherIsolators())) return false;
    if (control.interrupted) return false;
    const atStart = first === cpu.pageblocks.startOf(first);
    // Another compactor may have taken the pageblock meanwhile.
    const taken = atStart && control.hintSaysSkip(first);
    const reached = taken ? end : yield* this.walk(first, end, atStart);
    cpu.local.count(VmEvent.CompactIsolated, isolated.size);
    control.migratePosition = reached;
    if (reached === end && (isolated.size === 0 || control.finishesPageblock)) {
      if (atStart && isolated.size === 0) control.markDone(first);
      this.rememberPosition(end);
    }
    return true;
  }

  /**
   * Returns the first frame that it did not look at. In a hurry, it works a window of the wanted size at a time, and
   * gives up on a window at the first page that will not move.
   */
  private *walk(first: Page, end: Page, atStart: boolean): Task<Page> {
    const { control, isolated } = this;
    const { cpu } = control;
    const window = control.hurries ? 1 << (control.order ?? 0) : 0;
    let unclaimed = atStart && !control.ignoresHints;
    unpackPageblock(cpu, first, "isolate_migratepages_block");
    let page = first;
    while (page < end) {
      if (window && page % window === 0 && isolated.size > 0) break;
      if (page % COMPACT_CLUSTER === 0) {
        this.unlock();
        if (cpu.needResched && !unclaimed) yield;
      }
      cpu.charge(Work.ScanPage, 1);
      cpu.race("PageLRU");
      const info = cpu.pages.info(page);
      const size = 1 << (info & Info.OrderMask);
      const moved = this.isolate(page, info);
      control.migrateScanned += size;
      // The mark keeps other compactors off this pageblock.
      if (moved && unclaimed) control.markDone(first);
      unclaimed &&= !moved;
      if (window && !moved && (info & Info.StateMask) !== PageState.Buddy) {
        this.unlock();
        isolated.putBack();
        page = Math.max(page + size, (page | (window - 1)) + 1);
      } else {
        page += size;
      }
      if (isolated.size >= COMPACT_CLUSTER && !control.finishesPageblock && !control.contended) break;
    }
    this.unlock();
    return Math.min(page, end);
  }

  /** Takes the LRU lock only for a page that looks movable without it. */
  private isolate(page: Page, info: number): boolean {
    const { control } = this;
    const { cpu, goal } = control;
    if (!(info & PageFlag.Lru) || (info & Info.OrderMask) >= this.tooLarge) return false;
    cpu.race("folio_ref_count");
    const isAnon = (info & PageFlag.SwapBacked) !== 0;
    const unwilling = isAnon ? cpu.pages.refs(page) > 1 : !(goal.gfp & Gfp.Fs);
    if (unwilling || (info & PageFlag.Writeback && goal.mode !== MigrateMode.Sync)) {
      this.unlock();
      return false;
    }
    if (!control.owns(page)) return false;
    if (!this.held) control.noteContention(lruvecOf(cpu, page).lock);
    this.held = relockFor(cpu, page, this.held, "isolate_migratepages_block");
    // The frame may have been freed and used for something else before the lock was taken.
    const same = cpu.pages.order(page) === (info & Info.OrderMask) && control.owns(page);
    if (!same || !isolateFromLru(cpu, page, this.held)) return false;
    this.isolated.add(page);
    return true;
  }

  private unlock(): void {
    if (this.held) this.control.cpu.unlock(this.held.lock);
    this.held = undefined;
  }

  /** `suitable_migration_source`. A caller in a hurry looks only where its own kind of page lives. */
  private isSuitableSource(page: Page): boolean {
    const { cpu, goal, hurries, order = 0 } = this.control;
    if (isHugePage(cpu, cpu.pageblocks.startOf(page))) return false;
    const type = cpu.pageblocks.type(page);
    const choosy = goal.by === "allocator" && cpu.kernel.compactsUsableBlocks;
    if (choosy && type === Migratetype.Cma && !(goal.allocFlags & Alloc.Cma)) return false;
    if (!hurries) return true;
    const wantsMovable = goal.migratetype === Migratetype.Movable || (choosy && order >= cpu.pageblocks.order);
    return wantsMovable ? holdsMovable(type) : type === goal.migratetype;
  }

  /** `update_cached_migrate`. What a synchronous pass has given up on, a hurried one need not try. */
  private rememberPosition(end: Page): void {
    const { control } = this;
    const { asyncMigrateCursor, syncMigrateCursor } = control.zone.compaction;
    if (control.goal.until === "range") return;
    for (const cursor of control.hurries ? [asyncMigrateCursor] : [asyncMigrateCursor, syncMigrateCursor])
      cursor.value = Math.max(cursor.value, control.blockEnd(end));
  }

  /** Compaction's `too_many_isolated`. A caller without `__GFP_FS` may go further, since others may wait for it. */
  private *awaitOtherIsolators(): Task<boolean> {
    const { cpu, zone, goal, hurries } = this.control;
    const { foldedIsolated, isolatedWait } = zone.node.reclaim;
    for (let waits = 0; ; waits++) {
      cpu.race("too_many_isolated");
      const listed = zone.node.listedPages;
      if (sumOf(foldedIsolated, (count) => count.value) <= listed >> (goal.gfp & Gfp.Fs ? 4 : 1)) break;
      if (hurries || waits === MOST_WAITS || this.control.interrupted) return false;
      yield* isolatedWait.nap(cpu, THROTTLE_NS);
    }
    if (isolatedWait.hasWaiters) isolatedWait.wake(cpu);
    return true;
  }
}
