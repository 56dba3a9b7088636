import type { Held } from "../../linux/sync/held.js";

export const enum Act {
  /** Queue for the timed lock `Subject`, and hold it for `Amount` nanoseconds, on behalf of `Caller`. */
  Hold,
  /** Wake those who sleep on the word whose key is `Subject`. */
  Notify,
  /** Its party, a `Held`, is this CPU's from here... */
  Take,
  /** ...to here, where `Amount` of it is settled. */
  GiveBack,
  /** Wait for a per-CPU lock, until step number `Subject` of its party, a `Journal`, has played `Amount` entries. */
  Await,
  StallBegins,
  /** `Subject` is the kind of stall. */
  StallEnds,
  Nothing,
}

/** The fields of an entry: one thing that a step did which other CPUs can notice. */
export const enum Entry {
  /** The work since the entry before. After the last entry, it is the rest of the step. */
  GapNs,
  Act,
  Subject,
  Amount,
  Caller,
  Size,
}

const enum Header {
  PlayedUntilNs,
  DueNs,
  Size,
}

const FIRST_CAPACITY = 4;

/**
 * What one CPU's latest step did, and how far the scheduler has played it. It is one array of numbers, because with many
 * CPUs each object, and each fraction in one, would be a miss in the host's cache.
 */
export class Journal {
  length = 0;
  played = 0;
  /** Counts the steps. */
  step = 0;
  /** By entry. V8 takes an empty array for one of numbers, and would discard compiled code at each CPU's first. */
  readonly parties: (Held | Journal | undefined)[] = [undefined];
  private fields = new Float64Array(Header.Size + FIRST_CAPACITY * Entry.Size);

  /** V8 takes a field that was set only once for a constant, and would discard compiled code at the first growth. */
  constructor(readonly cpu: number) {
    this.grow();
  }

  /** When the entry that was played last is over. */
  get playedUntilNs(): number {
    return this.fields[Header.PlayedUntilNs];
  }

  /** When the next entry, or the end of the step, is due. */
  get dueNs(): number {
    return this.fields[Header.DueNs];
  }

  set dueNs(timeNs: number) {
    this.fields[Header.DueNs] = timeNs;
  }

  get(entry: number, field: Entry): number {
    return this.fields[Header.Size + entry * Entry.Size + field];
  }

  set(entry: number, field: Entry, value: number): void {
    this.fields[Header.Size + entry * Entry.Size + field] = value;
  }

  restart(): void {
    this.length = 0;
    this.played = 0;
    this.step = (this.step + 1) | 0;
  }

  /** Returns the new entry, whose gap the caller sets. */
  add(act: Act): number {
    if (Header.Size + (this.length + 2) * Entry.Size > this.fields.length) this.grow();
    this.set(this.length, Entry.Act, act);
    return this.length++;
  }

  private grow(): void {
    const larger = new Float64Array(2 * this.fields.length);
    larger.set(this.fields);
    this.fields = larger;
  }

  /** The work before the next entry starts at `timeNs`. */
  continueAt(timeNs: number): void {
    this.fields[Header.PlayedUntilNs] = timeNs;
    this.dueNs = timeNs + this.get(this.played, Entry.GapNs);
  }

  /** The first entry of that kind and party, or -1. */
  find(act: Act, party: Held): number {
    return this.parties.findIndex((each, at) => at < this.length && each === party && this.get(at, Entry.Act) === act);
  }

  takesTime(): boolean {
    for (let entry = 0; entry < this.length; entry++) {
      if (this.get(entry, Entry.Act) === Act.Hold || this.get(entry, Entry.GapNs) > 0) return true;
    }
    return false;
  }

  /** Whether the first `count` entries are over. */
  isPast(count: number, nowNs: number): boolean {
    return this.played > count || (this.played === count && this.playedUntilNs <= nowNs);
  }
}
