import { Arena, type Cell } from "../../base/arena.js";
import { ActorState, MOST_ACTORS } from "./actors.js";
import { FAILURE_KINDS, type Finding } from "./finding.js";
import { STEP_WORDS, Trace } from "./trace.js";

/** The longest schedule, whatever progress it makes. */
export const MOST_STEPS = 200_000;
export const MOST_LOCK_ORDERS = 1024;
const TEXT_LENGTH = 1022;

/** A string in shared memory. */
export class SharedText {
  private readonly units: Uint16Array;

  constructor(arena: Arena) {
    const first = arena.lines((TEXT_LENGTH + 2) / 2) * 2;
    this.units = new Uint16Array(arena.buffer).subarray(first, first + TEXT_LENGTH + 1);
  }

  get value(): string {
    return String.fromCharCode(...this.units.subarray(1, 1 + this.units[0]));
  }

  set value(text: string) {
    const length = Math.min(text.length, TEXT_LENGTH);
    this.units[0] = length;
    for (let index = 0; index < length; index++) this.units[index + 1] = text.charCodeAt(index);
  }
}

/** The shared state of the schedule under way. It needs no lock, since only one thread runs at a time. */
export class Execution {
  readonly handoffSlots: Cell[];
  /** Counts the schedules begun, so that a thread can tell that its own was abandoned. */
  readonly epoch: Cell;
  readonly closed: Cell;
  /** The schedules that count towards the search's total. */
  readonly schedules: Cell;
  readonly logging: Cell;
  /** One of the scenario's checks has, in any schedule. */
  readonly returnedFalse: Cell;
  /** The index of the picker in use, and the words that it is given. */
  readonly picker: Cell;
  readonly pickerWords: Int32Array;

  // The rest is cleared for each schedule.
  readonly ended: Cell;
  readonly steps: Cell;
  readonly lastProgress: Cell;
  readonly lockOrderCount: Cell;
  /** By actor. */
  readonly states: Int32Array;
  /** The key of the lock or wait queue that it waits for. */
  readonly waitKeys: Int32Array;
  readonly interruptsMasked: Int32Array;
  /** Its timeouts since it was woken, or anyone made progress. */
  readonly timeouts: Int32Array;
  readonly waitNames: SharedText[];
  readonly lockOrders: Int32Array;
  readonly stepWords: Int32Array;
  private readonly kind: Cell;
  private readonly message: SharedText;
  private readonly perSchedule: Int32Array;

  constructor(readonly arena: Arena) {
    this.handoffSlots = Array.from({ length: MOST_ACTORS }, () => arena.loneCell());
    this.epoch = arena.cell();
    this.closed = arena.cell();
    this.schedules = arena.cell();
    this.logging = arena.cell();
    this.returnedFalse = arena.cell();
    this.picker = arena.cell();
    this.ended = arena.cell();
    this.steps = arena.cell();
    this.lastProgress = arena.cell();
    this.lockOrderCount = arena.cell();
    this.kind = arena.cell();
    this.states = arena.view(MOST_ACTORS);
    this.waitKeys = arena.view(MOST_ACTORS);
    this.interruptsMasked = arena.view(MOST_ACTORS);
    this.timeouts = arena.view(MOST_ACTORS);
    this.perSchedule = arena.words.subarray(this.ended.index, arena.lines(0));
    this.message = new SharedText(arena);
    this.waitNames = this.handoffSlots.map(() => new SharedText(arena));
    this.lockOrders = arena.view(MOST_LOCK_ORDERS * 3);
    this.stepWords = arena.view(MOST_STEPS * STEP_WORDS);
    this.pickerWords = arena.view(MOST_STEPS * 2 + 8);
  }

  static allocate(): Execution {
    return new Execution(new Arena(Arena.measure((arena) => new Execution(arena))));
  }

  beginSchedule(): void {
    this.perSchedule.fill(0);
    this.epoch.value++;
  }

  get finding(): Finding | undefined {
    return this.kind.value === 0
      ? undefined
      : { kind: FAILURE_KINDS[this.kind.value - 1], message: this.message.value };
  }

  report({ kind, message }: Finding): void {
    this.kind.value = FAILURE_KINDS.indexOf(kind) + 1;
    this.message.value = message;
  }

  /** The names of the queues that actors sleep on. */
  sleptOn(): string[] {
    const sleeps = (actor: number): boolean => [ActorState.Asleep, ActorState.Dozing].includes(this.states[actor]);
    return this.waitNames.filter((_, actor) => sleeps(actor)).map((name) => name.value);
  }

  /** A copy of the steps so far. */
  trace(): Trace {
    return new Trace(this.stepWords.slice(0, this.steps.value * STEP_WORDS), this.lastProgress.value);
  }
}
