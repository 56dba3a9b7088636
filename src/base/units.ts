import { InputError, quoted } from "./errors.js";

export const MICROSECOND = 1e3;
export const MILLISECOND = 1e6;
export const SECOND = 1e9;

const SIZE_PREFIXES = "KMGTP";
const TIME_UNITS: Record<string, number> = {
  ns: 1,
  us: MICROSECOND,
  ms: MILLISECOND,
  s: SECOND,
  m: 60 * SECOND,
  h: 3600 * SECOND,
};

/** Bytes in `512M`, `1.5GiB` or `4 kB`; every prefix is binary, as on the kernel's command line. */
export function sizeInBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*([KMGTP])(?:i?B)?$/i.exec(text.trim());
  if (!match) return undefined;
  return Math.floor(Number(match[1]) * 1024 ** (SIZE_PREFIXES.indexOf(match[2].toUpperCase()) + 1));
}

export function parseSize(text: string, place: string): number {
  const bytes = text.trim() === "0" ? 0 : sizeInBytes(text);
  if (bytes === undefined) throw new InputError(place, `${quoted(text)} is not a size`, "write it like 512M or 2G");
  return bytes;
}

/** Nanoseconds in `2s` or `500ms`. */
export function parseDuration(text: string, place: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(ns|us|ms|s|m|h)$/.exec(text.trim());
  if (!match) throw new InputError(place, `${quoted(text)} is not a duration`, "write it like 2s or 500ms");
  return Number(match[1]) * TIME_UNITS[match[2]];
}

function threeDigits(value: number): string {
  return value >= 100 ? value.toFixed(0) : String(Number(value.toPrecision(3)));
}

export function formatSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_PREFIXES.length);
  return power === 0 ? `${bytes} B` : `${threeDigits(bytes / 1024 ** power)} ${SIZE_PREFIXES[power - 1]}iB`;
}

export function formatDuration(ns: number): string {
  const unit = ["s", "ms", "us"].find((name) => ns >= TIME_UNITS[name]) ?? "ns";
  return `${threeDigits(ns / TIME_UNITS[unit])} ${unit}`;
}

/** `1 CPU`, `1,024 CPUs` */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? one : many}`;
}
