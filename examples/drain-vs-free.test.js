import { test } from "vitest";
import { expectFailure, expectNoFailure } from "zonelock/vitest";

const scenario = new URL("./drain-vs-free.js", import.meta.url);
const options = { timeout: 30_000 };

test("no schedule leaves a pageset over high", options, async ({ signal }) => {
  await expectNoFailure(scenario, { strategy: "exhaustive", signal });
});

test("the scenario does catch the old policy", options, async ({ signal }) => {
  await expectFailure(scenario, { bug: true, signal });
});
