import { SECOND } from "../../base/units.js";
import { VmEvent } from "../../linux/memory/events.js";
import type { Rounds } from "../../workloads/rounds.js";
import type { Job } from "../engine.js";
import type { Probe, Trend, Unsettled } from "./trend.js";

/** An automatic warm-up ends here, settled or not. */
const LONGEST_WARMUP = { ns: 4 * SECOND, attempts: 2 ** 24 };
/** It does not end before its later half has seen so much, or a quiet first moment would pass for the steady state. */
const SHORTEST_WARMUP = { pages: 2 ** 16, pagesPerCpu: 1024, attempts: 256 };
/**
 * Free lists scatter with use, which slows a run by a few percent each time that its age doubles. A warm-up sits that
 * out for up to so many attempts, after which a run of the usual length is too short to see it. A comparison
 * needs dozens of runs, and they creep alike, so one that goes on until it is steady waits less. It does not wait for
 * a lull in the creep either: the setting that met one first would be measured younger, and so faster.
 */
const CREEP_ATTEMPTS = { usual: 2 ** 22, untilSteady: 2 ** 20 };
/** Before that, it must look settled so many times in a row: a load that comes in waves does now and then, by chance. */
const CALM_PROBES = 8;
/** The halves of a window that creeps differ more the longer it gets, so one that is this long will not settle. */
const LOST_WINDOW = { warmups: 3, attempts: 3 * CREEP_ATTEMPTS.untilSteady };
/** How far the halves of a stretch may differ in throughput. */
const TOLERANCE = { creep: 0.015, warmup: 0.03, steady: 0.05 };
/** How far the place of a window's ends among the load's waves may move its throughput. */
const WAVE_ERROR = 0.02;

/** The rules for when a warm-up may end, when a run has measured enough, and whether its result is steady. */
export class Settling {
  private coldUntilNs = 0;
  private calmProbes = 0;
  private shortestNs = 0;

  constructor(
    private readonly job: Job,
    private readonly trend: Trend,
  ) {}

  /** Those of the group whose rounds are longest. */
  get rounds(): Rounds {
    return this.job.control.groupRounds.reduce((one, other) => (other.usualNs > one.usualNs ? other : one));
  }

  /**
   * Call it when the warm-up ends. Returns whether the planned window is too short to even out the load's waves.
   * `hasSeenEnough` then waits until it does, or for as long as the stretch that was seen to settle.
   */
  allowForWaves(ageNs: number, plannedAttempts: number): boolean {
    const { durationNs, untilSteady } = this.job.plan;
    const fromNs = this.evenFrom(this.warmFrom(ageNs), ageNs);
    const plannedNs = Math.min(durationNs, plannedAttempts / this.rate(fromNs, ageNs));
    const neededNs = this.trend.swingNs(fromNs, ageNs) / WAVE_ERROR;
    if (neededNs <= Math.max(plannedNs, untilSteady ? ageNs / 2 : 0)) return false;
    this.shortestNs = Math.min(neededNs, ageNs / 2);
    return true;
  }

  /** A window that is short beside the warm-up may cover only one phase of a load that comes in waves. */
  hasSeenEnough({ ns: fromNs }: Probe, ageNs: number, attemptsLeft: number): boolean {
    const { durationNs, untilSteady } = this.job.plan;
    const spanNs = ageNs - fromNs;
    if (spanNs < this.shortestNs || (spanNs < durationNs && attemptsLeft > 0)) return false;
    if (!untilSteady) return true;
    const attempts = this.trend.gain("attempts", fromNs, ageNs);
    if (spanNs >= LONGEST_WARMUP.ns || attempts >= LONGEST_WARMUP.attempts) return true;
    if (spanNs >= LOST_WINDOW.warmups * fromNs && attempts >= LOST_WINDOW.attempts) return true;
    return spanNs >= fromNs / 2 && this.isCalm(fromNs, ageNs, TOLERANCE.steady) && this.isPaidFor(fromNs, ageNs);
  }

  /**
   * Reclaim comes in waves, and a window from a crest to a trough has used pages that it did not pay to reclaim. Its
   * halves may agree all the same. A load with rounds keeps to those instead.
   */
  private isPaidFor(fromNs: number, toNs: number): boolean {
    const { trend } = this;
    const borrowed = Math.abs(trend.gain("unusedPages", fromNs, toNs));
    return this.rounds.usualNs > 0 || borrowed <= WAVE_ERROR * trend.gain("pagesAllocated", fromNs, toNs);
  }

  isWarm(ageNs: number, attempts: number): boolean {
    const { trend } = this;
    if (ageNs >= LONGEST_WARMUP.ns || attempts >= LONGEST_WARMUP.attempts) return true;
    if (this.job.control.mailboxes.some((mailbox) => mailbox.cold.value)) this.coldUntilNs = ageNs;
    const fromNs = this.warmFrom(ageNs);
    const fewestPages = Math.max(SHORTEST_WARMUP.pages, SHORTEST_WARMUP.pagesPerCpu * this.job.plan.cpus);
    if (trend.gain("attempts", fromNs, ageNs) < SHORTEST_WARMUP.attempts) return false;
    if (trend.gain("pagesAllocated", fromNs, ageNs) < fewestPages && !this.mostlyFails(attempts)) return false;
    const { untilSteady } = this.job.plan;
    if (untilSteady && attempts >= CREEP_ATTEMPTS.untilSteady) return this.isCalm(fromNs, ageNs, TOLERANCE.steady);
    // The longer stretch shows a creep that waves hide in the shorter.
    const isCalm = (tolerance: number): boolean =>
      [fromNs, Math.max(ageNs / 4, this.coldUntilNs)].every((ns) => this.isCalm(ns, ageNs, tolerance));
    if (attempts >= CREEP_ATTEMPTS.usual) return isCalm(TOLERANCE.warmup);
    const hasEvenedOut = trend.swingNs(fromNs, ageNs) <= WAVE_ERROR * (ageNs - fromNs);
    this.calmProbes = hasEvenedOut && isCalm(TOLERANCE.creep) ? this.calmProbes + 1 : 0;
    return this.calmProbes >= CALM_PROBES;
  }

  /** Such a load would never allocate the pages that a warm-up waits for. */
  private mostlyFails(attempts: number): boolean {
    return 2 * this.job.machine.eventTotal(VmEvent.TaskFailures) > attempts;
  }

  /** Where the stretch begins that shows whether a warm-up of this length has settled. */
  private warmFrom(ageNs: number): number {
    return Math.max(ageNs / 2, this.coldUntilNs);
  }

  /** Moves the start of a stretch so that its halves hold the same phases: to an even number of rounds, if there were two. */
  private evenFrom(fromNs: number, toNs: number): number {
    const pairNs = 2 * (this.rounds.usualNs || Number.POSITIVE_INFINITY);
    const evenNs = toNs - Math.max(Math.floor((toNs - fromNs) / pairNs), 1) * pairNs;
    return evenNs >= this.coldUntilNs ? evenNs : fromNs;
  }

  private isCalm(fromNs: number, toNs: number, tolerance: number): boolean {
    return this.trend.unsettled(this.evenFrom(fromNs, toNs), toNs, tolerance).length === 0;
  }

  private rate(fromNs: number, toNs: number): number {
    return this.trend.gain("attempts", fromNs, toNs) / (toNs - fromNs);
  }

  /** A window too short to show it by itself is steady if the warm-up had settled, and its throughput is the same. */
  unsettled(fromNs: number, toNs: number): Unsettled[] {
    const moved = this.trend.unsettled(this.evenFrom(fromNs, toNs), toNs, TOLERANCE.steady);
    const warmNs = this.warmFrom(fromNs);
    if (moved.length === 0 || toNs <= fromNs || !this.isCalm(warmNs, fromNs, TOLERANCE.steady)) return moved;
    const warmRate = this.rate(this.evenFrom(warmNs, fromNs), fromNs);
    return Math.abs(this.rate(fromNs, toNs) / warmRate - 1) <= TOLERANCE.steady ? [] : ["throughput"];
  }
}
