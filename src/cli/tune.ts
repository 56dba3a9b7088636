import { Command } from "commander";
import { counted } from "../base/units.js";
import { runTune, type TuneHooks, type TuneOptions } from "../tune/search/tune.js";
import { addExportFlags, type ExportFlags, exportResults } from "./exports.js";
import { checkOutputs, inputsOf } from "./outputs.js";
import { addRunFlags, flagName, optionsOfFlags } from "./run-flags.js";
import { interruptible, note, Progress, warn } from "./terminal.js";

/** The budget covers the start of the process too, which is when `performance.now()` is 0. */
const PROCESS_START_MS = 0;
const HIDDEN_FLAGS = new Set(["--engine"]);

const EXAMPLES = `
Examples:
  zonelock tune
  zonelock tune zoneinfo.txt --workload page-fault --goal latency
  zonelock tune captured-folder --budget 5m --html report.html`;

interface TuneFlags extends ExportFlags, Record<string, unknown> {
  budget?: string;
  jobs?: string;
}

/** A log gets a line for each tenth of the budget, where a terminal has one that rewrites itself. */
function showOn(progress: Progress): TuneHooks["onProgress"] {
  let logged = 0;
  return ({ runs, seconds, budgetSeconds, setting }) => {
    const text = `${Math.round(seconds)} of ${budgetSeconds} s, ${counted(runs, "run")}: ${setting}`;
    const tenths = Math.ceil((10 * seconds) / budgetSeconds);
    progress.update(text);
    if (!process.stderr.isTTY && tenths > logged) note(text);
    logged = tenths;
  };
}

async function tuneAction(target: string | undefined, flags: TuneFlags): Promise<void> {
  const { goal, budget, jobs, csv, html } = flags;
  const base: TuneOptions["base"] = optionsOfFlags(flags);
  const progress = new Progress();
  await interruptible(async (signals) => {
    const options = { target, base, goal, budget, jobs: jobs === undefined ? undefined : Number(jobs) };
    const { results, terms } = await runTune(options, {
      ...signals,
      beganMs: PROCESS_START_MS,
      onStart: ({ scenario, path }) => checkOutputs({ "--csv": csv, "--html": html }, [path, ...inputsOf(scenario)]),
      locate: ([key, inner]) => flagName(key === "base" ? inner : key),
      onNote: (text) => {
        progress.clear();
        note(text);
        progress.update("running");
      },
      onProgress: showOn(progress),
    }).finally(() => progress.clear());
    await exportResults(results, flags, terms);
    if (signals.stopSignal.aborted) warn("interrupted; the verdict is on the runs so far");
  });
}

export function tuneCommand(): Command {
  const command = new Command("tune")
    .argument("[MACHINE|SCENARIO]", "a machine as for run, a scenario file, or a folder from capture (default: host)")
    .option("--budget <TIME>", "the host's time to spend (default: 60s)")
    .option("--jobs <N>", "runs side by side (default: one for each core, up to 8)");
  addRunFlags(addExportFlags(command));
  for (const option of command.options) option.hideHelp(HIDDEN_FLAGS.has(option.long ?? ""));
  return command.addHelpText("after", EXAMPLES).action(tuneAction);
}
