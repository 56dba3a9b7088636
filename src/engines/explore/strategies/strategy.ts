import type { Choice, Trace } from "../trace.js";

export const STRATEGY_NAMES = ["pct", "random", "exhaustive"] as const;
export type StrategyName = (typeof STRATEGY_NAMES)[number];

/** Chooses who runs a step. It runs on whichever thread has the baton, so all its state is in the shared `words`. */
export type Picker = (words: Int32Array, choice: Choice) => number;

/** One schedule to run. */
export interface Plan {
  picker: Picker;
  words: readonly number[];
  /** Run only to learn its trace, so it does not count. */
  probe?: boolean;
}

export interface SearchSettings {
  strategy: StrategyName;
  schedules: number;
  seed: number;
  preemptions: number;
  /** This process runs one of `shards` parts of the search, counted from 0. */
  shard: number;
  shards: number;
}

/** Yields plans and is sent the trace of each. Returns true if no schedule is left to try. */
export type Search = Generator<Plan, boolean, Trace>;
export type Strategy = (settings: SearchSettings, actors: number) => Search;

/** MurmurHash3's finaliser: a random number for each step, with no generator to share between threads. */
export function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}
