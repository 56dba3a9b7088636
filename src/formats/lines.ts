// Streams the lines of a file that may be too large to hold.
import { open } from "node:fs/promises";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import type { InputError } from "../base/errors.js";
import { encodingOf, fileError, gzipError, isGzip, plainText } from "./files.js";

/** It keeps a file without line ends from filling memory. */
const LONGEST_LINE = 1 << 20;

async function* prepend(first: Buffer, rest: AsyncIterator<Buffer>): AsyncGenerator<Buffer> {
  yield first;
  for (let step = await rest.next(); !step.done; step = await rest.next()) yield step.value;
}

/** Tells gzip by content, without seeking, so that a pipe works too. */
async function* plainChunks(path: string): AsyncGenerator<Buffer> {
  const stream = (await open(path)).createReadStream({ highWaterMark: 1 << 18 });
  try {
    const chunks = stream[Symbol.asyncIterator]();
    const first = await chunks.next();
    if (first.done) return;
    const all = prepend(first.value, chunks);
    yield* isGzip(first.value) ? pipeline(Readable.from(all), createGunzip({ chunkSize: 1 << 18 }), () => {}) : all;
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith("Z_")) throw error;
    throw gzipError(path, error);
  } finally {
    stream.destroy();
  }
}

interface LineReader {
  /** Throws if the first bytes, after gzip, show a file of another kind. */
  checkStart(bytes: Buffer): void;
  /** `ended` is false for a last line that has no line end. */
  visit(text: string, line: number, ended: boolean): void;
  tooLong(place: string): InputError;
}

export async function forEachLine(path: string, reader: LineReader, signal?: AbortSignal): Promise<void> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = "";
  let line = 0;
  try {
    for await (const chunk of plainChunks(path)) {
      signal?.throwIfAborted();
      if (!decoder) reader.checkStart(chunk);
      decoder ??= new TextDecoder(encodingOf(chunk));
      const text = rest + decoder.decode(chunk, { stream: true });
      // A carriage return at the end may be the first half of a line end.
      const held = text.endsWith("\r") ? "\r" : "";
      const lines = plainText(text.slice(0, text.length - held.length)).split("\n");
      rest = lines.pop() + held;
      for (const text of lines) reader.visit(text, ++line, true);
      if (rest.length > LONGEST_LINE) throw reader.tooLong(`${path}:${line + 1}`);
    }
  } catch (error) {
    throw signal?.aborted || !(error as NodeJS.ErrnoException).syscall ? error : fileError(path, error);
  }
  if (rest.trim() !== "") reader.visit(rest, line + 1, rest.endsWith("\r"));
}
