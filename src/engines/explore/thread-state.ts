import { ActorState } from "./actors.js";
import type { Execution } from "./execution.js";
import type { Finding } from "./finding.js";
import type { Handoff } from "./handoff.js";
import type { Scheduler } from "./scheduler.js";
import { NOBODY } from "./trace.js";

/** Unwinds an actor whose schedule is over. It is thrown often, so it carries no stack. */
export const ABANDONED = Symbol("the schedule is over");

/** A line of the timeline. */
export interface Event {
  step: number;
  actor: number;
  text: string;
  /** A call that the scenario made, or its result, as against a step inside the kernel. */
  heading: boolean;
}

/** One actor's side of the scheduler, for one schedule. Its methods return when it is this thread's turn again. */
export class ThreadState {
  private readonly epoch: number;
  private lastTimerKey = 0;
  readonly logging: boolean;

  constructor(
    readonly execution: Execution,
    readonly actor: number,
    private readonly scheduler: Scheduler,
    private readonly handoff: Handoff,
    /** Runs just before another actor takes over. */
    private readonly beforeSwitch: () => void,
    private readonly events: Event[],
  ) {
    this.epoch = execution.epoch.value;
    this.logging = execution.logging.value !== 0;
    execution.states[actor] = ActorState.Running;
  }

  /** A thread learns this only when it next runs, which may be in a later schedule. */
  get isOver(): boolean {
    // It is asked at every write, and `Cell.value` is slow where V8 has seen watched cells too.
    const { epoch, ended } = this.execution;
    return epoch.words[epoch.index] !== this.epoch || ended.words[ended.index] !== 0;
  }

  /** Keeps `finally` blocks from touching the machine while the actor unwinds. */
  throwIfOver(): void {
    if (this.isOver) throw ABANDONED;
  }

  /** A scheduling point: anyone who is able may run before the caller goes on. */
  point(): void {
    this.pause(ActorState.Running);
  }

  pause(state: ActorState): void {
    const { states, timeouts } = this.execution;
    this.throwIfOver();
    states[this.actor] = state;
    this.handOver();
    this.throwIfOver();
    if (states[this.actor] === ActorState.Dozing) {
      timeouts[this.actor]++;
      this.log("time out");
    }
    states[this.actor] = ActorState.Running;
  }

  /** Stays out of the running until `wake(key)`. */
  block(state: ActorState, key: number, name: string): void {
    this.throwIfOver();
    if (state === ActorState.Dozing && key !== this.lastTimerKey) {
      // It has something new to wait for, so it is not just ticking.
      this.execution.timeouts[this.actor] = 0;
      this.lastTimerKey = key;
    }
    this.execution.waitKeys[this.actor] = key;
    this.execution.waitNames[this.actor].value = name;
    this.pause(state);
  }

  /** Returns whether that ended a sleep. */
  wake(key: number): boolean {
    let woke = false;
    const { states, waitKeys, timeouts } = this.execution;
    for (let actor = 0; actor < states.length; actor++) {
      if (waitKeys[actor] !== key) continue;
      if (states[actor] === ActorState.Spinning) states[actor] = ActorState.Running;
      if (states[actor] !== ActorState.Asleep && states[actor] !== ActorState.Dozing) continue;
      states[actor] = ActorState.Runnable;
      timeouts[actor] = 0;
      woke = true;
    }
    return woke;
  }

  /** Returns once the schedule is over. */
  exit(): void {
    this.throwIfOver();
    this.progress();
    this.execution.states[this.actor] = ActorState.Done;
    this.handOver();
  }

  progress(): void {
    this.execution.lastProgress.value = this.execution.steps.value;
    this.execution.timeouts.fill(0);
  }

  fail(finding: Finding): never {
    this.throwIfOver();
    this.execution.report(finding);
    this.execution.ended.value = 1;
    throw ABANDONED;
  }

  log(text: string, heading = false, actor = this.actor): void {
    if (this.logging) this.events.push({ step: this.execution.steps.value - 1, actor, text, heading });
  }

  private handOver(): void {
    const next = this.scheduler.next(this.actor);
    if (next === NOBODY) this.execution.ended.value = 1;
    if (next === NOBODY || next === this.actor) return;
    this.beforeSwitch();
    if (this.isOver) {
      this.log("takes over, and can see it", true, next);
    } else {
      this.handoff.give(next);
      this.handoff.take();
    }
  }
}
