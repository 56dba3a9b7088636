// Words for a racing access: its field from the records, and its place from the stack.
import { Cell } from "../../base/arena.js";
import type { Machine } from "../../linux/memory/machine.js";
import { PageWord } from "../../linux/memory/pages.js";
import { callStack, type Frame } from "./call-stack.js";
import { type AddressSpace, isSharedView, type Property, pathOf } from "./records.js";

const CALLERS_SHOWN = 3;
const ACCESSORS = /\/src\/(linux\/memory\/|base\/arena)/;
const MACHINERY = /\/src\/(check\/detectors\/|engines\/|linux\/sync\/port)|^node:/;
const KERNEL_FILE = /(?<=\/dist\/src\/)linux\/.*/;
const PAGE_FIELDS = ["lru.next", "lru.prev", "flags", "_refcount"];

function actorsStack(): Frame[] {
  const frames = callStack();
  const runner = frames.findIndex(({ file }) => file.endsWith("/src/check/runner.js"));
  return frames.slice(0, runner < 0 ? undefined : runner).filter(({ file }) => !MACHINERY.test(file));
}

/** The innermost callers of the access under way, as in `addToFreeList (linux/alloc/buddy.js:17) < freeToBuddy`. */
export function placeOfAccess(): string {
  const [first, ...callers] = actorsStack().filter(({ file }) => !ACCESSORS.test(file));
  const names = callers.flatMap(({ name }) => name ?? []).slice(0, CALLERS_SHOWN - 1);
  return [
    `${first.name ?? "a closure"} (${KERNEL_FILE.exec(first.file)?.[0] ?? first.file.split("/").at(-1)}:${first.line})`,
    ...names,
  ].join(" < ");
}

export class FieldNames {
  /** `properties` must hold the real views. */
  constructor(
    private readonly machine: Machine,
    private readonly properties: readonly Property[],
    private readonly space: AddressSpace,
  ) {}

  /** The field of the access under way. */
  of(word: number): string {
    const cell = this.properties.find(
      ({ value }) => value instanceof Cell && this.space.wordOf(value.words, value.index) === word,
    );
    if (cell) return pathOf(cell);
    const [accessor] = actorsStack();
    if (accessor.type === "Pages") return this.pageField(word);
    const field = (accessor.name ?? "").replace(/^(get|set|add) ?(.)/, (_, _verb, first) => first.toLowerCase());
    return `${this.ownerOfView(word) ?? accessor.type}.${field}`;
  }

  private pageField(word: number): string {
    const { pages, sections } = this.machine;
    const index = word - this.space.wordOf(pages.words, 0);
    const entry = Math.floor(index / PageWord.Count);
    if (sections.holds(entry)) return `page->${PAGE_FIELDS[index % PageWord.Count]} of pfn ${sections.pfnOf(entry)}`;
    const offsetFrom = ({ value }: Property): number => entry - Number(value);
    const [lists] = this.properties
      .filter((each) => /lists?$/i.test(each.key) && offsetFrom(each) >= 0)
      .sort((a, b) => offsetFrom(a) - offsetFrom(b));
    return `the head of ${lists ? `${pathOf(lists)}[${offsetFrom(lists)}]` : "a list"}`;
  }

  /** The record that has a view of its own over the word. */
  private ownerOfView(word: number): string | undefined {
    const covers = ({ value }: Property): boolean =>
      isSharedView(value) &&
      value.byteLength < value.buffer.byteLength &&
      word >= this.space.wordOf(value, 0) &&
      word < this.space.wordOf(value, value.length);
    return this.properties.find(covers)?.ownerPath;
  }
}
