import type { Machine } from "../../linux/memory/machine.js";
import { ExtWord } from "../../linux/memory/page-ext.js";
import { type Page, PageFlag, PageWord } from "../../linux/memory/pages.js";
import type { AddressSpace, Property } from "./records.js";

/**
 * While a page is in a slot, or alive on an LRU list, anybody may change its flags, so all must do so atomically.
 * That holds whether or not the scenario has an actor who would.
 */
export class SharedPages {
  private readonly memmapStart: number;
  private readonly extStart: number;

  /** `machine` and `properties` must hold the real views. */
  constructor(
    private readonly machine: Machine,
    properties: readonly Property[],
    space: AddressSpace,
  ) {
    const extWords = properties.find(({ owner }) => owner === machine.rmap.ext)?.value as Int32Array;
    this.memmapStart = space.wordOf(machine.pages.words, 0);
    this.extStart = space.wordOf(extWords, 0);
  }

  /** Whether `word` holds flags of such a page. */
  needsAtomics(word: number): boolean {
    const { sections } = this.machine;
    const index = word - this.memmapStart;
    const page = Math.floor(index / PageWord.Count);
    if (sections.holds(page)) return index % PageWord.Count === PageWord.Info && this.isShared(page);
    const folio = (word - this.extStart) / ExtWord.Count;
    return Number.isInteger(folio) && sections.holds(folio) && this.isShared(folio);
  }

  private isShared(page: Page): boolean {
    const { pages, rmap } = this.machine;
    const isListed = pages.has(page, PageFlag.Lru) && pages.refs(page) > 0;
    return isListed || rmap.slots[rmap.ownerOf(page)] === page;
  }
}
