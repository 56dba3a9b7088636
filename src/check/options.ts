import type { KernelVersion } from "../base/versions.js";
import type { FailureKind } from "../engines/explore/finding.js";
import type { LruKind } from "../linux/memory/lruvec.js";

export interface CheckOptions {
  /** Puts the scenario's old behaviour back. */
  bug?: boolean;
  /** Default: `pct`. */
  strategy?: "pct" | "random" | "exhaustive";
  /** The most to try. Default: 2,000, or 50,000 for `exhaustive`. */
  schedules?: number;
  /** Default: 1. */
  seed?: number;
  /** The bound of `exhaustive`. Default: 2. */
  preemptions?: number;
  /** Runs this one schedule instead of searching, unless it is stale. */
  replay?: string;
  /** `I/N`, from 1: runs the I-th of N parts of the search. */
  shard?: string;
  /** These replace what the scenario's machine says. */
  kernel?: KernelVersion;
  lru?: LruKind;
  /** Named changes to switch on and off, over the scenario's own. */
  with?: string[];
  without?: string[];
  /** The path of a policy module. A scenario's own policy builds on it. */
  policy?: string;
  signal?: AbortSignal;
}

export interface CheckFailure {
  kind: FailureKind;
  message: string;
  /** How often one actor takes over from another in the shrunk schedule. */
  switches: number;
  replay: string;
  timeline: string;
}

export interface CheckResult {
  name: string;
  /** Those tried, up to and with the one that failed. */
  schedules: number;
  /** Of searching and shrinking, without starting the threads. */
  seconds: number;
  /** An `exhaustive` search tried every schedule within its bound. */
  exhausted: boolean;
  /** Why the replay string was of no use, so that a search was run in its place. */
  staleReplay?: string;
  /** The scenario may check less than it seems to. */
  warning?: string;
  failure: CheckFailure | null;
}
