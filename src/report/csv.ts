// A sweep as a table, with one row for each job. A cell is empty where nothing was measured.
// docs/tuning.md explains the columns.
import { stringify } from "csv-stringify/sync";
import { hitRateOf, type RunResult } from "../formats/result.js";
import type { SweepResult } from "../formats/sweep-result.js";
import { cpusOf, MEASURES } from "../tune/verdict/measures.js";

type Row = Record<string, unknown>;

/** Scripts count columns, so those of the first release keep their places. */
const FIRST_FIGURES =
  `allocsPerSecond tailNs parkedBytes parkedPeakBytes zoneHoldP99Ns zoneWaitP99Ns lruHoldP99Ns lruWaitP99Ns
  zoneWaitShare lruWaitShare zoneLocksPerAlloc failureShare allocs frees failures seconds wallSeconds
  pcpHitRate pcpRefills pcpSpills pcpBatch pcpHighMin pcpHighMax`.split(/\s+/);

/** The options as they were given, but for those of which the result knows the outcome. */
function optionCells(result: SweepResult): Row {
  const { params, workload, machine, kernel, engine, seed } = result;
  const { set, batch, high, batchScaleMax, policy, ...others } = params;
  const sysctls = Object.entries(set ?? {}).map(([key, value]) => [key, [value].flat().join(" ")]);
  const known = { workload, machine, kernel, cpus: cpusOf(result), engine, seed };
  return { ...known, batch, high, batchScaleMax, policy, ...Object.fromEntries(sysctls), ...renamed(others), ...known };
}

/** `allocs` is also a figure. */
function renamed({ allocs, ...options }: Row): Row {
  return allocs === undefined ? options : { ...options, allocsPerCpu: allocs };
}

function measureCells(run: RunResult): Row {
  return Object.fromEntries(Object.entries(MEASURES).map(([name, measure]) => [name, measure(run)]));
}

function prefixed(prefix: string, cells: Row): Row {
  return Object.fromEntries(
    Object.entries(cells).map(([name, cell]) => [prefix + name[0].toUpperCase() + name.slice(1), cell]),
  );
}

function stallCells({ allocStalls }: RunResult): Row {
  const cells = (kind: "reclaim" | "compaction"): Row => {
    const { count, p50, p99, max } = allocStalls?.[kind] ?? {};
    return prefixed(kind, { stalls: count, stallP50Ns: p50, stallP99Ns: p99, stallMaxNs: max });
  };
  return { ...cells("reclaim"), ...cells("compaction") };
}

function figureCells(result: SweepResult): Row {
  const { allocs, frees, seconds, wallSeconds, pcp, steady, livelocks, sweep } = result;
  const { settled } = sweep;
  return {
    ...Object.fromEntries(FIRST_FIGURES.map((name) => [name, undefined])),
    ...measureCells(result),
    ...{ allocs, frees, seconds, wallSeconds },
    ...{ pcpHitRate: hitRateOf(result), pcpRefills: pcp.refills, pcpSpills: pcp.spills },
    ...{ pcpBatch: pcp.batch, pcpHighMin: pcp.highMin, pcpHighMax: pcp.highMax },
    ...{ steady, livelocks: livelocks?.length, ...stallCells(result) },
    ...(settled && { ...prefixed("settled", measureCells(settled)), settledSteady: settled.steady }),
  };
}

export function formatCsv(results: readonly SweepResult[]): string {
  const parts = [results.map(optionCells), results.map(figureCells)];
  const columns = [...new Set(parts.flat().flatMap((row) => Object.keys(row)))];
  const rows = results.map((_, index) => {
    const row = new Map(parts.flatMap((part) => Object.entries(part[index])));
    return columns.map((column) => row.get(column));
  });
  // A spreadsheet would run a path that starts with = as a formula.
  return stringify(rows.length > 0 ? [columns, ...rows] : [], { escape_formulas: true, cast: { boolean: String } });
}
