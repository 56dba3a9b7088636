// The CSV that `zonelock calibrate` reads: measured figures, each row with the run that they were measured on.
import { CsvError, parse } from "csv-parse/sync";
import { InputError, quoted } from "../base/errors.js";
import { unpasted } from "../base/pasted.js";
import { type Locate, validate } from "../base/schema.js";
import { readText } from "./files.js";
import { SCENARIO_MEND, type Scenario, scenarioSchema } from "./scenario.js";

const TEXT_COLUMNS = ["workload", "machine", "kernel", "duration", "gfp"];
const NUMBER_COLUMNS = ["cpus", "order", "batch", "high", "allocs", "blocks"];
const COLUMNS = [...TEXT_COLUMNS, ...NUMBER_COLUMNS, "metric", "value", "tolerance", "fit", "note"];
const METRIC = /^(allocs_per_second|(zone|lru)_wait_percent|[a-z]+_ns|(zone|lru)_hold_ns)$/;
const METRIC_MEND =
  "use PHASE_ns (such as alloc_ns), allocs_per_second, zone_wait_percent, lru_wait_percent, zone_hold_ns or lru_hold_ns";
const DEFAULT_TOLERANCE = 10;

export interface Measurement {
  /** `file:line` */
  place: string;
  run: Scenario;
  metric: string;
  value: number;
  /** The error that counts as 1 in the fit: percent of the value or, for a percentage, points. */
  tolerance: number;
  /** False for a figure that is only compared. */
  fit: boolean;
}

interface Row {
  record: string[];
  info: { lines: number };
}

export function isPercentage(metric: string): boolean {
  return metric.endsWith("_percent");
}

function nameOf(cell: string): string {
  return cell.toLowerCase().replace(/[ -]+/g, "_");
}

/** A spreadsheet may have a title above its header, even one that reads like a part of it. */
function headerIndex(rows: readonly string[][]): number {
  const names = rows.map((cells) => cells.map(nameOf));
  const likeliestFirst: ((row: string[]) => boolean)[] = [
    (row) => row.includes("workload") && row.includes("metric"),
    (row) => row.includes("workload") && row.some((name) => METRIC.test(name)),
    (row) => row.includes("metric"),
    (row) => row.includes("workload"),
  ];
  return likeliestFirst.map((test) => names.findIndex(test)).find((index) => index >= 0) ?? -1;
}

/** Spreadsheets also use semicolons or tabs; the header row shows which. */
function delimiterOf(text: string): string {
  const lines = text.split("\n").filter((line) => !line.trimStart().startsWith("#"));
  const cellsOf = (line: string): string[] => line.split(/[,;|\t]/).map((cell) => cell.replaceAll('"', "").trim());
  const header = lines[headerIndex(lines.map(cellsOf))] ?? "";
  return [";", "\t", "|"].find((each) => header.includes(each)) ?? ",";
}

function parseRows(text: string, delimiter: string, source: string): Row[] {
  try {
    const options = {
      delimiter,
      info: true,
      trim: true,
      comment: "#",
      comment_no_infix: true,
      relax_column_count: true,
    };
    return (parse(text, options) as unknown as Row[]).filter(({ record }) => record.some((cell) => cell !== ""));
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new InputError(`${source}:${error.lines}`, `not valid CSV (${error.message})`, "mend the quotes");
  }
}

function numberIn(text: string, place: string, pointMayGroup: boolean): number {
  if (pointMayGroup && /^[1-9]\d{0,2}\.\d{3}$/.test(text)) {
    const mend = `write ${text.replace(".", "")}, or ${text}0 if the point is a decimal one`;
    throw new InputError(place, `the point in ${text} may separate thousands`, mend);
  }
  if (/^\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new InputError(
    place,
    `${quoted(text)} is not a number`,
    "write it with a point for decimals and no thousands separators",
  );
}

/** A column that is ignored has no name. */
function columnsOf({ record, info }: Row, source: string, onWarning?: (warning: string) => void): string[] {
  const place = `${source}:${info.lines}`;
  const names = record.map(nameOf);
  const columns = names.map((name) => (COLUMNS.includes(name) || METRIC.test(name) ? name : ""));
  const repeated = columns.find((name, index) => name !== "" && columns.indexOf(name) !== index);
  if (repeated) throw new InputError(place, `the column ${repeated} is there twice`, "drop one");
  const isWide = columns.some((name) => METRIC.test(name)) && !columns.includes("metric");
  const missing = (isWide ? ["workload"] : ["workload", "metric", "value"]).find((name) => !columns.includes(name));
  if (missing) throw new InputError(place, `there is no column ${missing}`, "add it");
  for (const [index, name] of record.entries()) {
    if (name !== "" && columns[index] === "")
      onWarning?.(
        `${place}: the column ${quoted(name)} is ignored; those in use are ${COLUMNS.join(", ")} and the metrics`,
      );
  }
  return columns;
}

/** Of a row: the figure under `metric` and `value`, and one under each column that is named after a metric. */
function measurementsOf(cells: Map<string, string>, place: string, delimiter: string): Measurement[] {
  const locate: Locate = ([column]) => `${place}: ${String(column)}`;
  const filled = (name: string): string => {
    const text = cells.get(name);
    if (text === undefined) throw new InputError(locate([name]), "it is empty", "fill it in, or remove the row");
    return text;
  };
  // Spreadsheets use semicolons where the comma is the decimal sign, and a count never has decimals.
  const number = (name: string, text = filled(name)): number =>
    numberIn(text, locate([name]), delimiter === ";" || NUMBER_COLUMNS.includes(name));
  const options = [...TEXT_COLUMNS, ...NUMBER_COLUMNS]
    .filter((name) => name === "workload" || cells.has(name))
    .map((name) => [name, TEXT_COLUMNS.includes(name) || cells.get(name) === "auto" ? filled(name) : number(name)]);
  const run = validate(scenarioSchema, Object.fromEntries(options), locate, SCENARIO_MEND);
  const fit = (cells.get("fit") ?? "yes").toLowerCase();
  if (!["yes", "no", "true", "false"].includes(fit))
    throw new InputError(locate(["fit"]), `${quoted(fit)} is neither yes nor no`, "write one of them");
  const tolerance = cells.has("tolerance") ? number("tolerance") : DEFAULT_TOLERANCE;
  const figure = (metric: string, column: string): Measurement => {
    if (!METRIC.test(metric)) throw new InputError(locate(["metric"]), `unknown metric ${quoted(metric)}`, METRIC_MEND);
    const value = number(column, isPercentage(metric) ? filled(column).replace(/ ?%$/, "") : undefined);
    if (tolerance === 0 || (value === 0 && !isPercentage(metric)))
      throw new InputError(place, "a value or a tolerance is 0", "give more than 0");
    if (isPercentage(metric) && value > 100)
      throw new InputError(
        locate([column]),
        `${value} is more than all of the time`,
        "give the percent of all CPUs' time",
      );
    return { place, run, metric, value, tolerance, fit: fit === "yes" || fit === "true" };
  };
  const wide = [...cells.keys()].filter((name) => METRIC.test(name)).map((name) => figure(name, name));
  const hasPair = cells.has("metric") || cells.has("value");
  if (!hasPair && wide.length === 0)
    throw new InputError(place, "the row has no figure", "fill one in, or remove the row");
  return hasPair ? [figure(nameOf(filled("metric")), "value"), ...wide] : wide;
}

export function parseMeasurements(text: string, source: string, onWarning?: (warning: string) => void): Measurement[] {
  const delimiter = delimiterOf(text);
  const rows = parseRows(text, delimiter, source);
  const start = headerIndex(rows.map(({ record }) => record));
  if (start < 0 || start === rows.length - 1) {
    const mend = "start with a header that has workload and a metric, as in docs/virtual.md";
    throw new InputError(source, "it holds no measurements", mend);
  }
  const header = rows[start];
  const columns = columnsOf(header, source, onWarning);
  return rows.slice(start + 1).flatMap(({ record, info }) => {
    const place = `${source}:${info.lines}`;
    if (record.some((cell, index) => cell !== "" && !header.record[index]))
      throw new InputError(place, "a cell has no column", "check the separators");
    const filled = record.flatMap((cell, index) => (cell && columns[index] ? [[columns[index], cell] as const] : []));
    return measurementsOf(new Map(filled), place, delimiter);
  });
}

export function readMeasurements(path: string, onWarning?: (warning: string) => void): Measurement[] {
  return parseMeasurements(unpasted(readText(path)), path, onWarning);
}
