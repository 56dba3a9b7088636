import type { Arena } from "../../base/arena.js";
import { markFields, Sharing } from "../sync/racy.js";
import { SpinLock } from "../sync/spinlock.js";
import { Gen, Generations } from "./generations.js";
import { ZONE_NAMES } from "./layout.js";
import { PageFlag, type PageList, type Pages, takeLists } from "./pages.js";
import type { ZoneType } from "./zone.js";

/** V8 folds a constant only in the module that has it. */
const ZONE_TYPES = ZONE_NAMES.length;

export const LRU_KINDS = ["classic", "multi-gen"] as const;
export type LruKind = (typeof LRU_KINDS)[number];

export const enum FolioType {
  Anon,
  File,
  Count,
}

export const FOLIO_TYPES = [FolioType.Anon, FolioType.File] as const;

export const enum Lru {
  InactiveAnon,
  ActiveAnon,
  InactiveFile,
  ActiveFile,
  Count,
}

export const LRU_NAMES = ["inactive_anon", "active_anon", "inactive_file", "active_file"] as const;

/** `folio_is_file_lru`, from a page's info word. */
export function folioType(info: number): FolioType {
  return info & PageFlag.SwapBacked ? FolioType.Anon : FolioType.File;
}

export function inactiveLru(type: FolioType): Lru {
  return type * 2;
}

export function activeLru(type: FolioType): Lru {
  return type * 2 + 1;
}

export function typeOfLru(lru: Lru): FolioType {
  return lru >> 1;
}

/** `folio_lru_list`, from a page's info word. */
export function lruOf(info: number): Lru {
  return (info & PageFlag.SwapBacked ? Lru.InactiveAnon : Lru.InactiveFile) + (info & PageFlag.Active ? 1 : 0);
}

/** Folios of one type and age: an `Lru` or, with the multi-gen LRU, what `generationBin` returns. */
export type Bin = number;

export function generationBin(type: FolioType, seq: number): Bin {
  return type * Gen.Most + (seq % Gen.Most);
}

/** `struct lruvec`: the lists of one cgroup on one node. `lock` guards them and their sizes, which anybody reads. */
export class Lruvec {
  readonly lock: SpinLock;
  /** Only with the multi-gen LRU, which also keeps each zone's folios on lists of their own. */
  readonly generations: Generations | undefined;
  readonly binCount: number;
  private readonly listsPerBin: number;
  private readonly lists: PageList;
  private readonly sizes: Int32Array;

  constructor(
    arena: Arena,
    kind: LruKind,
    readonly nodeIndex: number,
    readonly cgroup: number,
    readonly label: string,
    timedLocks: SpinLock[],
  ) {
    this.lock = new SpinLock(arena.loneCell(), "lru", `lru_lock (${label})`, timedLocks.length);
    timedLocks.push(this.lock);
    this.generations = kind === "multi-gen" ? new Generations(arena, label) : undefined;
    this.binCount = this.generations ? FolioType.Count * Gen.Most : Lru.Count;
    this.listsPerBin = this.generations ? ZONE_TYPES : 1;
    this.lists = takeLists(arena, this.binCount * this.listsPerBin);
    this.sizes = arena.view(this.binCount * ZONE_TYPES);
    markFields(Sharing.ReadOnce, this.sizes, 0, this.sizes.length);
  }

  init(pages: Pages): void {
    for (let index = 0; index < this.binCount * this.listsPerBin; index++) pages.initList(this.lists + index);
    if (this.generations) this.generations.maxSeq.value = Gen.Most - 1;
  }

  /** The youngest folio is at the head. */
  list(bin: Bin, zone = 0): PageList {
    return this.generations ? this.lists + bin * this.listsPerBin + zone : this.lists + bin;
  }

  binSize(bin: Bin, zone: ZoneType): number {
    return this.sizes[bin * ZONE_TYPES + zone];
  }

  resize(bin: Bin, zone: ZoneType, pages: number): void {
    this.sizes[bin * ZONE_TYPES + zone] += pages;
  }

  generationSize(type: FolioType, seq: number): number {
    let pages = 0;
    for (let zone = 0; zone < ZONE_TYPES; zone++) pages += this.binSize(generationBin(type, seq), zone);
    return pages;
  }

  /** The two youngest generations count as active, as in /proc/vmstat. */
  sizeInZone(lru: Lru, zone: ZoneType): number {
    if (!this.generations) return this.binSize(lru, zone);
    const type = typeOfLru(lru);
    const younger = this.generations.maxSeq.value - (lru === activeLru(type) ? 0 : Gen.Fewest);
    return this.binSize(generationBin(type, younger), zone) + this.binSize(generationBin(type, younger - 1), zone);
  }

  /** `lruvec_lru_size` */
  size(lru: Lru, highestZone = ZONE_TYPES - 1): number {
    let pages = 0;
    for (let zone = 0; zone <= highestZone; zone++) pages += this.sizeInZone(lru, zone);
    return pages;
  }
}

/** A zone's pages on each kind of list, over all cgroups. */
export class ZoneLruSizes {
  constructor(
    private readonly lruvecs: readonly Lruvec[],
    private readonly zone: ZoneType,
  ) {}

  size(lru: Lru): number {
    let pages = 0;
    for (const lruvec of this.lruvecs) pages += lruvec.sizeInZone(lru, this.zone);
    return pages;
  }
}
