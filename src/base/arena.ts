/** Two 64-byte lines, because x86 prefetches lines in pairs. */
const CACHE_LINE_WORDS = 32;

/** One shared 32-bit field. */
export class Cell {
  constructor(
    readonly words: Int32Array,
    readonly index: number,
  ) {}

  get value(): number {
    return this.words[this.index];
  }

  set value(value: number) {
    this.words[this.index] = value;
  }
}

/**
 * Lays records out in a shared buffer. Every thread builds the same records in the same order and so finds them at
 * the same places. Constructors must not write: a first pass over an empty buffer measures the size.
 */
export class Arena {
  readonly words: Int32Array;
  /** The same bytes, for counters and frame numbers that outgrow 32 bits. */
  readonly longs: Float64Array;
  private next = 0;

  constructor(readonly buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
    this.longs = new Float64Array(buffer);
  }

  /** A new buffer of just the size that `build` takes. */
  static measure(build: (arena: Arena) => unknown): SharedArrayBuffer {
    const arena = new Arena(new SharedArrayBuffer(0));
    build(arena);
    return new SharedArrayBuffer(arena.lines(0) * 4);
  }

  /** Takes `count` words on cache lines of their own, and returns the index of the first. */
  lines(count: number): number {
    const first = alignUp(this.next, CACHE_LINE_WORDS);
    this.next = first + alignUp(count, CACHE_LINE_WORDS);
    return first;
  }

  /** Like `lines`, as an array of its own. */
  view(count: number): Int32Array {
    const first = this.lines(count);
    return this.words.subarray(first, first + count);
  }

  /** Takes a word beside the cells taken just before it. */
  cell(): Cell {
    return new Cell(this.words, this.next++);
  }

  /** Takes a word that has its cache line to itself. */
  loneCell(): Cell {
    return new Cell(this.words, this.lines(1));
  }
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}

export function alignDown(value: number, alignment: number): number {
  return Math.floor(value / alignment) * alignment;
}
