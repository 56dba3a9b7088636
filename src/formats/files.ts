import {
  accessSync,
  chmodSync,
  closeSync,
  constants,
  lstatSync,
  openSync,
  readlinkSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, resolve } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { InputError, messageOf } from "../base/errors.js";
import { enforceLimit, LIMITS } from "../base/limits.js";
import { mendOfMissing } from "../base/package.js";

const SYSTEM_CAUSES: Record<string, string> = {
  ENOENT: "no such file or folder",
  EISDIR: "this is a folder, not a file",
  ENOTDIR: "a part of the path is not a folder",
  EACCES: "permission denied",
  ENOSPC: "the disk is full",
};

/** Turns what `node:fs` threw into an error for the user. */
export function fileError(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  const cause = SYSTEM_CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
  return new InputError(path, cause, mendOfMissing(path, "check the path"));
}

/** Reads in chunks, because /proc files and pipes do not know their size. */
function readBounded(path: string): Buffer {
  const file = openSync(path, "r");
  try {
    const chunks: Buffer[] = [];
    const scratch = Buffer.allocUnsafe(1 << 20);
    for (let total = 0, size = readSync(file, scratch); size > 0; size = readSync(file, scratch)) {
      total += size;
      enforceLimit("fileBytes", total, path, "pass only the part that is needed");
      chunks.push(Buffer.from(scratch.subarray(0, size)));
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(file);
  }
}

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

export function gzipError(path: string, error: unknown): InputError {
  return new InputError(path, `damaged gzip data (${messageOf(error)})`, "copy the file again");
}

type Signature = [name: string, start: string, offset?: number];

const COMPRESSED: readonly Signature[] = [
  ["an xz archive", "\xfd7zXZ"],
  ["a zstd archive", "\x28\xb5\x2f\xfd"],
  ["a bzip2 archive", "1AY&SY", 4],
  ["a zip archive", "PK\x03\x04"],
  ["gzipped twice", "\x1f\x8b"],
];
const TAR: Signature = ["a tar archive", "ustar", 257];

function refuseAny(formats: readonly Signature[], path: string, bytes: Buffer): void {
  const isAt = (start: string, offset = 0): boolean =>
    bytes.toString("latin1", offset, offset + start.length) === start;
  const format = formats.find(([, start, offset]) => isAt(start, offset));
  if (format) throw new InputError(path, `this is ${format[0]}`, "unpack it first");
}

/** Of all ways to pack files, only gzip is read. `bytes` have had that taken off. */
export function refusePacked(path: string, bytes: Buffer): void {
  refuseAny([...COMPRESSED, TAR], path, bytes);
}

/** For a reader that passes over what it does not know, and so finds the text in a tar archive. */
export function refuseCompressed(path: string, bytes: Buffer): void {
  refuseAny(COMPRESSED, path, bytes);
}

/** A file's bytes, unpacked if it is gzipped. */
export function readBytes(path: string): Buffer {
  let bytes: Buffer;
  try {
    bytes = readBounded(path);
  } catch (error) {
    throw fileError(path, error);
  }
  if (!isGzip(bytes)) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: LIMITS.fileBytes });
  } catch (error) {
    if (error instanceof RangeError) enforceLimit("fileBytes", LIMITS.fileBytes + 1, path, "pass a smaller file");
    throw gzipError(path, error);
  }
}

/** Tells UTF-16 by its byte-order mark or, without one, by the zero half of its first characters. */
export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [a, b, c, d] = bytes;
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) return "utf-16be";
  return "utf-8";
}

/** Text with `\n` line ends and no invisible characters. Each trip through Windows may have added a carriage return. */
export function plainText(text: string): string {
  return text
    .replace(/\r+\n?/g, (ends) => "\n".repeat(ends.endsWith("\n") ? 1 : ends.length))
    .replaceAll("\u00a0", " ")
    .replace(/[\0\u200b\ufeff]/g, "");
}

export function decodeText(bytes: Uint8Array): string {
  return plainText(new TextDecoder(encodingOf(bytes)).decode(bytes));
}

export function readText(path: string): string {
  const bytes = readBytes(path);
  refusePacked(path, bytes);
  return decodeText(bytes);
}

/** Where a write to `path` lands, even through a link to a file that does not exist yet. */
function targetOf(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })) return realpathSync(path);
  if (!lstatSync(path, { throwIfNoEntry: false })) return path;
  return targetOf(resolve(realpathSync(dirname(path)), readlinkSync(path)));
}

/** Fails now, rather than after a long run, if `path` cannot be written. */
export function checkWritable(path: string, how: "whole" | "append" = "whole"): void {
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory() || path === "") throw new InputError(path || '""', SYSTEM_CAUSES.EISDIR, "name a file");
    accessSync(existing ? path : dirname(targetOf(path)), constants.W_OK);
    if (existing?.isFile() && how === "whole") checkRoomForDraft(path);
  } catch (error) {
    throw fileError(path, error);
  }
}

function checkRoomForDraft(path: string): void {
  try {
    accessSync(dirname(targetOf(path)), constants.W_OK);
  } catch {
    throw new InputError(path, "its folder is not writable, and a file is replaced by a new one", "name another");
  }
}

/** Writes the whole file or leaves the old one as it was. A name that ends in `.gz` is gzipped. */
export function writeWhole(path: string, text: string): void {
  const data = path.endsWith(".gz") ? gzipSync(text) : text;
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    // Renaming over a device or a pipe would replace it.
    if (existing && !existing.isFile()) writeFileSync(path, data);
    else replaceFile(targetOf(path), data, existing?.mode);
  } catch (error) {
    throw fileError(path, error);
  }
}

/** Tries every export, and only then reports those that failed, so that one full disk does not lose the others. */
export async function writeEach(exports: readonly (() => unknown)[]): Promise<void> {
  const failures: unknown[] = [];
  for (const write of exports) {
    try {
      await write();
    } catch (error) {
      failures.push(error);
    }
  }
  const [first, ...others] = failures;
  if (failures.length === 0) return;
  if (!(first instanceof InputError)) throw first;
  throw new InputError(first.place, first.reason, [first.mend, ...others.map(messageOf)].join("; "));
}

function replaceFile(path: string, data: string | Buffer, mode: number | undefined): void {
  const draft = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(draft, data, { mode });
    // The umask applies to a new file, but not to this.
    if (mode !== undefined) chmodSync(draft, mode);
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}
