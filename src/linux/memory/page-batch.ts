import type { Page } from "./pages.js";

/** `MAX_GATHER_BATCH`: the folios that an unmap gathers before it releases them. */
const GATHER_BATCH = 510;

/** `struct folio_batch`. It grows as needed; its user says when it is full. */
export class PageBatch {
  pages = new Int32Array(16);
  count = 0;

  add(page: Page): void {
    if (this.count === this.pages.length) this.grow();
    this.pages[this.count++] = page;
  }

  get filled(): Int32Array {
    return this.pages.subarray(0, this.count);
  }

  /** How many more it takes before an unmap releases it. */
  get room(): number {
    return GATHER_BATCH - this.count;
  }

  /** For a caller that fills in up to `more` itself, and then sets `count`. */
  withRoomFor(more: number): Int32Array {
    while (this.count + more > this.pages.length) this.grow();
    return this.pages;
  }

  emptied(): this {
    this.count = 0;
    return this;
  }

  private grow(): void {
    const larger = new Int32Array(2 * this.pages.length);
    larger.set(this.pages);
    this.pages = larger;
  }
}
