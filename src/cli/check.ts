import { Command } from "commander";
import { checkOn } from "../api/check.js";
import { InputError } from "../base/errors.js";
import type { Locate } from "../base/schema.js";
import { shellWord } from "../base/shell.js";
import { formatCount, formatTable } from "../base/table.js";
import { counted, formatDuration, SECOND } from "../base/units.js";
import { KERNEL_VERSIONS } from "../base/versions.js";
import { Explorer } from "../check/explorer.js";
import { type GenerateSettings, generate, type Tally } from "../check/generate/generate.js";
import { DEFAULT_DURATION, planGenerate } from "../check/generate/plan.js";
import { saveScenario } from "../check/generate/scenario-file.js";
import type { CheckResult } from "../check/options.js";
import {
  type CheckPlan,
  DEFAULT_EXHAUSTIVE_SCHEDULES,
  DEFAULT_PREEMPTIONS,
  DEFAULT_SCHEDULES,
  planCheck,
} from "../check/plan.js";
import { SCENARIOS } from "../check/races/catalog.js";
import type { Goal } from "../check/search/search.js";
import type { Target } from "../check/target.js";
import { LRU_KINDS } from "../linux/memory/lruvec.js";
import { formatFailure, formatOutcome } from "../report/check-report.js";
import { colorsFor } from "../report/colors.js";
import { addSwitchFlags, flagName, flagValue } from "./run-flags.js";
import { interruptible, note, Progress } from "./terminal.js";

const EXIT_FOUND = 1;

const HELP = `
It exits with 0 if nothing is found, 1 if something is, and 2 for a wrong call.

Examples:
  zonelock check free-vs-steal --bug
  zonelock check examples/drain-vs-free.js --strategy exhaustive
  zonelock check --generate --duration 10m --policy examples/batched-spill.js`;

/** Numbers are written as for `run`. Any other text is left for the schema to refuse. */
function numeric(text: string): string | number {
  return flagValue({ key: "seed", help: "", numeric: true }, text);
}

function remarkOn({ exhausted, staleReplay, failure, schedules }: CheckResult, goal: Goal): string {
  if (schedules === 0) return "nothing was checked, as other shards have them all";
  if (failure || (goal.replay && !staleReplay) || goal.strategy !== "exhaustive") return "";
  const scope = `preemption bound ${goal.preemptions}${goal.shards > 1 ? ", this shard" : ""}`;
  return exhausted ? `search finished (${scope})` : `search not finished (${scope}); raise --schedules`;
}

function commandToReplay({ source, bug, options }: Target, replay: string): string {
  const flags = Object.entries(options).flatMap(([key, value]) => [flagName(key), String(value)]);
  return ["zonelock", "check", source, ...(bug ? ["--bug"] : []), ...flags, "--replay", replay]
    .map(shellWord)
    .join(" ");
}

function describe(result: CheckResult, target: Target, goal: Goal): string {
  const verdict = formatOutcome(result, remarkOn(result, goal), colorsFor(process.stdout));
  if (!result.failure) return verdict;
  return `${verdict}\n${formatFailure(result.failure, commandToReplay(target, result.failure.replay))}\n`;
}

function list(names: readonly string[], json: boolean): void {
  if (names.length > 0) throw new InputError("--list", "it takes no names", "drop either");
  const entries = SCENARIOS.map(({ name, summary }) => ({ name, summary }));
  const text = json ? JSON.stringify(entries) : formatTable(entries.map(Object.values), 2).join("\n");
  process.stdout.write(`${text}\n`);
}

/** Each result is printed as it comes, unless all go into one JSON array. */
async function checkAll(
  { targets, goal, leftOut = [] }: CheckPlan,
  json: boolean,
  signal: AbortSignal,
): Promise<CheckResult[]> {
  if (leftOut.length > 0) note(`left out, as they do not fit this kernel: ${leftOut.join(", ")}`);
  const explorer = new Explorer();
  const progress = new Progress();
  const results: CheckResult[] = [];
  try {
    for (const target of targets) {
      const onProgress = (done: number): void => progress.update(`${target.name}: ${formatCount(done)} schedules`);
      const result = await checkOn(explorer, target, goal, { signal, onProgress }).finally(() => progress.clear());
      if (!json) process.stdout.write(`${describe(result, target, goal)}\n`);
      results.push(result);
    }
    return results;
  } finally {
    await explorer.close();
  }
}

function describeTally({ programs, ranNewCode, schedules, seconds }: Tally): string {
  const effort = `${counted(schedules, "schedule")} in ${formatDuration(seconds * SECOND)}`;
  return `${counted(programs, "program")}, ${ranNewCode} with new code; ${effort}`;
}

/** A failing program is checked from its file, so that the replay string is the file's own. */
async function generateAndCheck(
  settings: GenerateSettings,
  json: boolean,
  stop: AbortSignal,
  abort: AbortSignal,
): Promise<(CheckResult & Partial<Tally> & { file?: string })[]> {
  const progress = new Progress();
  const onProgress = (tally: Tally, shrinking: boolean): void =>
    progress.update(shrinking ? "shrinking a program that fails" : describeTally(tally));
  const { failing, ...tally } = await generate(settings, { stop, onProgress }).finally(() => progress.clear());
  const outcome = failing ? "" : `${colorsFor(process.stdout).green("ok  ")}  `;
  if (!json) process.stdout.write(`${outcome}generated: ${describeTally(tally)}\n`);
  if (!failing) return [{ name: "generated", ...tally, exhausted: false, failure: null }];
  const target = saveScenario(failing.program, settings.options.policy);
  if (!json) process.stdout.write(`The program that fails is now ${target.source}\n`);
  const [result] = await checkAll({ targets: [target], goal: failing.goal }, json, abort);
  return [{ ...result, ...tally, file: target.source }];
}

async function checkAction(names: string[], flags: Record<string, unknown>): Promise<void> {
  const { json, list: lists, generate: generates, duration, ...options } = flags;
  const locate: Locate = ([key]) => flagName(key);
  if (duration !== undefined && !generates)
    throw new InputError("--duration", "only --generate has one", "use --schedules");
  if (generates && (lists || names.length > 0))
    throw new InputError("--generate", "it makes its own scenarios", "name none, and drop --list");
  const plan = generates
    ? planGenerate(options, duration as string | undefined, locate)
    : planCheck(names, options, locate);
  if (lists) return list(names, json === true);
  const results = await interruptible(({ stopSignal, signal }) =>
    "targets" in plan
      ? checkAll(plan, json === true, stopSignal)
      : generateAndCheck(plan, json === true, stopSignal, signal),
  );
  if (json)
    process.stdout.write(`${JSON.stringify(results, (key, value) => (key === "timeline" ? undefined : value))}\n`);
  if (results.some((result) => result.failure)) process.exitCode = EXIT_FOUND;
}

export function checkCommand(): Command {
  const schedules = `${DEFAULT_SCHEDULES}, fewer for long built-in ones, or ${DEFAULT_EXHAUSTIVE_SCHEDULES} if exhaustive`;
  const command = new Command("check")
    .argument("[NAME|FILE...]", "built-in scenarios or modules of your own (default: all built-in ones)")
    .option("--list", "print the built-in scenarios")
    .option("--bug", "put each scenario's old behaviour back")
    .option("--strategy <S>", "pct, random or exhaustive (default: pct)")
    .option("--schedules <N>", `the most to try for each scenario (default: ${schedules})`, numeric)
    .option("--preemptions <N>", `the bound of an exhaustive search (default: ${DEFAULT_PREEMPTIONS})`, numeric)
    .option("--seed <N>", "the seed of pct and random (default: 1)", numeric)
    .option("--replay <STRING>", "run the one schedule that a failure printed")
    .option("--shard <I/N>", "run the I-th of N parts of each search, counted from 1")
    .option("--generate", "search random programs on random machines, and write the first that fails to a file")
    .option("--duration <TIME>", `how long to generate (default: ${DEFAULT_DURATION})`)
    .option("--lru <KIND>", `${LRU_KINDS.join(" or ")} (default: each scenario's own)`)
    .option("--kernel <VERSION>", `${KERNEL_VERSIONS.join(", ")} (default: each scenario's own)`);
  return addSwitchFlags(command)
    .option("--policy <FILE>", "a module that replaces some of the kernel's decisions")
    .option("--json", "print an array with an object for each scenario")
    .addHelpText("after", HELP)
    .action(checkAction);
}
