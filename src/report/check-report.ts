import { counted, formatDuration, SECOND } from "../base/units.js";
import type { CheckFailure, CheckResult } from "../check/options.js";
import type { Colors } from "./colors.js";

/** `howToReplay` is a command or a line of code. */
export function formatFailure({ kind, message, switches, timeline }: CheckFailure, howToReplay: string): string {
  const story = timeline ? `\n\n${timeline}\n` : "";
  return `${kind}: ${message}${story}\n${counted(switches, "switch", "switches")}. Replay: ${howToReplay}`;
}

export function formatStale(reason: string): string {
  return `${reason}, so a search was run instead`;
}

/** One line. `remark` says how far an exhaustive search came. */
export function formatOutcome(result: CheckResult, remark: string, colors: Colors): string {
  const mark = result.failure ? colors.red("FAIL") : colors.green("ok  ");
  const effort = `${counted(result.schedules, "schedule")} in ${formatDuration(result.seconds * SECOND)}`;
  const remarks = [effort, result.staleReplay && formatStale(result.staleReplay), result.warning, remark];
  return `${mark}  ${result.name}: ${remarks.filter(Boolean).join("; ")}`;
}
