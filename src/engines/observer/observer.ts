import { RunError } from "../../base/errors.js";
import { sumOf } from "../../base/math.js";
import { MICROSECOND, SECOND } from "../../base/units.js";
import { VmEvent } from "../../linux/memory/events.js";
import { sharedBudget } from "../../workloads/budget.js";
import type { Rounds } from "../../workloads/rounds.js";
import type { ActorReport } from "../../workloads/tally.js";
import type { Window } from "../../workloads/window.js";
import type { Job } from "../engine.js";
import { Timeline, type TimelineData } from "../timeline.js";
import { type Counters, countersSince, readCounters } from "./counters.js";
import { FairOpening } from "./fair-opening.js";
import { describeLivelock, LIVELOCK_POLL_NS, type Livelock, LivelockWatch } from "./livelock.js";
import { Settling } from "./settling.js";
import { attemptsOn, type Probe, Trend, type Unsettled } from "./trend.js";

const FIRST_PROBE_NS = 10 * MICROSECOND;
const PROBES_PER_DOUBLING = 48;
/** With no allocation or free for so long, which spans a vmstat tick, the workloads are told to stop. */
const HOPELESS_NS = 2 * SECOND;

const LOOKS_PER_ROUND = 1024;
/** A load may have left its rounds behind, so the wait for the next ends after as long as so many took. */
const ROUNDS_AWAITED = 3;

export interface Observation {
  /** Over the window. */
  counters: Counters;
  timeline: TimelineData;
  unsettled: Unsettled[];
  livelocks: Livelock[];
}

interface Edge {
  probe: Probe;
  counters: Counters;
}

/** An edge of the window that waits for a round to begin. */
interface PendingEdge {
  rounds: Rounds;
  begun: number;
  everyNs: number;
  untilNs: number;
}

/** Watches a run from outside, without locks: it ends the warm-up, reads the counters, and notices livelocks. */
export class Observer {
  /** When it next wants to look, on the engine's clock. */
  dueNs = 0;
  private readonly window: Window;
  private readonly timeline: Timeline;
  private readonly trend: Trend;
  private readonly settling: Settling;
  private readonly livelocks: LivelockWatch;
  /** After a warm-up, a run that ends by count has made this many more attempts. */
  private readonly plannedAttempts: number;
  private readonly due = { probeNs: 0, livelockNs: 0 };
  private readonly lastMove = { operations: 0, ns: 0 };
  private keepsToRounds = false;
  private tooFewRounds = false;
  private pending: PendingEdge | undefined;
  private opening: FairOpening | undefined;
  private opened: Edge | undefined;
  private closed: Edge | undefined;

  constructor(
    private readonly job: Job,
    private readonly patience: number,
  ) {
    const { machine, plan, control } = job;
    this.window = control.window;
    this.timeline = new Timeline(machine, plan.cpus);
    this.trend = new Trend(machine, plan.cpus);
    this.settling = new Settling(job, this.trend);
    this.livelocks = new LivelockWatch(machine, plan.actors, control, patience);
    this.plannedAttempts = sharedBudget(plan);
    if (!plan.warmupNs) this.opened = this.edge(0);
  }

  look(nowNs: number): void {
    const { window, due, timeline } = this;
    if (!this.job.control.start.hasOpened) return;
    const ageNs = nowNs - window.startedNs;
    if (this.job.control.stop.value) window.cut(nowNs);
    if (nowNs >= due.livelockNs) this.watchForLivelock(nowNs, ageNs);
    if (!this.closed && nowNs >= due.probeNs) this.probe(nowNs, ageNs);
    const { pending } = this;
    if (pending && (pending.rounds.begun > pending.begun || nowNs >= pending.untilNs)) this.endRound(nowNs, ageNs);
    if (this.opening?.look(nowNs, attemptsOn(this.job.machine))) {
      const { delayNs, isFair } = this.opening.place(this.job.plan.durationNs);
      window.settle(nowNs + delayNs);
      this.tooFewRounds = !isFair;
      this.opening = undefined;
    }
    if (!this.opened && nowNs >= window.opensNs) this.opened = this.edge(ageNs);
    if (!this.closed && nowNs >= window.closesNs) this.closed = this.edge(ageNs);
    this.dueNs = due.livelockNs;
    if (this.closed) return;
    if (nowNs >= window.opensNs + timeline.dueNs) timeline.sample(nowNs - window.opensNs);
    this.dueNs = Math.min(this.dueNs, due.probeNs, window.opensNs + timeline.dueNs, window.closesNs);
    if (this.pending) this.dueNs = Math.min(this.dueNs, nowNs + this.pending.everyNs);
    if (this.opening) this.dueNs = Math.min(this.dueNs, this.opening.dueNs);
  }

  finish(reports: readonly ActorReport[]): Observation {
    const endNs = Math.max(...reports.slice(0, this.job.plan.cpus).map((report) => report.endNs));
    const closed = this.closed ?? this.edge(endNs - this.window.startedNs);
    const opened = this.opened ?? closed;
    if (this.timeline.data.seconds.length === 0) this.timeline.sample(0);
    return {
      counters: countersSince(opened.counters, closed.counters),
      timeline: this.timeline.data,
      unsettled: this.tooFewRounds ? ["too short"] : this.settling.unsettled(opened.probe.ns, closed.probe.ns),
      livelocks: this.livelocks.found,
    };
  }

  private edge(ageNs: number): Edge {
    return { probe: this.trend.probe(ageNs), counters: readCounters(this.job.machine) };
  }

  private probe(nowNs: number, ageNs: number): void {
    const { opened, settling } = this;
    const { attempts } = this.trend.probe(ageNs);
    let waitNs = Math.max(ageNs / PROBES_PER_DOUBLING, FIRST_PROBE_NS);
    if (opened) {
      const left = opened.probe.attempts + this.plannedAttempts - attempts;
      const observerCloses = left <= 0 || !Number.isFinite(this.window.closesNs);
      if (!this.pending && observerCloses && settling.hasSeenEnough(opened.probe, ageNs, left)) this.requestEdge(nowNs);
      // Closing in on the planned count by halves keeps the overshoot small.
      if (attempts > 0 && left > 0) waitNs = Math.min(waitNs, Math.max((ageNs * left) / attempts / 2, FIRST_PROBE_NS));
    } else if (this.isWarmingUp && settling.isWarm(ageNs, attempts)) this.endWarmup(nowNs, ageNs);
    this.due.probeNs = nowNs + waitNs;
  }

  private get isWarmingUp(): boolean {
    return !this.pending && !this.opening && !Number.isFinite(this.window.opensNs);
  }

  /** Where the load's waves would show, a duration is placed fairly among them, and any other window grows. */
  private endWarmup(nowNs: number, ageNs: number): void {
    const { settling, window } = this;
    const { rounds } = settling;
    const wavesShow = settling.allowForWaves(ageNs, this.plannedAttempts);
    this.keepsToRounds = wavesShow && !window.hasDuration;
    if (wavesShow && window.hasDuration && rounds.usualNs) this.opening = new FairOpening(nowNs, rounds);
    else this.requestEdge(nowNs);
  }

  private requestEdge(nowNs: number): void {
    const { rounds } = this.settling;
    const roundNs = rounds.usualNs;
    if (this.keepsToRounds && roundNs) {
      const everyNs = Math.max(roundNs / LOOKS_PER_ROUND, FIRST_PROBE_NS / 10);
      this.pending = { rounds, begun: rounds.begun, everyNs, untilNs: nowNs + ROUNDS_AWAITED * roundNs };
    } else this.placeEdge(nowNs);
  }

  /** A window that was steady in the middle of the round need not be at its end. */
  private endRound(nowNs: number, ageNs: number): void {
    const { opened } = this;
    this.pending = undefined;
    if (opened) this.trend.probe(ageNs);
    if (!opened || this.settling.hasSeenEnough(opened.probe, ageNs, 0)) this.placeEdge(nowNs);
  }

  private placeEdge(nowNs: number): void {
    if (this.opened) this.window.cut(nowNs);
    else this.window.settle(nowNs);
  }

  private watchForLivelock(nowNs: number, ageNs: number): void {
    const { machine, control, plan } = this.job;
    const { livelocks, lastMove } = this;
    this.due.livelockNs = nowNs + LIVELOCK_POLL_NS * this.patience;
    livelocks.poll(ageNs);
    const moves = [VmEvent.TaskAllocs, VmEvent.TaskFrees, VmEvent.TaskFailures];
    const operations = sumOf(moves, (event) => machine.eventTotal(event));
    if (!livelocks.current || operations !== lastMove.operations) Object.assign(lastMove, { operations, ns: ageNs });
    if (!livelocks.current || ageNs - lastMove.ns < HOPELESS_NS * this.patience) return;
    if (this.closed) throw new RunError(`no way out (seed ${plan.seed}): ${describeLivelock(livelocks.current)}`);
    lastMove.ns = ageNs;
    if (!Number.isFinite(this.window.closesNs)) control.stop.value = 1;
  }
}
