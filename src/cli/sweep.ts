import { Command } from "commander";
import { RunError } from "../base/errors.js";
import type { SweepOptions } from "../tune/sweep/grid.js";
import type { SweepOutcome } from "../tune/sweep/sweep.js";
import { addExportFlags, type ExportFlags, exportResults } from "./exports.js";
import { checkOutputs, inputsOf } from "./outputs.js";
import { addSweepFlags, sweepOptionsOfFlags } from "./sweep-flags.js";
import { interruptible, note, Progress, warn } from "./terminal.js";

const EXAMPLES = `
A list is 1,15,31. A range is 1..8, 8..64:8 or 1..256:x2. The word default leaves an option unset.

Examples:
  zonelock sweep --workload bulk --cpus 16 --allocs 20000 --batch 15,63,255 --high auto,4096 --html report.html
  zonelock sweep --workload page-fault --cpus 8,64 --set vm.percpu_pagelist_high_fraction=0,8,64 --seeds 3
  zonelock sweep --cpus 64 --kernel 6.1,6.12 --batch 1..256:x4 --shard 1/4 --out part-1.jsonl`;

function checkFinished({ jobs, results, errors }: SweepOutcome, { out, shard }: SweepOptions, stopped: boolean): void {
  const rest = out === undefined ? "with --out, a sweep can resume" : "the same command runs the rest";
  if (stopped) warn(`interrupted after ${results.length}${jobs > 0 ? ` of ${jobs}` : ""} jobs; ${rest}`);
  else if (errors.length > 0) {
    const [{ params, message }] = errors;
    throw new RunError(`${errors.length} of ${jobs} jobs failed, such as ${JSON.stringify(params)}: ${message}`);
  } else if (shard && shard.count > 1)
    note(`this is part ${shard.index} of ${shard.count}; zonelock report judges the whole`);
}

async function sweepAction(path: string | undefined, flags: ExportFlags & Record<string, unknown>): Promise<void> {
  const { options, locate } = sweepOptionsOfFlags(path, flags);
  const inputs = [path, ...inputsOf(options.base ?? {}), ...inputsOf({ ...options.vary, groups: [] })];
  checkOutputs({ "--out": options.out, "--csv": flags.csv, "--html": flags.html }, inputs, "--out");
  const progress = new Progress();
  await interruptible(async (signals) => {
    const { runSweep } = await import("../tune/sweep/sweep.js");
    const outcome = await runSweep(options, {
      ...signals,
      locate,
      onNote: note,
      onProgress: ({ finished, jobs }) => progress.update(`${finished} of ${jobs} jobs`),
    }).finally(() => progress.clear());
    await exportResults(outcome.results, flags);
    checkFinished(outcome, options, signals.stopSignal.aborted);
  });
}

export function sweepCommand(): Command {
  return addExportFlags(addSweepFlags(new Command("sweep")))
    .argument("[SCENARIO.yaml]", "a scenario file as the base; flags override it")
    .addHelpText("after", EXAMPLES)
    .action(sweepAction);
}
