import { type Exploration, Explorer } from "../engines/explore/explorer.js";
import { formatReplay } from "../engines/explore/replay-string.js";
import { pathText } from "../formats/schema.js";
import { formatTimeline, switchesIn, untilItRepeats } from "../report/race-timeline.js";
import { type CheckPlan, planCheck } from "./check-plan.js";
import type { CheckFailure, CheckOptions, CheckResult } from "./check-types.js";

function failureOf(name: string, { failure, events, cast }: Exploration): CheckFailure | null {
  if (!failure) return null;
  const { kind, message } = failure;
  const endless = kind === "livelock" && events.length > 0;
  const shown = endless ? untilItRepeats(events, failure.settledFrom) : events;
  const switches = endless ? switchesIn(shown) : failure.switches;
  return { kind, message, switches, replay: formatReplay(name, failure.turns), timeline: formatTimeline(shown, cast) };
}

/** Checks each scenario in turn on one set of threads, and leaves none behind. */
export async function* checkEach(
  { targets, goal }: CheckPlan,
  signal?: AbortSignal,
  onProgress?: (name: string, schedules: number) => void,
): AsyncGenerator<CheckResult> {
  const explorer = new Explorer();
  try {
    for (const target of targets) {
      const { name } = target;
      const found = await explorer.explore(target, goal, { signal, onProgress: (done) => onProgress?.(name, done) });
      const { schedules, seconds, exhausted } = found;
      yield { name, schedules, seconds, exhausted, failure: failureOf(name, found) };
    }
  } finally {
    await explorer.close();
  }
}

/** Searches a scenario's interleavings for a failure. `scenario` is a built-in name, or a module's path or URL. */
export async function check(scenario: string | URL, options: CheckOptions = {}): Promise<CheckResult> {
  const plan = planCheck([scenario], options, (path) => pathText(["options", ...path]));
  const results: CheckResult[] = [];
  for await (const result of checkEach(plan, options.signal)) results.push(result);
  return results[0];
}
