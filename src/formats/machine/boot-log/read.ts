import { enforceLimit } from "../../../base/limits.js";
import { enforceRangeLimit } from "../../../linux/boot/discover.js";
import { archOfLog } from "../build.js";
import { firstMatch, placeOf, type Source } from "../source.js";
import type { BootLog } from "./facts.js";
import { KERNEL_RULES } from "./kernel-lines.js";
import { MAP_RULES } from "./map-lines.js";

const RULES = [...MAP_RULES, ...KERNEL_RULES];
const MAP_LINE = /BIOS-e820: [[\d]|\bXen: \[mem|\bnode \d+: \[mem|Zone (?:PFN )?ranges:/i;
/** All that 32-bit arm printed before Linux 5.4, and arm64 before 4.7. */
const COUNT_LINE = /On node \d+ totalpages: |Memory: (?:\d+K\/\d+K available|[\dMB ]+ = \d+MB total)/i;
/** A boot prints these in this order, so one that comes again or too early opens the next boot. */
const OPENINGS = [
  /Booting Linux on physical/i,
  /Linux version \d\S* ?(?:\(|$)/i,
  /BIOS-provided physical RAM/i,
  /Zone ranges:/i,
];

/** Where a mail program breaks the long lines. */
const WRAPPED =
  /\[mem$|BIOS-e820:(?: \[mem \S+\](?: System)?)?$|Memory: \d+K\/\d+K available \([^)]*$|crashkernel reserved: \S+ -$/i;

/** Whether it says where memory lies, and not only how much there is. */
export function hasMemoryMap({ lines }: Source): boolean {
  return lines.some((line) => MAP_LINE.test(line));
}

/** As `hasMemoryMap`, but quick enough for a whole syslog. */
export function showsMemoryMap(text: string): boolean {
  return MAP_LINE.test(text);
}

export function isBootLog(source: Source): boolean {
  return hasMemoryMap(source) || source.lines.some((line) => COUNT_LINE.test(line));
}

/** The lines `[first, past the last]` of each boot that got as far as its memory. */
function bootsIn({ path, lines }: Source): [number, number][] {
  const starts = [0];
  let stage = -1;
  for (const [index, line] of lines.entries()) {
    const opening = OPENINGS.findIndex((candidate) => candidate.test(line));
    if (opening < 0 || line === lines[index - 1]) continue;
    if (opening <= stage) starts.push(index);
    stage = opening;
  }
  return starts
    .map((start, index): [number, number] => [start, starts[index + 1] ?? lines.length])
    .filter(([start, end]) => isBootLog({ path, lines: lines.slice(start, end) }));
}

/** Two messages give a size both in bytes and in pages. A table of order 0 may be smaller than a page. */
function pageShiftIn(boot: Source): number | undefined {
  const table = firstMatch(boot, /(?:Dentry |Inode-)cache hash table entries: \d+ \(order: (-?[1-9]\d?), (\d+) bytes/i);
  if (table) return Math.log2(Number(table[1])) - Number(table[0]);
  const area = firstMatch(boot, /Embedded ([1-9]\d*) pages\/cpu (?:@\S+ )?s(\d+) r(\d+) d(\d+) /i)?.map(Number);
  return area && Math.round(Math.log2((area[1] + area[2] + area[3]) / area[0]));
}

function emptyLog(source: Source, boot: Source, last: number, boots: number): BootLog {
  return {
    ...{ source, last, boots, arch: archOfLog(boot), pageShift: pageShiftIn(boot) },
    ...{ e820: [], userMap: [], withdrawn: [], srat: [], nodeRanges: [], counts: [], reserved: [], processors: [] },
    ...{ zoneEnds: new Map(), movableStarts: new Map(), nodes: new Set(), fallback: new Map(), freed: new Map() },
    ...{ nodeOfCpu: new Map(), groupOfCpu: new Map() },
  };
}

/** The first rule that matches takes the line, and a line that none matches is passed over. */
function recordLine(log: BootLog, text: string, line: number): void {
  const rule = RULES.find(([pattern]) => pattern.test(text));
  if (!rule) return;
  const ranges = log.nodeRanges.length;
  rule[1](log, rule[0].exec(text)?.slice(1) ?? [], line);
  if (ranges > 0 && log.nodeRanges.length === ranges) log.pastNodeRanges = true;
  const tables = [log.e820, log.userMap, log.withdrawn, log.srat, log.nodeRanges, log.reserved, log.counts];
  const place = placeOf(log.source, line);
  enforceRangeLimit(Math.max(...tables.map((table) => table.length)), place);
  enforceLimit(
    "cpus",
    Math.max(log.processors.length, log.nodeOfCpu.size, log.groupOfCpu.size),
    place,
    "check the log",
  );
}

/** Reads the last boot in a kernel log. */
export function parseBootLog(source: Source): BootLog {
  const boots = bootsIn(source);
  const [first, end] = boots.at(-1) ?? [0, source.lines.length];
  const log = emptyLog(source, { ...source, lines: source.lines.slice(first, end) }, first, boots.length);
  for (let line = first; line < end; line++) {
    let text = source.lines[line];
    // Two consoles print each line twice, and a time stamp that is cut short is no line yet.
    if (text === "" || text === source.lines[line - 1] || /^\[[^\]]*$/.test(text)) continue;
    log.last = line;
    for (let joins = 0; joins < 2 && WRAPPED.test(text) && line + 1 < end; joins++) text += ` ${source.lines[++line]}`;
    recordLine(log, text.trim(), log.last);
  }
  return log;
}
