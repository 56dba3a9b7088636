import { InputError, quoted } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { ZONE_NAMES, type ZoneName } from "../../linux/memory/layout.js";
import { lastLine, placeOf, type Source } from "./source.js";

const ZONE_FIELDS = ["free", "boost", "min", "low", "high", "promo", "spanned", "present", "managed", "cma"] as const;
type ZoneField = (typeof ZONE_FIELDS)[number];
const REQUIRED: readonly ZoneField[] = ["free", "min", "low", "high", "spanned", "present"];

interface PagesetReport {
  cpu: number;
  high?: number;
  batch?: number;
  high_min?: number;
  high_max?: number;
  threshold?: number;
}

/** One zone of /proc/zoneinfo. The watermarks are as printed, so they include the boost. */
export interface ZoneReport extends Record<ZoneField, number> {
  place: string;
  node: number;
  name: ZoneName;
  startPfn: number;
  protection: number[];
  pagesets: PagesetReport[];
  /** By name, such as `nr_zone_active_file`. */
  counters: Map<string, number>;
}

export interface Zoneinfo {
  path: string;
  /** The zones that have memory, by node and then upwards. */
  zones: ZoneReport[];
  /** Every node and every zone name that the file lists, with memory or not. */
  nodes: number[];
  zoneNames: ZoneName[];
  /** 0 if no zone lists its pagesets. */
  cpuCount: number;
  /** The names of all its fields and counters, some of which only some kernels print. */
  printed: Set<string>;
  /** Whether the NUMA counters show pages that went to, or came from, another node. */
  crossesNodes: boolean;
}

interface Draft extends Pick<ZoneReport, "node" | "pagesets" | "counters"> {
  /** Vendors add zones of their own. */
  name: string;
  first: number;
  last: number;
  fields: Partial<Record<ZoneField | "start_pfn", number>>;
  protection?: number[];
}

/** What someone wrote after a figure. */
const REMARK = String.raw`(?: [^\w\s].*)?$`;
const ZONE_HEADER = /^Node (\d{1,4}), zone (\w+)(?:$|:| \D)/i;
const ZONE_LINE = new RegExp(`^(?:pages )?(${ZONE_FIELDS.join("|")}|start_pfn)(?:: ?| |$)(\\S*)${REMARK}`);
const PAGESET_LINE = new RegExp(
  `^(?:vm stats )?(cpu|high|batch|high_min|high_max|threshold): ?(\\S*)(?: pcp: \\d)?${REMARK}`,
);
const COUNTER_LINE = /^(\w+):? (\d+)\b/;
const COPY_AGAIN = "copy the whole of /proc/zoneinfo again";

export function isZoneinfo({ lines }: Source): boolean {
  return lines.some((line) => /^(?:spanned \d|pages free \d)|^Node \d+, zone \w+$/i.test(line));
}

export function zoneLabel(zone: { node: number; name: string }): string {
  return `node ${zone.node} ${zone.name}`;
}

export function zoneNamed(text: string): ZoneName | undefined {
  return ZONE_NAMES.find((known) => known.toLowerCase() === text.toLowerCase());
}

export function parseZoneName(text: string, place: string): ZoneName {
  const name = zoneNamed(text);
  if (!name) throw new InputError(place, `unknown zone ${quoted(text)}`, `Linux has ${ZONE_NAMES.join(", ")}`);
  return name;
}

function count(text: string | undefined, place: string): number {
  if (/^\d{1,14}$/.test(text ?? "")) return Number(text);
  throw new InputError(place, `${quoted(text ?? "")} is not a count`, COPY_AGAIN);
}

/** Nothing of use follows a zone's start, or the protection of an empty one. */
function isComplete({ fields, protection }: Draft): boolean {
  return fields.start_pfn !== undefined || (fields.present === 0 && protection !== undefined);
}

/** Says whether the line was one of the zone's. */
function readLine(zone: Draft, line: string, place: string): boolean {
  const counter = COUNTER_LINE.exec(line);
  if (counter && !zone.counters.has(counter[1])) zone.counters.set(counter[1], Number(counter[2]));
  if (isComplete(zone)) return false;
  const pageset = PAGESET_LINE.exec(line);
  const field = ZONE_LINE.exec(line);
  if (pageset?.[1] === "cpu") {
    // Linux 2.6 lists each CPU twice, for its hot and its cold pages.
    const cpu = count(pageset[2], place);
    if (zone.pagesets.at(-1)?.cpu !== cpu) zone.pagesets.push({ cpu });
  } else if (pageset) {
    const current = zone.pagesets.at(-1);
    if (current) current[pageset[1] as "high"] ??= count(pageset[2], place);
  } else if (field) {
    const key = field[1] as ZoneField;
    if (key in zone.fields) throw new InputError(place, `${zoneLabel(zone)} has a second ${key}`, COPY_AGAIN);
    zone.fields[key] = count(field[2], place);
  } else if (line.startsWith("protection:")) {
    const list = /^protection: ?\(([^)]*)\)/.exec(line);
    if (!list) throw new InputError(place, "the protection list is cut off", COPY_AGAIN);
    zone.protection = list[1].split(",").map((entry) => count(entry.trim(), place));
  } else return /^(nr_|numa_|count:|pagesets)/.test(line);
  return true;
}

function readDrafts(source: Source): Draft[] {
  const drafts: Draft[] = [];
  const last = lastLine(source);
  for (const [index, line] of source.lines.entries()) {
    const place = placeOf(source, index);
    // Words after a zone's name are a remark if its figures follow, and else prose.
    const opensZone = /^(?:per-node|pages free|$)/i.test(source.lines[index + 1] ?? "") || !/zone \w+\W/i.test(line);
    const header = opensZone ? ZONE_HEADER.exec(line) : null;
    const zone = drafts.at(-1);
    if (header) {
      const [node, name] = [Number(header[1]), zoneNamed(header[2]) ?? header[2]];
      enforceLimit("nodes", node + 1, place, "describe a part of the machine in YAML");
      // Someone who speaks of a zone above the file leaves a heading with nothing under it.
      if (drafts.length === 1 && drafts[0].last === drafts[0].first) drafts.pop();
      // A watcher's output repeats the file; the first copy will do.
      if (drafts[0]?.node === node && drafts[0].name === name) break;
      drafts.push({ node, name, first: index, last: index, fields: {}, counters: new Map(), pagesets: [] });
    } else if (zone) {
      if (readLine(zone, line.toLowerCase(), place)) zone.last = index;
      else if (index === last && /^N(o(d(e( \d+(,( z\w*)?)?)?)?)?)?$/.test(line)) {
        throw new InputError(place, "the file ends inside a zone's heading", COPY_AGAIN);
      }
    } else if (/^(spanned \d|start_pfn:|batch: \d|protection: )/i.test(line)) {
      throw new InputError(place, "the file starts inside a zone", COPY_AGAIN);
    }
  }
  return drafts;
}

/** Takes out the empty zones that mainline Linux lacks, such as Android's NoSplit, and their column of `protection`. */
function withoutVendorZones(drafts: readonly Draft[]): Draft[] {
  const isKept = ({ name, fields }: Draft): boolean => zoneNamed(name) !== undefined || fields.present !== 0;
  const columns = drafts.filter(({ node }) => node === drafts[0].node).map(isKept);
  return drafts
    .filter(isKept)
    .map((draft) => ({ ...draft, protection: draft.protection?.filter((_, column) => columns[column] ?? true) }));
}

function complete(draft: Draft, source: Source): ZoneReport {
  const { node, fields, counters, protection, pagesets } = draft;
  const needed = fields.present ? [...REQUIRED, "start_pfn" as const] : REQUIRED;
  const missing = needed.find((key) => fields[key] === undefined);
  if (missing || !protection) {
    const cause = `${zoneLabel(draft)} is cut off before its ${missing ?? "protection"} line`;
    throw new InputError(placeOf(source, draft.last), cause, COPY_AGAIN);
  }
  const numbers = Object.fromEntries(ZONE_FIELDS.map((key) => [key, fields[key] ?? 0])) as Record<ZoneField, number>;
  // Before Linux 3.8, `present` was already net of the memmap and did the job of `managed`.
  numbers.managed = fields.managed ?? numbers.present;
  const place = placeOf(source, draft.first);
  for (const [part, whole] of [
    ["present", "spanned"],
    ["managed", "present"],
  ] as const) {
    if (numbers[part] > numbers[whole]) {
      const cause = `${zoneLabel(draft)} has ${numbers[part]} pages ${part} but only ${numbers[whole]} ${whole}`;
      throw new InputError(place, cause, COPY_AGAIN);
    }
  }
  const name = parseZoneName(draft.name, place);
  return { ...numbers, place, node, name, startPfn: fields.start_pfn ?? 0, protection, pagesets, counters };
}

/** Zones come by node and then upwards, and a kernel that lists empty zones lists them all. */
function checkSequence(zones: readonly ZoneReport[], end: string): void {
  const rank = (zone: ZoneReport): number => zone.node * ZONE_NAMES.length + ZONE_NAMES.indexOf(zone.name);
  const width = zones[0].protection.length;
  const listsEmpty = zones.some((zone) => zone.spanned === 0);
  for (const [index, zone] of zones.entries()) {
    const next: ZoneReport | undefined = zones[index + 1];
    if (next && rank(next) <= rank(zone)) {
      throw new InputError(next.place, `${zoneLabel(next)} is repeated or out of order`, COPY_AGAIN);
    }
    if (zone.protection.length !== width) {
      throw new InputError(zone.place, `${zoneLabel(zone)} has a protection list of another length`, COPY_AGAIN);
    }
    if (next?.node === zone.node) continue;
    const listed = zones.filter((other) => other.node === zone.node).length;
    if (listsEmpty && listed < width) {
      throw new InputError(
        next?.place ?? end,
        `node ${zone.node} has only ${listed} of its ${width} zones`,
        COPY_AGAIN,
      );
    }
    if (zone.protection.some((pages) => pages > 0) && !listsEmpty) {
      const cause = `${zoneLabel(zone)} is protected against a higher zone, which is missing`;
      throw new InputError(next?.place ?? end, cause, COPY_AGAIN);
    }
  }
}

function checkPopulated(zones: readonly ZoneReport[]): void {
  const addressed = zones.filter(({ name }) => name !== "Movable" && name !== "Device");
  for (const zone of zones) {
    const rank = ZONE_NAMES.indexOf(zone.name);
    const below = addressed.find((other) => ZONE_NAMES.indexOf(other.name) < rank && other.startPfn >= zone.startPfn);
    if (below && addressed.includes(zone)) {
      throw new InputError(zone.place, `${zoneLabel(zone)} does not start above ${zoneLabel(below)}`, COPY_AGAIN);
    }
  }
}

/** Reads the /proc/zoneinfo of any kernel since 2.6. */
export function parseZoneinfo(source: Source): Zoneinfo {
  const drafts = withoutVendorZones(readDrafts(source));
  const all = drafts.map((draft) => complete(draft, source));
  const zones = all.filter((zone) => zone.present > 0);
  const end = placeOf(source, lastLine(source));
  if (!zones.some((zone) => zone.managed > 0)) throw new InputError(end, "no zone has any memory", COPY_AGAIN);
  checkSequence(all, end);
  checkPopulated(zones);
  return {
    path: source.path,
    zones,
    nodes: [...new Set(all.map((zone) => zone.node))],
    zoneNames: ZONE_NAMES.filter((name) => all.some((zone) => zone.name === name)),
    // Some kernels list no pagesets for a small zone, and 2.6 leaves out those that are empty.
    cpuCount: new Set(zones.flatMap((zone) => zone.pagesets.map(({ cpu }) => cpu))).size,
    crossesNodes: drafts.some(({ counters }) =>
      ["other", "miss", "foreign"].some((way) => counters.get(`numa_${way}`)),
    ),
    printed: new Set(drafts.flatMap(({ counters }) => [...counters.keys()])),
  };
}
