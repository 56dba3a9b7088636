// The leader's work: run schedules until one fails, shrink that, and play it once more for the timeline.
import { SECOND } from "../../base/units.js";
import type { Finding } from "./board.js";
import type { Outcome, Performer } from "./performer.js";
import { shrink } from "./shrink.js";
import { STRATEGIES } from "./strategies/catalog.js";
import type { SearchSettings } from "./strategies/strategy.js";
import { planOfTurns } from "./strategies/turns.js";
import type { Turn } from "./trace.js";

/** A search, or the one schedule to replay. */
export type Goal = SearchSettings | { turns: readonly Turn[] };

export interface Failure extends Finding {
  turns: readonly Turn[];
  switches: number;
  /** As in `Trace`. */
  settledFrom: number;
}

export interface Verdict {
  schedules: number;
  seconds: number;
  exhausted: boolean;
  failure: Failure | undefined;
}

function narrate(leader: Performer, turns: readonly Turn[]): Failure | undefined {
  leader.board.narrating.value = 1;
  const { finding, trace } = leader.run(planOfTurns(turns));
  return finding && { ...finding, turns, switches: trace.switches, settledFrom: trace.settledFrom };
}

function explain(leader: Performer, failed: Outcome): Failure {
  const { finding, trace } = shrink(failed, (plan) => leader.run(plan));
  const failure = narrate(leader, trace.essentialTurns());
  if (failure && failure.message === finding?.message) return failure;
  return leader.stage.refuse(
    `a schedule failed (${finding?.message}) but not when it was run again`,
    "keep clocks, Math.random and variables that outlive a call out of the actors and the policy",
  );
}

function search(leader: Performer, settings: SearchSettings): Pick<Verdict, "exhausted" | "failure"> {
  const { schedules } = leader.board;
  const plans = STRATEGIES[settings.strategy](settings, leader.stage.cast.length);
  for (let next = plans.next(); ; ) {
    if (next.done || schedules.value >= settings.schedules)
      return { exhausted: next.value === true, failure: undefined };
    const outcome = leader.run(next.value);
    if (!next.value.probe || outcome.finding) schedules.value++;
    if (outcome.finding) return { exhausted: false, failure: explain(leader, outcome) };
    next = plans.next(outcome.trace);
  }
}

export function lead(leader: Performer, goal: Goal): Verdict {
  const began = process.hrtime.bigint();
  const result = "turns" in goal ? { exhausted: false, failure: narrate(leader, goal.turns) } : search(leader, goal);
  const seconds = Number(process.hrtime.bigint() - began) / SECOND;
  leader.close();
  return { ...result, schedules: "turns" in goal ? 1 : leader.board.schedules.value, seconds };
}
