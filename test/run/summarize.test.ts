import { expect, test } from "vitest";
import { colorsFor } from "../../src/report/colors.js";
import { formatRunReport } from "../../src/report/run-report.js";
import { resultOf } from "../support.js";

test.each([
  ["2.4", false],
  ["5.10", true],
])("Linux %s has a pcp hit rate: %s", async (kernel, has) => {
  const result = await resultOf({ kernel, machine: "64M", workload: "repeat", cpus: 1, allocs: 100 });
  expect(JSON.stringify(result).includes("hitRate")).toBe(has);
  expect(formatRunReport(result, colorsFor(process.stdout)).includes("hit rate")).toBe(has);
  expect(result.pcp.hitRate).toBeTypeOf("number");
});
