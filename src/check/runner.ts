import { BadPageError, InputError, messageOf } from "../base/errors.js";
import { placeOfError } from "../base/users-modules.js";
import type { Execution } from "../engines/explore/execution.js";
import type { Finding } from "../engines/explore/finding.js";
import { Handoff } from "../engines/explore/handoff.js";
import { Scheduler } from "../engines/explore/scheduler.js";
import { ABANDONED, type Event, ThreadState } from "../engines/explore/thread-state.js";
import { type Choice, NOBODY, type Trace } from "../engines/explore/trace.js";
import { KTHREADS } from "../workloads/actors.js";
import { RestChecks } from "./detectors/at-rest.js";
import { CheckedCpu } from "./detectors/checked-cpu.js";
import { RaceDetector } from "./detectors/data-races.js";
import { bodyOf } from "./scenario/actors.js";
import { Fixture } from "./scenario/fixture.js";
import type { KernelScenario } from "./scenario/kernel-scenario.js";
import { Operations } from "./scenario/operations.js";
import { type LoadedScenario, planFixture, type Start } from "./scenario/prepare.js";
import { View } from "./scenario/view.js";
import { PICKERS } from "./search/strategies/catalog.js";
import type { Plan } from "./search/strategies/strategy.js";

/** The first actor's thread also plans each schedule and judges it. */
export const LEADER = 0;

export interface Outcome {
  finding: Finding | undefined;
  trace: Trace;
}

function deepFreeze(value: unknown): unknown {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || Object.isFrozen(value)) return value;
  for (const part of Object.values(Object.freeze(value))) deepFreeze(part);
  return value;
}

/** For a mistake in every schedule. A missing value is none, since it may come of a race. */
function mendOfMistake(error: Error): string | undefined {
  if (error instanceof ReferenceError || / is not a function$/.test(error.message))
    return "mend the name; docs/regression-tests.md lists the calls";
  return /read only property|not extensible/.test(error.message)
    ? "state is frozen; share through `variables`"
    : undefined;
}

/** A mistake in the scenario is no finding, and is thrown on. */
function findingOf(error: unknown): Finding {
  if (error instanceof InputError) throw error;
  const message = messageOf(error).trim();
  const place = (error instanceof TypeError || error instanceof ReferenceError) && placeOfError(error, "");
  if (!place) return { kind: error instanceof BadPageError ? "invariant" : "assertion", message };
  const mend = mendOfMistake(error);
  if (mend) throw new InputError(place, message, mend);
  return { kind: "assertion", message: `${message}, at ${place}` };
}

/** The thread of one actor, which plays it again for each schedule. */
export class Runner {
  /** What this actor did in the schedule that was logged. */
  readonly events: Event[] = [];
  readonly fixture: Fixture;
  private readonly scenario: KernelScenario;
  private readonly detector: RaceDetector;
  private readonly scheduler: Scheduler;
  private readonly handoff: Handoff;
  private readonly view: View;
  private readonly rest: RestChecks;
  /** Frozen, since a change would carry over into the next schedule. */
  private readonly state: unknown;
  private readonly restore: () => void;

  constructor(
    loaded: LoadedScenario,
    { image, detector, state }: Start,
    readonly execution: Execution,
    private readonly actor: number,
  ) {
    const plan = planFixture(loaded, image.machine.config);
    const fixture = new Fixture(plan, image);
    const pick = (choice: Choice): number => PICKERS[execution.picker.value](execution.pickerWords, choice);
    this.fixture = fixture;
    this.detector = new RaceDetector(detector, fixture, () => new Fixture(plan, image));
    this.scenario = loaded.scenario;
    this.scheduler = new Scheduler(execution, fixture.actors, pick, loaded.scenario.stepLimit);
    this.handoff = new Handoff(execution.handoffSlots, actor, fixture.actors.length);
    this.view = new View(fixture);
    this.rest = new RestChecks(fixture);
    this.state = deepFreeze(state);
    this.restore = fixture.snapshot();
  }

  /** The loop of every thread but the leader's. */
  follow(): void {
    const { execution, handoff } = this;
    handoff.take();
    while (execution.closed.value === 0) {
      const epoch = execution.epoch.value;
      this.execute();
      if (execution.epoch.value !== epoch) continue;
      handoff.give(LEADER);
      handoff.take();
    }
  }

  /** For the leader: runs one schedule from the start. */
  run(plan: Plan): Outcome {
    const { execution, handoff } = this;
    this.restore();
    execution.beginSchedule();
    this.detector.beginSchedule(execution.logging.value !== 0);
    execution.picker.value = PICKERS.indexOf(plan.picker);
    execution.pickerWords.set(plan.words);
    const first = this.scheduler.next(NOBODY);
    if (first !== LEADER) {
      handoff.give(first);
      handoff.take();
    }
    if (execution.ended.value === 0) this.execute();
    return { finding: execution.finding ?? this.judge(), trace: execution.trace() };
  }

  /** For the leader: lets the others return from `follow`. */
  close(): void {
    this.execution.closed.value = 1;
    this.execution.epoch.value++;
    for (let actor = LEADER + 1; actor < this.fixture.actors.length; actor++) this.handoff.give(actor);
  }

  /** Starts in this thread's turn, and returns in it once the schedule is over. */
  private execute(): void {
    const { detector, execution, actor } = this;
    const fixture = detector.watched;
    detector.follow(undefined);
    const thread = new ThreadState(execution, actor, this.scheduler, this.handoff, this.checkAtSwitch, this.events);
    const cpu = new CheckedCpu(fixture.machine, fixture.kernel, fixture.actors, thread);
    const { name } = fixture.actors[actor];
    const body = bodyOf(this.scenario, name);
    detector.follow(cpu);
    try {
      const result: unknown =
        typeof body === "string" ? cpu.drive(KTHREADS[body](cpu)) : body(new Operations(cpu, fixture, cpu), this.state);
      this.refuseDeferred(result, `actor ${name}`);
      cpu.exit();
    } catch (error) {
      if (error !== ABANDONED && !thread.isOver) this.end(findingOf(error));
    }
  }

  /** Such a function would run outside its schedule, or never. */
  private refuseDeferred(result: unknown, what: string): void {
    if (typeof result !== "object" || !/Promise|Generator/.test(Object.prototype.toString.call(result))) return;
    if (result instanceof Promise) result.catch(() => {});
    this.fixture.refuse(`${what} is async or a generator`, "make it a plain function: its calls block");
  }

  private end(finding: Finding): void {
    this.execution.report(finding);
    this.execution.ended.value = 1;
  }

  private readonly checkAtSwitch = (): void => {
    const finding = this.ask("invariant");
    if (finding) this.end(finding);
  };

  private ask(check: "invariant" | "atEnd"): Finding | undefined {
    try {
      const result: unknown = this.scenario[check]?.(this.view, this.state);
      this.refuseDeferred(result, check);
      if (result === false) this.execution.returnedFalse.value = 1;
      return undefined;
    } catch (error) {
      return findingOf(error);
    }
  }

  private judge(): Finding | undefined {
    const { rest } = this;
    const broken = (message: string | undefined): Finding | undefined =>
      message === undefined ? undefined : { kind: "invariant", message };
    try {
      return (
        broken(rest.pages()) ??
        this.ask("invariant") ??
        this.ask("atEnd") ??
        broken(
          this.scenario.stopsMidway ? undefined : (rest.leftovers(() => this.execution.sleptOn()) ?? rest.settings()),
        )
      );
    } catch (error) {
      return findingOf(error);
    }
  }
}
