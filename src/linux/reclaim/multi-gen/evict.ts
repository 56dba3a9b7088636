// Eviction: one batch from the oldest generation.
import type { Cpu } from "../../alloc/cpu.js";
import { tryGetPage } from "../../alloc/free.js";
import { Gfp } from "../../alloc/gfp.js";
import { tierOf } from "../../lru/generations.js";
import { removeFromLru } from "../../lru/lru.js";
import { oldestFolio } from "../../lru/seed.js";
import { VmEvent } from "../../memory/events.js";
import { Gen, type Generations } from "../../memory/generations.js";
import { FOLIO_TYPES, FolioType, generationBin, type Lruvec } from "../../memory/lruvec.js";
import { MOST_USES } from "../../memory/page-ext.js";
import { type Page, PageFlag } from "../../memory/pages.js";
import { ZoneType } from "../../memory/zone.js";
import { type Task, Work } from "../../sync/port.js";
import type { ScanControl } from "../scan-control.js";
import { countScanned, returnFolios, shrinkFolios } from "../shrink-folios.js";
import { moveToGeneration } from "./age.js";
import { highestTierToEvict, LRU_GEN_BATCH, LRU_GEN_HOLD, retireOldest, typeToEvict } from "./tiers.js";

/** `scan_folios`: one look at a type's oldest generation, under the LRU lock. It fills `cpu.isolated`; the counts are in pages. */
class Scan {
  isolated = 0;
  private scanned = 0;
  private foliosLeft = LRU_GEN_HOLD;

  constructor(
    private readonly cpu: Cpu,
    private readonly lruvec: Lruvec,
    private readonly generations: Generations,
    readonly type: FolioType,
    private readonly control: ScanControl,
  ) {
    if (generations.count(type) === Gen.Fewest) return;
    const tier = highestTierToEvict(cpu, generations, type);
    // The highest zone that the request can use comes first, and those that it cannot use last.
    for (let step = 0; step < ZoneType.Count && !this.full; step++) {
      this.scanZone((control.highestZone + ZoneType.Count - step) % ZoneType.Count, tier);
    }
    countScanned(cpu, type, this.isolated);
  }

  /** The pages scanned, or 0 if another scan would find nothing either. */
  get progress(): number {
    return this.isolated > 0 || this.foliosLeft === 0 ? this.scanned : 0;
  }

  private get full(): boolean {
    return this.foliosLeft === 0 || this.isolated >= LRU_GEN_BATCH;
  }

  /** `sort_folio`: a folio of a tier that refaults too often, or of too high a zone, gets another generation. */
  private spare(page: Page, size: number, zone: ZoneType, highestTier: number): boolean {
    const { cpu, generations, type } = this;
    const uses = cpu.machine.rmap.ext.uses(page);
    if (tierOf(uses) > highestTier || uses === MOST_USES) generations.tier(type, tierOf(uses)).spared.value += size;
    else if (zone <= this.control.highestZone) return false;
    moveToGeneration(cpu, this.lruvec, page, generations.minSeq[type].value + 1, true);
    cpu.local.count(VmEvent.Pgrefill, size);
    return true;
  }

  private scanZone(zone: ZoneType, highestTier: number): void {
    const { cpu, lruvec, type } = this;
    const bin = generationBin(type, this.generations.minSeq[type].value);
    const list = lruvec.list(bin, zone);
    const mayTake = type === FolioType.File || (this.control.gfp & Gfp.Io) !== 0;
    for (let skipped = 0; !this.full && skipped < Math.min(lruvec.binSize(bin, zone), LRU_GEN_BATCH); ) {
      const page = oldestFolio(cpu, list);
      const size = 1 << cpu.pages.order(page);
      this.scanned += size;
      this.foliosLeft--;
      if (this.spare(page, size, zone, highestTier)) continue;
      if (mayTake && tryGetPage(cpu, page)) {
        removeFromLru(cpu, lruvec, page);
        cpu.isolated.add(page);
        this.isolated += size;
      } else {
        cpu.charge(Work.ScanPage, 1);
        cpu.pages.unlink(page);
        cpu.pages.addHead(list, page);
        skipped += size;
      }
    }
  }
}

/** `try_to_inc_min_seq`; returns how many it dropped. One type may get only so far ahead of the other. */
function dropEmptyGenerations(cpu: Cpu, lruvec: Lruvec, generations: Generations, types: readonly FolioType[]): number {
  const { minSeq, maxSeq } = generations;
  const firstInUse = types.map((type) => {
    let seq = minSeq[type].value;
    while (seq + Gen.Fewest <= maxSeq.value && lruvec.generationSize(type, seq) === 0) seq++;
    return seq;
  });
  const limit = Math.min(...firstInUse) + (cpu.kernel.multiGenChoosesByRefaults ? 1 : 0);
  let dropped = 0;
  for (const [index, type] of types.entries()) {
    for (; minSeq[type].value < Math.min(firstInUse[index], limit); dropped++) retireOldest(cpu, generations, type);
  }
  return dropped;
}

/** `evict_folios`; returns the pages scanned, or 0 if the lruvec has to be aged first. */
export function* evict(
  cpu: Cpu,
  lruvec: Lruvec,
  generations: Generations,
  swappiness: number,
  control: ScanControl,
): Task<number> {
  const node = cpu.machine.nodes[lruvec.nodeIndex];
  const canSwap = swappiness > 0;
  const types = canSwap ? FOLIO_TYPES : [FolioType.File];
  const folios = cpu.isolated.emptied();
  cpu.lock(lruvec.lock, "evict_folios");
  const first = typeToEvict(cpu, generations, swappiness, control.gfp);
  let scan = new Scan(cpu, lruvec, generations, first, control);
  if (canSwap && scan.progress === 0) scan = new Scan(cpu, lruvec, generations, 1 - first, control);
  const progress = scan.progress + dropEmptyGenerations(cpu, lruvec, generations, types);
  const exhausted = generations.countAmong(types) === Gen.Fewest;
  const { type, isolated } = scan;
  node.reclaim.isolated[type].raise(cpu, isolated);
  cpu.unlock(lruvec.lock);
  if (folios.count > 0) {
    if (cpu.needResched) yield;
    shrinkFolios(cpu, node, folios, control);
    // What could not be evicted must not come up again at once.
    for (const page of folios.filled) cpu.pages.setBits(cpu, page, PageFlag.Active);
    returnFolios(cpu, lruvec, folios);
    node.reclaim.isolated[type].lower(cpu, isolated);
  }
  return exhausted ? 0 : progress;
}
