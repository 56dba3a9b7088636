#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { BadPageError, InputError, messageOf, RunError } from "../base/errors.js";
import { packageFile } from "../formats/files.js";
import { bootCommand } from "./boot.js";
import { calibrateCommand } from "./calibrate.js";
import { checkCommand } from "./check.js";
import { replayCommand } from "./replay.js";
import { reportCommand } from "./report.js";
import { runCommand } from "./run.js";
import { sweepCommand } from "./sweep.js";
import { EXIT_INTERRUPTED } from "./terminal.js";

const EXIT_FAILED = 1;
const EXIT_WRONG_CALL = 2;

const COMMANDS = [runCommand, sweepCommand, reportCommand, checkCommand, bootCommand, replayCommand, calibrateCommand];

/** Commander's own errors become one line too, with the way to the right help. */
function withPlainErrors(command: Command, name: string): Command {
  const outputError = (text: string): void => {
    process.stderr.write(
      `zonelock: ${text
        .replace(/^error: /, "")
        .replace(/\s+/g, " ")
        .trim()}; see ${name} --help\n`,
    );
  };
  return command.exitOverride().configureOutput({ outputError });
}

function program(): Command {
  const { version, description } = JSON.parse(readFileSync(packageFile("package.json"), "utf8"));
  const root = withPlainErrors(new Command("zonelock"), "zonelock")
    .description(description)
    .version(version)
    .addHelpText(
      "after",
      "\nWith no arguments it runs a short default.\n\nExample:\n  zonelock run --workload bulk --cpus 2 --batch 1",
    );
  for (const command of COMMANDS.map((build) => build()))
    root.addCommand(withPlainErrors(command, `zonelock ${command.name()}`));
  return root;
}

function exitCodeFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_WRONG_CALL;
  if (error instanceof Error && error.name === "AbortError") return EXIT_INTERRUPTED;
  const expected = error instanceof InputError || error instanceof RunError || error instanceof BadPageError;
  process.stderr.write(`zonelock: ${expected || !(error instanceof Error) ? messageOf(error) : error.stack}\n`);
  return error instanceof InputError ? EXIT_WRONG_CALL : EXIT_FAILED;
}

// A reader that has gone away, such as head, is no error; files that were asked for are still written.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE" || stream === process.stderr) return;
    process.stderr.write(`zonelock: cannot write the output: ${error.message}\n`);
    process.exitCode = EXIT_FAILED;
  });
}

try {
  const words = process.argv.slice(2);
  const startsWithRunFlag = /^--(?!help$|version$)/.test(words[0] ?? "--");
  await program().parseAsync(startsWithRunFlag ? ["run", ...words] : words, { from: "user" });
} catch (error) {
  process.exitCode = exitCodeFor(error);
}
