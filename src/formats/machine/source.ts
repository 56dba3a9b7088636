import { stripVTControlCharacters } from "node:util";

/** A text file's lines, with what mail, terminals and log daemons put around them taken off. */
export interface Source {
  path: string;
  lines: string[];
}

/** The kernel never prints a longer line, and the bound keeps every pattern quick. */
const LONGEST_LINE = 8192;

const DECORATIONS: readonly RegExp[] = [
  /^(?:[>|] ?)+/, // mail quoting
  /^.{0,120}?\bkernel: ?/, // syslog and journalctl
  /^<\d+> ?/, // dmesg --raw
  /^\d+,\d+,\d+,[^;]{0,40};/, // /dev/kmsg
  /^kern ?:\w+ ?: ?/, // dmesg --decode
  /^\d{4}-\d\d-\d\dT[\d:,.+-]+ /, // dmesg --time-format iso
  /^(?:\[(?!mem )[^\]]{1,40}\] ?)+/, // any time stamp, and the caller's id
];

function bare(line: string): string {
  const squeezed = stripVTControlCharacters(line.slice(0, LONGEST_LINE)).replace(/\s+/g, " ").trim();
  return DECORATIONS.reduce((text, decoration) => text.replace(decoration, "").trimStart(), squeezed);
}

/** Every run of blanks becomes one space, so the readers see the same text whatever happened to its tabs. */
export function sourceOf(path: string, text: string): Source {
  return { path, lines: text.split("\n").map(bare) };
}

export function placeOf(source: Source, index: number): string {
  return `${source.path}:${index + 1}`;
}

/** The index of the last line that has any text. */
export function lastLine(source: Source): number {
  return Math.max(
    source.lines.findLastIndex((line) => line !== ""),
    0,
  );
}
