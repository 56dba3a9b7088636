import type { Baton } from "./baton.js";
import { ActorState, type Board, type Finding } from "./board.js";
import type { Chooser } from "./chooser.js";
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

/** One actor's side of the scheduler, for one schedule. Its methods return with the baton in hand. */
export class Scheduler {
  private readonly epoch: number;
  readonly narrating: boolean;

  constructor(
    readonly board: Board,
    readonly actor: number,
    private readonly chooser: Chooser,
    private readonly baton: Baton,
    /** Runs just before another actor takes over. */
    private readonly beforeSwitch: () => void,
    private readonly events: Event[],
  ) {
    this.epoch = board.epoch.value;
    this.narrating = board.narrating.value !== 0;
    board.states[actor] = ActorState.Running;
  }

  /** A thread learns this only when it next has the baton, which may be in a later schedule. */
  get isOver(): boolean {
    return this.board.epoch.value !== this.epoch || this.board.ended.value !== 0;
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
    const { states, timeouts } = this.board;
    this.throwIfOver();
    states[this.actor] = state;
    this.handOver();
    this.throwIfOver();
    if (states[this.actor] === ActorState.Dozing) {
      timeouts[this.actor]++;
      this.narrate("time out");
    }
    states[this.actor] = ActorState.Running;
  }

  /** Stays out of the running until `wake(key)`. */
  block(state: ActorState, key: number, name: string): void {
    this.throwIfOver();
    this.board.waitKeys[this.actor] = key;
    this.board.waitNames[this.actor].value = name;
    this.pause(state);
  }

  wake(key: number): void {
    const { states, waitKeys } = this.board;
    for (let actor = 0; actor < states.length; actor++) {
      if (waitKeys[actor] !== key) continue;
      if (states[actor] === ActorState.Spinning) states[actor] = ActorState.Running;
      if (states[actor] === ActorState.Asleep || states[actor] === ActorState.Dozing)
        states[actor] = ActorState.Runnable;
    }
  }

  /** Returns once the schedule is over. */
  exit(): void {
    this.throwIfOver();
    this.progress();
    this.board.states[this.actor] = ActorState.Done;
    this.handOver();
  }

  progress(): void {
    this.board.lastProgress.value = this.board.steps.value;
    this.board.timeouts.fill(0);
  }

  fail(finding: Finding): never {
    this.throwIfOver();
    this.board.report(finding);
    this.board.ended.value = 1;
    throw ABANDONED;
  }

  narrate(text: string, heading = false, actor = this.actor): void {
    if (this.narrating) this.events.push({ step: this.board.steps.value - 1, actor, text, heading });
  }

  private handOver(): void {
    const next = this.chooser.next(this.actor);
    if (next === NOBODY) this.board.ended.value = 1;
    if (next === NOBODY || next === this.actor) return;
    this.beforeSwitch();
    if (this.isOver) {
      this.narrate("takes over, and can see it", true, next);
    } else {
      this.baton.give(next);
      this.baton.take();
    }
  }
}
