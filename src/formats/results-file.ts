// Reads what `sweep --out` and `run --json` write: one result on each line.
import { InputError } from "../base/errors.js";
import { enforceLimit } from "../base/limits.js";
import { locateIn, validate } from "../base/schema.js";
import { digestOf } from "./digest.js";
import { refusePacked } from "./files.js";
import { checkVersion } from "./format-version.js";
import { keepResult } from "./kept-results.js";
import { forEachLine } from "./lines.js";
import { RESULT_FORMAT, type RunResult } from "./result.js";
import { runResultSchema, sweepResultSchema } from "./result-schema.js";
import { SWEEP_FORMAT, type SweepResult } from "./sweep-result.js";

const MEND = "give a file from sweep --out or run --json, with one result on each line";
const LINE_START = `{"format":"${RESULT_FORMAT}"`;

interface ResultsFile {
  /** The lines that hold a result. */
  lines: number;
  /** The number of the last line, if its writer died in the middle of it. */
  tornLine?: number;
}

/** A lone run does not say what its options were, so it competes with no other. */
function standingAlone(run: RunResult): SweepResult {
  const id = digestOf(run);
  return { ...run, params: {}, sweep: { format: SWEEP_FORMAT, job: id, conditions: id, setting: id, changes: {} } };
}

export function isLoneRun({ sweep }: SweepResult): boolean {
  return sweep.job === sweep.conditions;
}

function nestingOf(data: unknown): number {
  const isNested = (value: unknown): value is object => typeof value === "object" && value !== null;
  let depth = 0;
  for (let level = [data].filter(isNested); level.length > 0; depth++)
    level = level.flatMap((value) => Object.values(value).filter(isNested));
  return depth;
}

function toResult(data: unknown, place: string): SweepResult {
  const { format, sweep } = (data ?? {}) as { format?: unknown; sweep?: unknown };
  checkVersion(data, RESULT_FORMAT, place);
  checkVersion(sweep, SWEEP_FORMAT, place);
  if (format !== RESULT_FORMAT) throw new InputError(place, "this is not a result of zonelock", MEND);
  enforceLimit("nesting", nestingOf(data), place, MEND);
  return sweep === undefined
    ? standingAlone(validate(runResultSchema, data, locateIn(place), MEND))
    : validate(sweepResultSchema, data, locateIn(place), MEND);
}

function parseLine(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Adds a file's results to `kept`, by job. A job that is there twice counts once. */
export async function readResults(
  path: string,
  kept: Map<string, SweepResult>,
  signal?: AbortSignal,
): Promise<ResultsFile> {
  const file: ResultsFile = { lines: 0 };
  const visit = (raw: string, line: number, ended: boolean): void => {
    // Trimming also takes off the byte-order mark of a file that was joined to another.
    const text = raw.trim();
    if (text === "") return;
    if (file.tornLine !== undefined)
      throw new InputError(`${path}:${file.tornLine}`, "not valid JSON", "delete this line, and run its sweep again");
    const data = parseLine(text);
    if (data !== undefined) {
      keepResult(kept, toResult(data, `${path}:${line}`));
      file.lines++;
    } else if (text === "{" && (file.lines === 0 || ended)) {
      throw new InputError(
        `${path}:${line}`,
        "this JSON is spread over several lines",
        "put each result on one, as jq -c does",
      );
    } else if (file.lines > 0 ? text.startsWith("{") : text.length > 1 && LINE_START.startsWith(text.slice(0, 10))) {
      file.tornLine = line;
    } else throw new InputError(`${path}:${line}`, "not valid JSON", MEND);
  };
  const checkStart = (bytes: Buffer): void => refusePacked(path, bytes);
  const tooLong = (place: string): InputError => new InputError(place, "this line is too long for a result", MEND);
  await forEachLine(path, { visit, checkStart, tooLong }, signal);
  return file;
}
