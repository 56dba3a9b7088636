import { join } from "node:path";
import { Command } from "commander";
import { InputError, quoted } from "../base/errors.js";
import { shellWord } from "../base/shell.js";
import { formatCount, formatTable } from "../base/table.js";
import { formatDuration } from "../base/units.js";
import { SCENARIO_FILE } from "../formats/scenario.js";
import type { Capture } from "../tune/capture/capture.js";
import { interruptible, note, Progress } from "./terminal.js";

const LONGEST_SECONDS = 86_400;

const HELP = `
It needs no root, and writes only to DIR. After watching, it keeps one or two CPUs busy for a few seconds, and holds
up to 256 MiB. Ctrl-C ends the watching early.

Example:
  zonelock capture db1 --seconds 30
  zonelock tune db1`;

function parseSeconds(text: string): number {
  const seconds = Number(text.replace(/s$/, ""));
  if (seconds >= 0.1 && seconds <= LONGEST_SECONDS) return seconds;
  throw new InputError("--seconds", `${quoted(text)} is not a time to watch for`, `give 0.1 to ${LONGEST_SECONDS}`);
}

function formatCapture({ load, probes }: Capture): string[] {
  const rates = {
    "pages allocated": load.allocatedPages,
    "  by page faults": load.pages.faults,
    "  by huge page faults": load.pages.hugeFaults,
    "  for the page cache": load.pages.cache,
    "  for the kernel": load.pages.kernel,
    "page faults": load.faults,
  };
  const times = {
    "a page fault": probes.fault?.touchNs,
    "unmapping a page": probes.fault?.unmapNs,
    "clearing a page": probes.clearPageNs,
    "a load from memory": probes.memoryNs,
    "a cache line moving between cores": probes.lineNs,
    "a cache line moving between nodes": probes.far?.lineNs,
    "a cycle": probes.cycleNs,
  };
  return formatTable(
    [
      ...Object.entries(rates).map(([name, rate]) => [name, `${formatCount(Math.round(rate))}/s`]),
      ...Object.entries(times).flatMap(([name, ns]) => (ns === undefined ? [] : [[name, formatDuration(ns)]])),
    ],
    1,
  );
}

async function captureAction(folder: string, { seconds }: { seconds: number }): Promise<void> {
  const { capture } = await import("../tune/capture/capture.js");
  const progress = new Progress();
  const captured = await interruptible(({ stopSignal }) =>
    capture(folder, seconds, { stopSignal, onProgress: (text) => progress.update(text) }),
  ).finally(() => progress.clear());
  captured.missing.forEach(note);
  const next = `On any host: zonelock tune ${shellWord(folder)}, or zonelock run ${shellWord(join(folder, SCENARIO_FILE))}`;
  process.stdout.write(`${formatCapture(captured).join("\n")}\n\n${next}\n`);
}

export function captureCommand(): Command {
  return new Command("capture")
    .argument("<DIR>", "a new or empty folder")
    .option("--seconds <N>", "how long to watch the load", parseSeconds, 10)
    .addHelpText("after", HELP)
    .action(captureAction);
}
