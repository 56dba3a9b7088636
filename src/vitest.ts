// Assertions for a test suite. They only throw, so nothing here depends on vitest.
import { AssertionError } from "node:assert";
import { check } from "./api/check.js";
import type { CheckFailure, CheckOptions, CheckResult } from "./check/options.js";
import { formatFailure, formatStale } from "./report/check-report.js";

/** A test that passes prints no result, so a stale replay string or a warning is said aloud. */
async function checkAloud(scenario: string | URL, options: CheckOptions): Promise<CheckResult> {
  const result = await check(scenario, options);
  if (result.staleReplay) console.warn(`${result.name}: ${formatStale(result.staleReplay)}`);
  if (result.warning) console.warn(`${result.name}: ${result.warning}`);
  return result;
}

/** Fails, with the timeline and the replay string, if any schedule of the scenario does. */
export async function expectNoFailure(scenario: string | URL, options: CheckOptions = {}): Promise<CheckResult> {
  const result = await checkAloud(scenario, options);
  const { name, failure, schedules } = result;
  if (failure) {
    throw new AssertionError({ message: `${name}: ${formatFailure(failure, `{ replay: "${failure.replay}" }`)}` });
  }
  const searched = options.replay === undefined || result.staleReplay !== undefined;
  if (options.strategy === "exhaustive" && searched && !result.exhausted) {
    throw new AssertionError({ message: `${name}: the search did not finish in ${schedules} schedules; allow more` });
  }
  return result;
}

/** Fails unless some schedule does. With `{ bug: true }` it shows that the scenario can catch what it is there for. */
export async function expectFailure(scenario: string | URL, options: CheckOptions = {}): Promise<CheckFailure> {
  const { name, failure, schedules } = await checkAloud(scenario, options);
  if (failure) return failure;
  throw new AssertionError({ message: `${name}: expected a failure, but found none in ${schedules} schedules` });
}
