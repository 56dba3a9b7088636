const LONGEST_PART = 400;

/** A key, a path or a library's message may hold any amount of the input. Both ends tell the most. */
function bounded(text: string): string {
  return text.length > LONGEST_PART ? `${text.slice(0, LONGEST_PART / 2)}...${text.slice(-LONGEST_PART / 2)}` : text;
}

/** Something the user gave us is wrong. The message is one line: the place, the cause and the mend. */
export class InputError extends Error {
  override readonly name = "InputError";

  /** `place` is a flag, a file, or `file:line`. */
  constructor(
    readonly place: string,
    readonly reason: string,
    readonly mend: string,
  ) {
    super(`${bounded(place)}: ${bounded(reason)}; ${mend}`.replace(/\p{Cc}+/gu, " "));
  }
}

/** A caller broke the allocator's contract, where the kernel would print "Bad page state" or BUG. */
export class BadPageError extends Error {
  override readonly name = "BadPageError";
}

/** A run could not go on: a CPU died, a lock is stuck, or the final recount failed. */
export class RunError extends Error {
  override readonly name = "RunError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Quotes a user's text for a message, cut short so that a binary file cannot flood the terminal. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
}
