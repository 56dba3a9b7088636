// A verdict for the terminal.

import { formatTable } from "../../base/table.js";
import type { SweepResult } from "../../formats/sweep-result.js";
import type { ScenarioVerdict, Terms } from "../../tune/verdict/judge.js";
import { missingFrom } from "../../tune/verdict/missing.js";
import type { Colors } from "../colors.js";
import { type Advice, adviceFor } from "./advice.js";
import { OVERVIEW_LEGEND, overviewColumns, SETTING_LEGEND, settingColumns, UNBEATEN_LEGEND } from "./columns.js";
import {
  caveatsFor,
  defaultOf,
  describeSearch,
  isContest,
  type Judged,
  judgeAll,
  kernelSteps,
  marked,
  notableSettings,
  warningsFor,
} from "./words.js";

const MOST_ROWS = 20;

function adviceLines({ heading, text, details }: Advice, colors: Colors): string[] {
  return [
    `${colors.bold(`${heading}:`)} ${text}`.trimEnd(),
    ...details.map(
      ({ name, text, isCommand }) => `  ${name ? `${name}: ` : ""}${isCommand ? colors.green(text) : text}`,
    ),
  ];
}

function contestLines(verdict: ScenarioVerdict, terms: Terms, colors: Colors): string[] {
  const { settings } = verdict;
  const shown = (
    settings.length <= MOST_ROWS ? [...new Set([...notableSettings(verdict), ...settings])] : notableSettings(verdict)
  ).slice(0, MOST_ROWS);
  const columns = settingColumns(shown);
  const [heading, ...rows] = formatTable(
    [
      ["  setting", "needs", ...columns.map((column) => column.heading)],
      ...shown.map((setting) => [
        `${setting.unbeaten ? "*" : " "} ${marked(setting.label, setting)}`,
        setting.needs,
        ...columns.map((column) => column.cell(setting.figures)),
      ]),
    ],
    2,
  );
  const hidden = settings.filter((setting) => !shown.includes(setting));
  const more = `  and ${hidden.length} more, ${hidden.filter((each) => each.unbeaten).length} of them unbeaten; --csv and --html have all`;
  return [
    colors.bold(verdict.title),
    "",
    colors.bold(heading),
    ...rows,
    ...(hidden.length > 0 ? [more] : []),
    "",
    ...adviceFor(verdict, terms).flatMap((advice) => adviceLines(advice, colors)),
    "",
  ];
}

function overviewLines(all: readonly Judged[], colors: Colors): string[] {
  const measured = all.filter(({ verdict }) => defaultOf(verdict));
  if (measured.length === 0) return [];
  const defaults = measured.map(({ verdict }) => verdict.settings[0]);
  const columns = overviewColumns(defaults);
  const [heading, ...rows] = formatTable([
    ["scenario", ...columns.map((column) => column.heading)],
    ...measured.map(({ runs }, index) => [
      marked(runs.label, defaults[index]),
      ...columns.map((each) => each.cell(defaults[index].figures)),
    ]),
  ]);
  const title = defaults.every(({ label }) => label === "default") ? "With the kernel's default" : "All scenarios";
  const steps = kernelSteps(all);
  return [
    colors.bold(title),
    "",
    colors.bold(heading),
    ...rows,
    "",
    ...(steps.length > 0 ? [...steps, ""] : []),
    OVERVIEW_LEGEND,
  ];
}

export function formatVerdict(results: readonly SweepResult[], colors: Colors, terms: Terms = {}): string {
  const { search } = terms;
  const all = judgeAll(results, terms);
  if (all.length === 0 && search && !search.interrupted)
    return `${colors.bold("Cannot tell:")} not one run of this machine ended within ${search.budgetSeconds} s; give --budget ${search.neededSeconds}s or more, or fewer --cpus.\n`;
  if (all.length === 0) return "No job has finished, so there is no verdict.\n";
  const contests = all.filter(({ verdict }) => isContest(verdict));
  const untuned = ["Nothing was tuned; vary --batch, --high or a sysctl for a recommendation."];
  const legend = [`* ${UNBEATEN_LEGEND}`, SETTING_LEGEND];
  return [
    ...contests.flatMap(({ verdict }) => contestLines(verdict, terms, colors)),
    ...(all.length > 1 || contests.length === 0 ? overviewLines(all, colors) : []),
    ...(contests.length > 0 ? legend : missingFrom(results).length > 0 ? [] : untuned),
    ...warningsFor(results, all).map(colors.yellow),
    ...caveatsFor(results, all, terms),
    ...(search ? [describeSearch(search)] : []),
    "",
  ].join("\n");
}
