// The lists and ranges of a sweep's flags, as in 1,15,31 or 8..64:8 or 1..256:x2.
import { InputError, quoted } from "../base/errors.js";
import { enforceLimit } from "../base/limits.js";
import { range } from "../base/math.js";

const RANGE = /^(\d+)\s*(?:\.\.|-|:)\s*(\d+)(?:(?::|\.\.)([x*+]?)(\d+)|([x*+])(\d+))?$/;
const RANGE_MEND = "write it like 1..8, 8..64:8 or 1..256:x2";

function expandRange(item: string, place: string, valuesBefore: number): number[] | undefined {
  const match = RANGE.exec(item);
  if (!match) {
    if (item.includes("..")) throw new InputError(place, `${quoted(item)} is not a range`, RANGE_MEND);
    return undefined;
  }
  const [first, last, step] = [match[1], match[2], match[4] ?? match[6] ?? "1"].map(Number);
  const multiplies = /[x*]/.test(match[3] ?? match[5] ?? "");
  const refuse = (cause: string): InputError => new InputError(place, `the range ${quoted(item)} ${cause}`, RANGE_MEND);
  if (![first, last, step].every(Number.isSafeInteger)) throw refuse("has too large a number");
  if (first > last) throw refuse("runs backwards");
  if (multiplies ? first === 0 || step < 2 : step === 0) throw refuse("never advances");
  if (multiplies) {
    const values: number[] = [];
    for (let value = first; value <= last; value *= step) values.push(value);
    return values;
  }
  const count = Math.floor((last - first) / step) + 1;
  enforceLimit("sweepJobs", valuesBefore + count, place, "take larger steps, as in 1..4096:x2");
  return range(count).map((index) => first + index * step);
}

/** The items of a list in order, each once. With `numeric`, ranges are spelled out. */
export function parseValueList(text: string, place: string, numeric: boolean): string[] {
  const values = new Set<string>();
  for (const item of text.split(",").map((each) => each.trim())) {
    if (item === "") throw new InputError(place, `${quoted(text)} has an empty item`, "write it like 1,15,31");
    // A thousands separator would silently make two values.
    if (numeric && /^0\d\d$/.test(item))
      throw new InputError(
        place,
        `${quoted(text)} looks like one number`,
        "commas separate values, so write 100000 or 100_000",
      );
    for (const value of (numeric && expandRange(item, place, values.size)) || [item]) values.add(String(value));
  }
  return [...values];
}
