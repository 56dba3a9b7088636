import type { Arena } from "../base/arena.js";
import type { RunPlan } from "./plan.js";

const NOT_YET = Number.POSITIVE_INFINITY;

const enum Field {
  StartedNs,
  OpensNs,
  ClosesNs,
  Count,
}

/** The stretch of the run's clock that the figures cover: after the warm-up, and no longer than the duration. */
export class Window {
  private readonly times: Float64Array;
  private readonly durationNs: number;
  private readonly warmupNs: number;
  private readonly waitsToSettle: boolean;

  constructor(
    arena: Arena,
    { durationNs, warmupNs = 0, untilSteady }: Pick<RunPlan, "durationNs" | "warmupNs" | "untilSteady">,
  ) {
    const first = arena.lines(Field.Count * 2) >> 1;
    this.times = arena.longs.subarray(first, first + Field.Count);
    this.durationNs = untilSteady ? NOT_YET : durationNs;
    this.waitsToSettle = warmupNs === "auto";
    this.warmupNs = warmupNs === "auto" ? 0 : warmupNs;
  }

  /** Once, before any actor runs. */
  reset(): void {
    this.times.fill(NOT_YET);
  }

  get hasDuration(): boolean {
    return this.durationNs !== NOT_YET;
  }

  get startedNs(): number {
    return this.times[Field.StartedNs];
  }

  get opensNs(): number {
    return this.times[Field.OpensNs];
  }

  get closesNs(): number {
    return this.times[Field.ClosesNs];
  }

  start(nowNs: number): void {
    this.times[Field.StartedNs] = nowNs;
    if (this.waitsToSettle) return;
    this.times[Field.OpensNs] = nowNs + this.warmupNs;
    this.times[Field.ClosesNs] = nowNs + this.warmupNs + this.durationNs;
  }

  /** Ends an automatic warm-up. */
  settle(nowNs: number): void {
    this.times[Field.OpensNs] = nowNs;
    this.cut(nowNs + this.durationNs);
  }

  /** Ends the measurement, if the duration has not. */
  cut(nowNs: number): void {
    this.times[Field.ClosesNs] = Math.min(this.closesNs, nowNs);
  }

  covers(timeNs: number): boolean {
    return timeNs >= this.opensNs && timeNs < this.closesNs;
  }

  /** How much of `[fromNs, toNs)` lies inside. */
  overlapNs(fromNs: number, toNs: number): number {
    return Math.max(Math.min(toNs, this.closesNs) - Math.max(fromNs, this.opensNs), 0);
  }

  /** Of `count` operations done evenly from `fromNs` to `toNs`, those that ended inside. */
  share(count: number, fromNs: number, toNs: number): number {
    if (fromNs >= this.opensNs && toNs <= this.closesNs) return count;
    const doneBy = (timeNs: number): number =>
      timeNs >= toNs ? count : timeNs <= fromNs ? 0 : Math.floor((count * (timeNs - fromNs)) / (toNs - fromNs));
    return Math.max(doneBy(this.closesNs) - doneBy(this.opensNs), 0);
  }
}
