import { pathText } from "../base/schema.js";
import { type Exploration, Explorer, type Observers } from "../check/explorer.js";
import type { CheckFailure, CheckOptions, CheckResult } from "../check/options.js";
import { planCheck } from "../check/plan.js";
import { formatReplay } from "../check/search/replay-string.js";
import type { Goal } from "../check/search/search.js";
import type { Target } from "../check/target.js";
import { formatTimeline, switchesIn, untilItRepeats } from "../check/timeline.js";

const RETURNED_FALSE = "invariant or atEnd returned false, which fails nothing; throw, as node:assert does";

function failureOf(name: string, { failure, events, actors }: Exploration): CheckFailure | null {
  if (!failure) return null;
  const { kind, message } = failure;
  const endless = kind === "livelock" && events.length > 0;
  const shown = endless ? untilItRepeats(events, failure.settledFrom) : events;
  const switches = endless ? switchesIn(shown) : failure.switches;
  return {
    kind,
    message,
    switches,
    replay: formatReplay(name, failure.turns),
    timeline: formatTimeline(shown, actors),
  };
}

/** Checks one scenario on threads that the caller keeps, and must close. */
export async function checkOn(
  explorer: Explorer,
  target: Target,
  goal: Goal,
  observers: Observers,
): Promise<CheckResult> {
  const found = await explorer.explore(target, goal, observers);
  const { schedules, seconds, exhausted, staleReplay } = found;
  const failure = failureOf(target.name, found);
  const remarks = { ...(staleReplay && { staleReplay }), ...(found.returnedFalse && { warning: RETURNED_FALSE }) };
  return { name: target.name, schedules, seconds, exhausted, ...remarks, failure };
}

/** Searches a scenario's interleavings for a failure. `scenario` is a built-in name, or a module's path or URL. */
export async function check(scenario: string | URL, options: CheckOptions = {}): Promise<CheckResult> {
  const { targets, goal } = planCheck([scenario], options, (path) => pathText(["options", ...path]));
  const explorer = new Explorer();
  return checkOn(explorer, targets[0], goal, { signal: options.signal }).finally(() => explorer.close());
}
