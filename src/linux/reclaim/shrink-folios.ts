// `shrink_folio_list`: what becomes of the folios that reclaim has taken off a list, under either LRU.
import type { Cpu } from "../alloc/cpu.js";
import { Gfp } from "../alloc/gfp.js";
import { HELD_BY_OWNER, OWNER_AND_ISOLATOR } from "../lru/isolation.js";
import { addToLru } from "../lru/lru.js";
import { freeSwap } from "../lru/mapping.js";
import { gather, putInBatch, releasePages } from "../lru/release.js";
import { splitFolio } from "../lru/split.js";
import { ageNonresident, forgetShadows, noteEviction } from "../lru/workingset.js";
import { VmEvent } from "../memory/events.js";
import { FolioType, folioType, type Lruvec } from "../memory/lruvec.js";
import type { Node } from "../memory/node.js";
import type { PageBatch } from "../memory/page-batch.js";
import { Ext } from "../memory/page-ext.js";
import { Info, type Page, PageFlag } from "../memory/pages.js";
import { hasFreeSwap } from "../memory/reclaimable.js";
import { Owner, SlotValue } from "../memory/rmap.js";
import { Work } from "../sync/port.js";
import type { ScanControl } from "./scan-control.js";
import { isKswapd } from "./throttle.js";
import { wakeFlushers } from "./writeback.js";

const enum Verdict {
  Evicted,
  Keep,
  Activate,
  /** Too large for the swap that is left. */
  Split,
}

const NOT_CLEAN_AND_IDLE = HELD_BY_OWNER | PageFlag.SwapBacked | PageFlag.Dirty | PageFlag.Writeback;

/** `folio_alloc_swap` */
function takeSwap(cpu: Cpu, size: number): boolean {
  const { swapUsed, config } = cpu.machine;
  if (cpu.atomicAdd(swapUsed.words, swapUsed.index, size, "folio_alloc_swap") + size <= config.swapPages) return true;
  freeSwap(cpu, -size);
  return false;
}

function isInUse(cpu: Cpu, page: Page): boolean {
  cpu.race("folio_ref_count");
  return cpu.pages.refs(page) > OWNER_AND_ISOLATOR;
}

/** `try_to_unmap` and `__remove_mapping`; false if the owner let go first, and will drop its reference itself. */
function takeFromOwner(cpu: Cpu, page: Page, entry: number): boolean {
  const { rmap } = cpu.machine;
  const owner = rmap.ownerOf(page);
  noteEviction(cpu, page, owner);
  const taken = owner === Owner.PageCache || rmap.replace(cpu, owner, page, entry, "try_to_unmap");
  if (taken) cpu.pages.addRefs(cpu, page, -1, "folio_put");
  else forgetShadows(cpu, owner, 1 << cpu.pages.order(page));
  return taken;
}

/** Drops an isolated folio from the page cache, if it is clean and idle. The isolator's reference is then the last. */
export function evictFolio(cpu: Cpu, page: Page): boolean {
  if (cpu.pages.has(page, NOT_CLEAN_AND_IDLE) || isInUse(cpu, page)) return false;
  takeFromOwner(cpu, page, SlotValue.Empty);
  return true;
}

/** Swap takes no time to write, as with zram, so the folio is free at once. */
function swapOut(cpu: Cpu, page: Page, { gfp }: ScanControl): Verdict {
  const size = 1 << cpu.pages.order(page);
  if (!(gfp & Gfp.Io) || isInUse(cpu, page)) return Verdict.Keep;
  if (!takeSwap(cpu, size)) return size > 1 && hasFreeSwap(cpu.machine) ? Verdict.Split : Verdict.Activate;
  if (takeFromOwner(cpu, page, -size)) cpu.local.count(VmEvent.Pswpout, size);
  else freeSwap(cpu, -size);
  return Verdict.Evicted;
}

/** Reclaim writes no file page. It asks for the folio back once the flusher has, and looks for clean ones meanwhile. */
function awaitDisk(cpu: Cpu, node: Node, page: Page, { waits }: ScanControl): Verdict {
  const size = 1 << cpu.pages.order(page);
  const info = cpu.pages.setBits(cpu, page, PageFlag.Reclaim);
  const seenBefore = (info & PageFlag.Reclaim) !== 0;
  waits.dirty += size;
  if (!(info & PageFlag.Writeback)) {
    waits.unqueued += size;
    cpu.local.count(VmEvent.VmscanImmediateReclaim, size);
    return Verdict.Activate;
  }
  if (seenBefore) waits.congested += size;
  if (seenBefore && isKswapd(cpu) && node.reclaim.underWriteback.value) waits.immediate += size;
  else waits.writeback += size;
  return Verdict.Activate;
}

function judge(cpu: Cpu, node: Node, page: Page, control: ScanControl): Verdict {
  const { pages } = cpu;
  cpu.charge(Work.ReclaimPage, 1);
  cpu.race("folio_trylock");
  const info = pages.info(page);
  if (info & HELD_BY_OWNER) return Verdict.Keep;
  if (info & PageFlag.Writeback) return awaitDisk(cpu, node, page, control);
  // `folio_check_references`: a folio found young goes round once more, and is activated if found so again.
  if (cpu.machine.rmap.ext.clear(cpu, page, Ext.Young)) {
    return pages.setBits(cpu, page, PageFlag.Referenced) & PageFlag.Referenced ? Verdict.Activate : Verdict.Keep;
  }
  if (info & PageFlag.Referenced) pages.clearBits(cpu, page, PageFlag.Referenced);
  if (info & PageFlag.SwapBacked) return control.mayWrite ? swapOut(cpu, page, control) : Verdict.Keep;
  if (pages.has(page, PageFlag.Dirty)) return awaitDisk(cpu, node, page, control);
  return evictFolio(cpu, page) ? Verdict.Evicted : Verdict.Keep;
}

/**
 * What `judge` does under the classic LRU, for the folios from `from` on that are single pages of cache which nobody has
 * used or can find again. Adds them to `doomed`, and returns how many.
 */
function evictIdleCache(cpu: Cpu, node: Node, folios: PageBatch, from: number, doomed: PageBatch): number {
  const { pages } = cpu;
  const { rmap } = cpu.machine;
  const busy = NOT_CLEAN_AND_IDLE | PageFlag.Referenced | Info.OrderMask;
  const most = Math.min(folios.count - from, doomed.room);
  const source = folios.pages;
  const target = doomed.withRoomFor(most);
  const first = doomed.count;
  let count = 0;
  for (; count < most; count++) {
    const page = source[from + count];
    cpu.race("folio_trylock");
    if (pages.has(page, busy) || rmap.ext.get(page) & Ext.Young || rmap.ownerOf(page) !== Owner.PageCache) break;
    if (isInUse(cpu, page)) break;
    pages.addRefs(cpu, page, -1, "folio_put");
    target[first + count] = page;
  }
  if (count === 0) return 0;
  cpu.charge(Work.ReclaimPage, count);
  ageNonresident(cpu, node, count);
  doomed.count += count;
  gather(cpu, doomed, doomed.count);
  return count;
}

/** Frees what it can of `folios`, and leaves the rest there. Returns the pages freed. */
export function shrinkFolios(cpu: Cpu, node: Node, folios: PageBatch, control: ScanControl): number {
  const { waits } = control;
  const unqueuedBefore = waits.unqueued;
  const type = folioType(cpu.pages.info(folios.pages[0]));
  const mayBeIdleCache = type === FolioType.File && !node.lruvec.generations;
  const doomed = cpu.evicted.emptied();
  let taken = 0;
  let freed = 0;
  let kept = 0;
  for (let index = 0; index < folios.count; ) {
    const idle = mayBeIdleCache ? evictIdleCache(cpu, node, folios, index, doomed) : 0;
    index += idle;
    taken += idle;
    freed += idle;
    if (index === folios.count) break;
    const page = folios.pages[index++];
    let verdict = judge(cpu, node, page, control);
    if (verdict === Verdict.Split) {
      for (const tail of splitFolio(cpu, page)) folios.add(tail);
      verdict = swapOut(cpu, page, control);
    }
    const size = 1 << cpu.pages.order(page);
    taken += size;
    if (verdict === Verdict.Evicted) {
      freed += size;
      putInBatch(cpu, page, doomed);
      continue;
    }
    folios.pages[kept++] = page;
    if (verdict !== Verdict.Activate) continue;
    cpu.pages.setBits(cpu, page, PageFlag.Active);
    cpu.local.count(VmEvent.Pgactivate, size);
  }
  folios.count = kept;
  releasePages(cpu, doomed);
  control.scanned += taken;
  control.reclaimed += freed;
  waits.taken += taken;
  cpu.local.count(isKswapd(cpu) ? VmEvent.PgstealKswapd : VmEvent.PgstealDirect, freed);
  cpu.local.count(VmEvent.PgstealAnon + type, freed);
  if (waits.unqueued - unqueuedBefore === taken) wakeFlushers(cpu);
  return freed;
}

export function countScanned(cpu: Cpu, type: FolioType, pages: number): void {
  cpu.local.count(isKswapd(cpu) ? VmEvent.PgscanKswapd : VmEvent.PgscanDirect, pages);
  cpu.local.count(type === FolioType.Anon ? VmEvent.PgscanAnon : VmEvent.PgscanFile, pages);
}

/** `move_folios_to_lru`. Older kernels take the lock even if nothing is left, for their counters. */
export function returnFolios(cpu: Cpu, lruvec: Lruvec, folios: PageBatch): void {
  if (folios.count === 0 && cpu.kernel.locksOnlyToPutBack) return;
  let activated = 0;
  cpu.lock(lruvec.lock, "move_folios_to_lru");
  for (let index = 0; index < folios.count; index++) {
    const page = folios.pages[index];
    addToLru(cpu, lruvec, page, false);
    if (cpu.pages.has(page, PageFlag.Active)) activated += 1 << cpu.pages.order(page);
  }
  cpu.unlock(lruvec.lock);
  if (activated > 0) ageNonresident(cpu, cpu.machine.nodes[lruvec.nodeIndex], activated);
  releasePages(cpu, folios);
}
