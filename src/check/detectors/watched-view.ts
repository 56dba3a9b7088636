// A stand-in for a typed array that reports each access. Only the explorer's threads build one.
import { BadPageError } from "../../base/errors.js";
import type { SharedView } from "../../linux/sync/racy.js";

export interface Watcher {
  /** Both are called before the access. */
  read(word: number): void;
  write(word: number, old: number): void;
}

function outside(index: number | string): Error {
  return new BadPageError(`index ${index} is outside a shared record`);
}

function indexOf(key: string | symbol): number {
  if (Number.isNaN(Number(key))) throw outside(String(key));
  return Number(key);
}

/**
 * `view[index]` reaches `read` or `write` through a proxy, which takes over 100 ns. So in the explorer's bundle, the
 * kernel calls them directly if it finds `isWatched`; see scripts/watch-accesses.ts.
 */
class WatchedView {
  readonly isWatched = true;
  readonly length: number;
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;
  readonly byteLength: number;
  readonly BYTES_PER_ELEMENT: number;

  constructor(
    private readonly view: SharedView,
    private readonly firstWord: number,
    private readonly watcher: Watcher,
  ) {
    this.length = view.length;
    this.buffer = view.buffer;
    this.byteOffset = view.byteOffset;
    this.byteLength = view.byteLength;
    this.BYTES_PER_ELEMENT = view.BYTES_PER_ELEMENT;
    Object.seal(this);
  }

  read(index: number): number {
    this.watcher.read(this.wordOf(index));
    return this.view[index];
  }

  write(index: number, value: number): number {
    const word = this.wordOf(index);
    if (Number.isNaN(+value)) throw new BadPageError(`${value} is written to a shared record`);
    this.watcher.write(word, this.view[index]);
    this.view[index] = value;
    return value;
  }

  subarray(start?: number, end?: number): SharedView {
    const part = this.view.subarray(start, end);
    return watchedView(part, this.firstWord + ((part.byteOffset - this.byteOffset) >> 2), this.watcher);
  }

  set(values: ArrayLike<number>, offset = 0): void {
    for (let index = 0; index < values.length; index++) this.write(offset + index, values[index]);
  }

  /** A typed array ignores a wrong index and stores `undefined` as 0. This one throws. */
  private wordOf(index: number): number {
    if (!(index >= 0 && index < this.length)) throw outside(index);
    return this.firstWord + ((index * this.BYTES_PER_ELEMENT) >> 2);
  }
}

/** What a view does not have itself: its elements, and the methods of `Array`, which work on those. */
const elements = new Proxy(Object.create(Array.prototype), {
  get(methods, key, view: WatchedView) {
    return typeof key === "symbol" || key in methods ? methods[key] : view.read(indexOf(key));
  },
  set(methods, key, value: number, view: WatchedView) {
    // Its constructor's assignments come here too.
    if (!Object.isSealed(view)) return Reflect.set(methods, key, value, view);
    view.write(indexOf(key), value);
    return true;
  },
  has: (methods, key) => key in methods || (typeof key === "string" && +key >= 0),
});
Object.setPrototypeOf(WatchedView.prototype, elements);

export function watchedView<View extends SharedView>(view: View, firstWord: number, watcher: Watcher): View {
  return new WatchedView(view, firstWord, watcher) as unknown as View;
}
