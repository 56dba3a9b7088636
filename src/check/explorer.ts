import type { Remote } from "comlink";
import { InputError, messageOf, RunError } from "../base/errors.js";
import { range } from "../base/math.js";
import type { ActorInfo } from "../engines/explore/actors.js";
import { Execution } from "../engines/explore/execution.js";
import type { Event } from "../engines/explore/thread-state.js";
import { WATCHDOG_POLL_MS } from "../engines/stuck-code.js";
import { ServiceWorker } from "../engines/workers.js";
import type { Coverage } from "./coverage.js";
import { LEADER } from "./runner.js";
import type { Goal, Verdict } from "./search/search.js";
import type { ExploreService, Reply } from "./service.js";
import type { Target } from "./target.js";

/** How long a thread may go without a step before it is taken to be in an endless loop. */
const STALL_SECONDS = 5;
const START_SECONDS = 30;

export interface Exploration extends Verdict {
  actors: ActorInfo[];
  /** The failing schedule, in order. */
  events: Event[];
  /** Whether its schedules added to the coverage. */
  ranNewCode: boolean;
  returnedFalse: boolean;
}

export interface Observers {
  signal?: AbortSignal;
  onProgress?: (schedules: number) => void;
}

/** Settles as `work` does, or with nothing once `pulse` has stood still for `seconds`. */
function watch<Value>(
  work: Promise<Value>,
  pulse: () => string,
  seconds: number,
  signal?: AbortSignal,
): Promise<Value | undefined> {
  let cleanUp = (): void => {};
  return new Promise<Value | undefined>((resolve, reject) => {
    let last = "";
    // Polls are counted, not timed, so that a process that was suspended does not look stuck.
    let stillPolls = 0;
    const timer = setInterval(() => {
      const now = pulse();
      stillPolls = now === last ? stillPolls + 1 : 0;
      last = now;
      if (signal?.aborted) reject(signal.reason);
      else if (stillPolls * WATCHDOG_POLL_MS >= seconds * 1000) resolve(undefined);
    }, WATCHDOG_POLL_MS);
    cleanUp = () => clearInterval(timer);
    work.then(resolve, reject);
  }).finally(() => cleanUp());
}

/** A loop with no scheduling point in it cannot be stopped from inside, and so is neither shrunk nor logged. */
function stalledVerdict(execution: Execution, actors: readonly ActorInfo[], seconds: number): Verdict {
  const trace = execution.trace();
  const { name } = actors[trace.actorAt(trace.length - 1)] ?? actors[LEADER];
  const culprit = execution.ended.value ? "the checks at the end ran" : `${name} ran`;
  const message = `${culprit} for ${STALL_SECONDS} seconds without reaching a scheduling point`;
  const failure = {
    kind: "livelock",
    message,
    turns: trace.essentialTurns(),
    switches: trace.switches,
    settledFrom: 0,
  } as const;
  return { schedules: execution.schedules.value + 1, seconds, exhausted: false, failure };
}

/** The `explore` engine: a worker for each actor, kept from one scenario to the next. */
export class Explorer {
  private workers: ServiceWorker<ExploreService>[] = [];

  /** With `coverage`, it adds to that whatever runs. */
  constructor(private readonly coverage?: { setup: Coverage; schedules: Coverage }) {}

  async explore(target: Target, goal: Goal, observers: Observers = {}): Promise<Exploration> {
    let actors: ActorInfo[] | undefined;
    try {
      observers.signal?.throwIfAborted();
      const execution = Execution.allocate();
      actors = await watch(
        this.prepare(target, execution, observers.signal),
        () => "",
        START_SECONDS,
        observers.signal,
      );
      if (!actors) throw new RunError(`${target.source} did not load and set up within ${START_SECONDS} seconds`);
      return await this.execute(
        target,
        { ...goal, schedules: target.schedules ?? goal.schedules },
        execution,
        actors,
        observers,
      );
    } catch (error) {
      // Unless the scenario was refused at the door, threads are left waiting for a turn that will never come.
      if (actors || !(error instanceof InputError)) await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.workers.splice(0).map((worker) => worker.terminate()));
  }

  private async prepare(target: Target, execution: Execution, signal?: AbortSignal): Promise<ActorInfo[]> {
    // Nearly every scenario needs a second thread, which can start meanwhile.
    await this.grow(2);
    for (const path of [target.path, target.options.policy])
      if (path !== undefined) await (await import("../engines/trial-import.js")).tryImport(path, signal);
    const { start, actors } = await this.call(LEADER, `${target.source}: its setup`, (service) =>
      service.build(target),
    );
    await this.grow(actors.length);
    const attach = ({ name }: ActorInfo, actor: number): Promise<void> =>
      this.call(actor, `${target.source}: actor ${name}`, (service) =>
        service.attach(target, start, execution.arena.buffer, actor),
      );
    await Promise.all(actors.map(attach));
    await this.collectCoverage("setup", LEADER + 1);
    return actors;
  }

  private async execute(
    target: Target,
    goal: Goal,
    execution: Execution,
    actors: ActorInfo[],
    observers: Observers,
  ): Promise<Exploration> {
    const began = performance.now();
    const running = actors.map(({ name }, actor) =>
      this.call(actor, `${target.source}: actor ${name}`, (service) => service.execute(actor, goal)),
    );
    const pulse = (): string => {
      observers.onProgress?.(execution.schedules.value);
      return `${execution.epoch.value} ${execution.steps.value}`;
    };
    const replies = await watch(Promise.all(running), pulse, STALL_SECONDS, observers.signal);
    if (!replies) await this.close();
    const verdict = replies?.[LEADER].verdict ?? stalledVerdict(execution, actors, (performance.now() - began) / 1000);
    const events = (replies ?? []).flatMap((each) => each.events).sort((a, b) => a.step - b.step);
    const ranNewCode = await this.collectCoverage("schedules", actors.length);
    return { ...verdict, actors, events, ranNewCode, returnedFalse: execution.returnedFalse.value !== 0 };
  }

  private async collectCoverage(phase: "setup" | "schedules", threads: number): Promise<boolean> {
    if (!this.coverage) return false;
    const seen = this.workers.slice(0, threads).map((worker) => worker.call((service) => service.coverage()));
    return this.coverage[phase].add((await Promise.all(seen)).flat());
  }

  private async grow(count: number): Promise<void> {
    // Coverage is kept by file.
    const form = this.coverage ? "workers" : "bundled";
    const added = range(count - this.workers.length).map(() => new ServiceWorker<ExploreService>("explore", form));
    this.workers.push(...added);
    if (this.coverage) await Promise.all(added.map((worker) => worker.call((service) => service.measureCoverage())));
  }

  private async call<Value>(
    actor: number,
    who: string,
    method: (service: Remote<ExploreService>) => Promise<Reply<Value>>,
  ): Promise<Value> {
    const answer = await this.workers[actor].call(method).catch((error: unknown) => {
      throw new RunError(`${who} died: ${messageOf(error)}`, { cause: error });
    });
    if ("refusal" in answer) throw new InputError(...answer.refusal);
    return answer.value;
  }
}
