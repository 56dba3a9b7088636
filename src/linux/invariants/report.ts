import type { Machine } from "../memory/machine.js";
import type { Page } from "../memory/pages.js";

type Rule =
  | "lost-page"
  | "overlap"
  | "refcount"
  | "list-links"
  | "list-member"
  | "unlisted-page"
  | "list-type"
  | "unmerged-buddies"
  | "isolated-on-pcp"
  | "free-blocks"
  | "free-counter"
  | "pcp-count"
  | "lru-count"
  | "highatomic-reserve"
  | "isolated-pageblocks"
  | "zone-size"
  | "zone-span"
  | "zonelist"
  | "rmap"
  | "lock-held"
  | "hold-left";

export interface Violation {
  rule: Rule;
  message: string;
}

/** One fault can break a rule on every page, and the first few tell the story. */
const MOST_PER_RULE = 5;

export class Findings {
  readonly violations: Violation[] = [];

  constructor(readonly machine: Machine) {}

  add(rule: Rule, message: string): void {
    if (this.violations.filter((each) => each.rule === rule).length < MOST_PER_RULE)
      this.violations.push({ rule, message });
  }

  addPage(rule: Rule, page: Page, what: string): void {
    this.add(rule, `pfn ${this.machine.sections.pfnOf(page)} ${what}`);
  }

  /** Compares a counter with its recount. */
  expect(rule: Rule, counter: string, stored: number, recounted: number): void {
    if (stored !== recounted) this.add(rule, `${counter} is ${stored}, but a recount gives ${recounted}`);
  }
}
