// The results file of a sweep in progress: read once to resume, then only added to.
import { appendFileSync, closeSync, openSync, readSync, statSync, truncateSync } from "node:fs";
import { InputError } from "../../base/errors.js";
import { checkWritable, encodingOf, fileError, isGzip } from "../../formats/files.js";
import { readResults } from "../../formats/results-file.js";
import type { SweepResult } from "../../formats/sweep-result.js";

/** Holds the longest line that the reader accepts. */
const TAIL_BYTES = 4 << 20;

function readAt(path: string, position: number, length: number): Buffer {
  const file = openSync(path, "r");
  try {
    const buffer = Buffer.alloc(length);
    return buffer.subarray(0, readSync(file, buffer, 0, length, position));
  } finally {
    closeSync(file);
  }
}

/** Makes the file end with a whole line, so that the next one starts on its own. */
function mendEnd(path: string, torn: boolean): void {
  const start = Math.max(statSync(path).size - TAIL_BYTES, 0);
  const tail = readAt(path, start, TAIL_BYTES).toString("latin1");
  if (torn) truncateSync(path, start + tail.trimEnd().lastIndexOf("\n") + 1);
  else if (!tail.endsWith("\n")) appendFileSync(path, "\n");
}

/** The results that the file already has, by job. A last line that was cut short is removed. */
export async function openJournal(
  path: string,
  onNote: (note: string) => void,
  signal?: AbortSignal,
): Promise<Map<string, SweepResult>> {
  const finished = new Map<string, SweepResult>();
  checkWritable(path, "append");
  const stats = statSync(path, { throwIfNoEntry: false });
  const resumes = stats?.isFile() && stats.size > 0;
  try {
    const head = resumes ? readAt(path, 0, 4) : Buffer.alloc(0);
    if (path.endsWith(".gz") || isGzip(head) || encodingOf(head) !== "utf-8")
      throw new InputError(path, "a sweep adds lines only to plain UTF-8 text", "unpack it, or name another file");
    if (!resumes) {
      // A part with no jobs still leaves a file for `report` to find.
      if (!stats) appendFileSync(path, "");
      return finished;
    }
    const { tornLine } = await readResults(path, finished, signal);
    mendEnd(path, tornLine !== undefined);
    if (tornLine !== undefined) onNote(`${path}:${tornLine} was cut short, so its job runs again`);
    return finished;
  } catch (error) {
    throw signal?.aborted ? error : fileError(path, error);
  }
}

export function appendToJournal(path: string, result: SweepResult): void {
  try {
    appendFileSync(path, `${JSON.stringify(result)}\n`);
  } catch (error) {
    throw fileError(path, error);
  }
}
