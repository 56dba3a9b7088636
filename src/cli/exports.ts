// What `tune`, `sweep` and `report` make of results: the verdict, and the files that were asked for.
import { type Command, Option } from "commander";
import { writeEach, writeWhole } from "../formats/files.js";
import type { SweepResult } from "../formats/sweep-result.js";
import { colorsFor } from "../report/colors.js";
import { GOALS, type Goal } from "../tune/verdict/goals.js";
import type { Terms } from "../tune/verdict/judge.js";
import { warn } from "./terminal.js";

const MOST_WARNINGS = 4;

export interface ExportFlags {
  csv?: string;
  html?: string;
  json?: boolean;
  goal?: Goal;
}

export function addExportFlags(command: Command): Command {
  return command
    .addOption(new Option("--goal <G>", "what the advice should improve (default: balanced)").choices(GOALS))
    .option("--csv <FILE>", "write a row for each job")
    .option("--html <FILE>", "write the verdict and its charts as one file that works offline")
    .option("--json", "print the verdict as one JSON object");
}

export async function exportResults(
  results: readonly SweepResult[],
  { csv, html, json, goal }: ExportFlags,
  more: Terms = {},
): Promise<void> {
  const terms = { goal, ...more };
  const { printable } = await import("../tune/verdict/groups.js");
  const warnings = [...new Set(results.flatMap((result) => result.warnings))];
  for (const warning of warnings.slice(0, MOST_WARNINGS)) warn(printable(warning));
  if (warnings.length > MOST_WARNINGS) warn(`and ${warnings.length - MOST_WARNINGS} more, in the results' warnings`);
  process.stdout.write(
    json
      ? `${JSON.stringify((await import("../tune/verdict/judge.js")).judge(results, terms))}\n`
      : (await import("../report/verdict/text.js")).formatVerdict(results, colorsFor(process.stdout), terms),
  );
  if (results.length === 0) {
    for (const path of [csv, html])
      if (path !== undefined) warn(`${printable(path)} is not written, as no run has ended`);
    return;
  }
  await writeEach([
    async () => csv !== undefined && writeWhole(csv, (await import("../report/csv.js")).formatCsv(results)),
    async () =>
      html !== undefined &&
      writeWhole(html, (await import("../report/html/sweep-page.js")).formatSweepPage(results, terms)),
  ]);
}
