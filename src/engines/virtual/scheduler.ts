import { messageOf, RunError } from "../../base/errors.js";
import { SECOND } from "../../base/units.js";
import type { Held } from "../../linux/sync/held.js";
import { isWoken, Port, type Sleep } from "../../linux/sync/port.js";
import { ActorSteps } from "../../workloads/actors.js";
import type { ActorReport } from "../../workloads/tally.js";
import type { Execution, Job, LockEvent } from "../engine.js";
import { emptyStallStats, recordStall } from "../lock-stats.js";
import { Observer } from "../observer/observer.js";
import { Agenda } from "./agenda.js";
import { CacheDirectory } from "./cache.js";
import { type CostModel, crossing, WORK_COSTS } from "./costs.js";
import { Holders } from "./holders.js";
import { Act, Entry, type Journal } from "./journal.js";
import { Callers, LockQueue } from "./lock-queue.js";
import { KthreadPlacement, type Runnable } from "./sharing.js";
import { sleepKey, VirtualCpu } from "./virtual-cpu.js";

/** A step that did no priced work still takes this long, or a task that polls would stop the clock. */
const SHORTEST_STEP_NS = 20;
/** Kernel threads' timers keep the clock going. If they have woken no CPU for this long, they never will. */
const LONGEST_SLEEP_NS = 60 * SECOND;
const NEVER = Number.POSITIVE_INFINITY;

class Actor implements Runnable {
  /** The sleep that the last step asked for, until it begins. */
  wantedSleep: Sleep | undefined = undefined;
  sleep: Sleep | undefined = undefined;
  stallBeganNs = 0.5;
  report: ActorReport | undefined = undefined;
  owedNs = 0;
  preemptor: KthreadPlacement | undefined = undefined;
  /** A kernel thread's: where it runs, and whether its last step has yet to be paid for there. */
  placement: KthreadPlacement | undefined = undefined;
  hasRun = false;

  constructor(
    readonly index: number,
    readonly name: string,
    readonly cpu: VirtualCpu,
    readonly task: ActorSteps,
  ) {}

  get isRunnable(): boolean {
    return !this.report && !this.sleep && !this.cpu.isIdle;
  }
}

/** The port through which a hold is settled when its entry is played. Its wake-ups need no journal. */
class PromptPort extends Port {
  constructor(override readonly notify: (words: Int32Array, index: number) => void) {
    super(-1);
  }
}

/** Always moves the actor that is furthest behind: it plays its next journal entry, or else runs its next step. */
export class Scheduler {
  private readonly actors: Actor[];
  private readonly agenda: Agenda;
  private readonly observer: Observer;
  private readonly queues: (LockQueue | undefined)[];
  private readonly lockEvents: LockEvent[] = [];
  private readonly stalls = emptyStallStats();
  private readonly callers = new Callers();
  /** By the two contexts' nodes, the taker's first. */
  private readonly handoverNs: Float64Array[];
  /** By context id. */
  private readonly nodeIndexes: Int32Array;
  private readonly journals: Journal[];
  private readonly holders = new Holders();
  private readonly sleepers = new Map<number, Set<Actor>>();
  /** The time of the entry that is taking effect. */
  private nowNs = 0.5;
  private readonly prompt = new PromptPort((words, index) => this.wake(sleepKey(this.job.machine, words, index)));

  constructor(
    private readonly job: Job,
    private readonly costs: CostModel,
  ) {
    const { machine, kernel, plan, control } = job;
    this.queues = machine.timedLocks.map(() => undefined);
    const world = {
      costs,
      queues: this.queues,
      prices: Float64Array.from(WORK_COSTS, (name) => costs.ns[name]),
      callers: this.callers,
      directory: new CacheDirectory(machine, costs),
      journals: [],
      mailboxes: control.mailboxes,
    };
    this.actors = plan.actors.map((actor, index) => {
      const cpu = new VirtualCpu(machine, kernel, actor.id, world);
      return new Actor(index, actor.name, cpu, new ActorSteps(cpu, actor, plan, control));
    });
    this.journals = this.actors.map(({ cpu }) => cpu.journal);
    this.nodeIndexes = Int32Array.from(machine.perCpu, (_, id) => machine.nodeOfCpu(id).index);
    this.handoverNs = machine.nodes.map(({ layout }) =>
      Float64Array.from(layout.distances, (distance) => costs.ns.handover * crossing(costs, distance)),
    );
    this.agenda = new Agenda(this.actors.length);
    const tasks = this.actors.slice(0, plan.cpus);
    for (const kthread of this.actors.slice(plan.cpus))
      kthread.placement = new KthreadPlacement(kthread, tasks, this.agenda);
    this.observer = new Observer(job, 1);
  }

  /** Makes up to `moves` moves, and returns what was measured once every actor has ended. */
  run(moves: number): Execution | undefined {
    const { agenda, observer } = this;
    for (let left = moves; left > 0; left--) {
      const nowNs = agenda.firstTime;
      if (nowNs === NEVER) return this.finish();
      if (nowNs >= observer.dueNs) this.observe(nowNs);
      const journal = this.journals[agenda.first];
      if (journal.played < journal.length) this.playEntry(journal);
      else this.step(this.actors[agenda.first], nowNs);
    }
    return undefined;
  }

  /** Nothing happens between two moves, so the observer can look at the very times that it asked for. */
  private observe(nowNs: number): void {
    const { observer, job } = this;
    while (job.control.start.hasOpened && observer.dueNs <= nowNs)
      observer.look(Math.max(observer.dueNs, job.control.window.startedNs));
    const forgotten = ({ sleep, cpu }: Actor): boolean =>
      sleep?.timeoutNs === NEVER && nowNs - cpu.clockNs > LONGEST_SLEEP_NS;
    if (nowNs < LONGEST_SLEEP_NS) return;
    const running = this.actors.slice(0, job.plan.cpus).filter((actor) => !actor.report);
    if (running.length > 0 && running.every(forgotten)) throw this.deadlock(running);
  }

  private deadlock(stuck: Actor[]): RunError {
    const waits = stuck.slice(0, 8).map(({ name, sleep }) => `${name} on ${sleep?.reason}`);
    return new RunError(`deadlock (seed ${this.job.plan.seed}): nobody can wake ${waits.join(", ")}`);
  }

  private finish(): Execution {
    const stuck = this.actors.filter((actor) => !actor.report);
    if (stuck.length > 0) throw this.deadlock(stuck);
    const reports = this.actors.map((actor) => actor.report as ActorReport);
    const observation = this.observer.finish(reports);
    const locks = this.queues.map((queue) => queue?.finish());
    return { reports, locks, stalls: this.stalls, lockEvents: this.lockEvents, observation };
  }

  private sleepersOn({ words, index }: Sleep): Set<Actor> {
    const key = sleepKey(this.job.machine, words, index);
    const sleepers = this.sleepers.get(key) ?? new Set();
    this.sleepers.set(key, sleepers);
    return sleepers;
  }

  private fallsAsleep(actor: Actor, nowNs: number): boolean {
    if (actor.sleep) {
      this.sleepersOn(actor.sleep).delete(actor);
      actor.placement?.wakes(nowNs);
    }
    const sleep = actor.wantedSleep;
    actor.wantedSleep = undefined;
    actor.sleep = sleep && !isWoken(sleep) ? sleep : undefined;
    if (!actor.sleep) return false;
    this.sleepersOn(actor.sleep).add(actor);
    this.agenda.postponeFirst(nowNs + actor.sleep.timeoutNs);
    return true;
  }

  private standsAside(actor: Actor, nowNs: number): boolean {
    if (actor.preemptor) {
      actor.preemptor.takesCpu(actor, nowNs);
      this.agenda.postponeFirst(NEVER);
      return true;
    }
    if (actor.owedNs === 0) return false;
    this.agenda.postponeFirst(nowNs + actor.owedNs);
    actor.owedNs = 0;
    return true;
  }

  private wake(key: number): void {
    const wokenNs = this.nowNs + this.costs.ns.wakeup;
    for (const { index, sleep } of this.sleepers.get(key) ?? []) {
      if (sleep && isWoken(sleep)) this.agenda.advance(index, wokenNs);
    }
  }

  private step(actor: Actor, nowNs: number): void {
    const { cpu } = actor;
    if (actor.hasRun) actor.placement?.endsStep(nowNs - cpu.clockNs, nowNs);
    actor.hasRun = false;
    cpu.endStep(nowNs);
    if (actor.report) this.agenda.postponeFirst(NEVER);
    if (actor.report || this.fallsAsleep(actor, nowNs)) (actor.placement ?? actor.preemptor)?.leavesCpu(nowNs);
    else if (!this.standsAside(actor, nowNs)) this.runStep(actor, nowNs);
  }

  private runStep(actor: Actor, nowNs: number): void {
    const { cpu } = actor;
    actor.hasRun = true;
    this.job.control.mailboxes[cpu.id].heartbeat.value++;
    try {
      const step = actor.task.next();
      if (step.done) actor.report = step.value;
      else actor.wantedSleep = step.value;
    } catch (error) {
      throw new RunError(`${actor.name} died (seed ${this.job.plan.seed}): ${messageOf(error)}`, { cause: error });
    }
    const { journal, workNs } = cpu;
    journal.set(journal.length, Entry.GapNs, workNs === 0 && !journal.takesTime() ? SHORTEST_STEP_NS : workNs);
    journal.continueAt(nowNs);
    this.agenda.postponeFirst(journal.dueNs);
  }

  /** Plays the next entry of the first actor's journal. */
  private playEntry(journal: Journal): void {
    const { agenda } = this;
    const { first, firstTime: nowNs } = agenda;
    const entry = journal.played;
    const act: Act = journal.get(entry, Entry.Act) | 0;
    if (act !== Act.Await || !this.mustWait(journal, entry, nowNs)) {
      journal.played++;
      journal.continueAt(act === Act.Hold ? this.hold(journal, entry).freeAtNs : nowNs);
    }
    agenda.postponeFirst(journal.dueNs);
    if (act === Act.Hold || act === Act.Await) return;
    this.nowNs = nowNs;
    this.takeEffect(this.actors[first], act, entry);
  }

  private takeEffect(actor: Actor, act: Act, entry: number): void {
    const { journal } = actor.cpu;
    const subject = journal.get(entry, Entry.Subject);
    switch (act) {
      case Act.Notify:
        this.wake(subject);
        break;
      case Act.Take:
        this.holders.take(journal.parties[entry] as Held, actor.name, this.nowNs);
        break;
      case Act.GiveBack: {
        const held = journal.parties[entry] as Held;
        this.holders.giveBack(held);
        held.settle(this.prompt, journal.get(entry, Entry.Amount) | 0);
        break;
      }
      case Act.StallBegins:
        actor.stallBeganNs = this.nowNs;
        break;
      case Act.StallEnds:
        recordStall(this.stalls[subject], this.job.control.window, actor.stallBeganNs, this.nowNs);
    }
  }

  /** When the holder of a per-CPU lock will let go is known only once it has got there, so the waiter follows it. */
  private mustWait(journal: Journal, entry: number, nowNs: number): boolean {
    const other = journal.parties[entry] as Journal;
    const entries = journal.get(entry, Entry.Amount);
    if (other.step !== journal.get(entry, Entry.Subject) || other.isPast(entries, nowNs)) return false;
    journal.dueNs = Math.max(other.played === entries ? other.playedUntilNs : other.dueNs, nowNs + 1);
    return true;
  }

  /** Puts the first actor in a lock's queue. A lock that another CPU had last brings the lines that it guards along. */
  private hold(journal: Journal, entry: number): LockQueue {
    const { control, plan } = this.job;
    const { nodeIndexes } = this;
    const { cpu } = journal;
    const askedNs = this.agenda.firstTime;
    const lock = journal.get(entry, Entry.Subject) | 0;
    this.queues[lock] ??= new LockQueue(control.window, this.callers, this.actors.length);
    const queue = this.queues[lock];
    const handoverNs = queue.changesHandsTo(cpu) ? this.handoverNs[nodeIndexes[cpu]][nodeIndexes[queue.lastHolder]] : 0;
    const holdNs = journal.get(entry, Entry.Amount) + this.costs.ns.lock + handoverNs;
    queue.join(cpu, journal.get(entry, Entry.Caller) | 0, askedNs, holdNs);
    if (this.lockEvents.length < plan.lockEventLimit && control.window.covers(queue.takenAtNs))
      this.lockEvents.push([cpu, lock, askedNs, queue.takenAtNs, queue.freeAtNs]);
    return queue;
  }
}
