// The HTML report of one run. What was not measured is left out, never shown as 0.
import { sumOf } from "../../base/math.js";
import { formatCount, formatPercent, formatRate } from "../../base/table.js";
import { counted, formatDuration, formatSize, SECOND } from "../../base/units.js";
import { hitRateOf, type LockResult, type RunResult, type Spread } from "../../formats/result.js";
import { MEASURES } from "../../tune/verdict/measures.js";
import { afterWarmup, kernelName, unsteadyWarning } from "../run-report.js";
import { NOT_MEASURED } from "../verdict/columns.js";
import { type Content, html, type Markup, switcher, table, warningCard } from "./markup.js";
import { page } from "./page.js";
import { distributions, runCourse } from "./run-charts.js";

const MOST_LOCK_LINES = 8;

function formatSeconds(seconds: number): string {
  return formatDuration(seconds * SECOND);
}

function tiles(run: RunResult): Markup {
  const taken = (lock: "zone" | "lru"): boolean => run.lockClasses[lock].acquisitions > 0;
  const all: [name: string, value: number | false | undefined, format: (value: number) => string][] = [
    ["throughput", MEASURES.allocsPerSecond(run), formatRate],
    ["zone lock waiting", taken("zone") && MEASURES.zoneWaitShare(run), formatPercent],
    ["LRU lock waiting", taken("lru") && MEASURES.lruWaitShare(run), formatPercent],
    ["pcp hit rate", hitRateOf(run), formatPercent],
    ["parked on average", MEASURES.parkedBytes(run), formatSize],
    ["failed allocations", run.failures, formatCount],
    ["large requests met", run.figures.largeSuccessRate, formatPercent],
  ];
  const cards = all.map(
    ([name, value, format]) =>
      typeof value === "number" &&
      html`<div class="card"><b>${format(value)}</b><span class="aside">${name}</span></div>`,
  );
  return html`<div class="tiles">${cards}</div>`;
}

function times(spread?: Omit<Spread, "curve">): string[] {
  return (["p50", "p99", "max"] as const).map((key) => (spread ? formatDuration(spread[key]) : NOT_MEASURED));
}

function lockTable(locks: readonly LockResult[]): Markup {
  const rows = locks.map(({ name, acquisitions, contentions, waitNs, holdNs }) => ({
    cells: [
      name,
      formatCount(acquisitions),
      formatPercent(contentions / acquisitions),
      ...times(waitNs),
      ...times(holdNs),
    ],
  }));
  return table(
    ["lock", "taken", "contended", "wait p50", "wait p99", "wait max", "hold p50", "hold p99", "hold max"],
    rows,
  );
}

function callerCard({ name, callers = [] }: LockResult): Markup {
  const allCaused = sumOf(callers, (caller) => caller.causedWaitSeconds);
  const rows = callers.map(({ name, acquisitions, holdSeconds, waitSeconds, causedWaitSeconds }) => ({
    cells: [
      ...[name, formatCount(acquisitions), ...[holdSeconds, waitSeconds, causedWaitSeconds].map(formatSeconds)],
      allCaused > 0 ? formatPercent(causedWaitSeconds / allCaused) : NOT_MEASURED,
    ],
  }));
  return html`<div class="card"><h3>${name}</h3>${table(["caller", "taken", "held", "waited", "made others wait", "share"], rows)}</div>`;
}

function callers({ locks, lockClasses }: RunResult): Content {
  const known = (lock: LockResult): boolean => (lock.callers?.length ?? 0) > 0;
  const classes = Object.values(lockClasses).filter(known);
  const each = locks.filter(known).map((lock) => ({ label: lock.name, content: callerCard(lock) }));
  const all = { label: "all of each kind", content: classes.map(callerCard) };
  return classes.length > 0 && html`<h2>Who held the locks</h2>${switcher("Lock", [all, ...each])}`;
}

function troubles({ allocStalls = {}, failedAllocs = [] }: RunResult): Content {
  const stalls = (["reclaim", "compaction"] as const).flatMap((kind) => {
    const stall = allocStalls[kind];
    return stall
      ? { cells: [`direct ${kind}`, formatCount(stall.count), formatSeconds(stall.seconds), ...times(stall)] }
      : [];
  });
  const failures = failedAllocs.map(({ group, order, gfp, count }) => ({
    cells: [gfp, group, order, formatCount(count)],
  }));
  return [
    stalls.length > 0 &&
      html`<h2>Allocation stalls</h2><div class="card">${table(["in", "stalls", "in all", "p50", "p99", "longest"], stalls)}</div>`,
    failures.length > 0 &&
      html`<h2>Failed allocations</h2><div class="card">${table(["flags", "group", "order", "failed"], failures)}</div>`,
  ];
}

export function formatRunPage(run: RunResult): string {
  const { workload, machine, cpus, engine, seed, pcp } = run;
  const used = run.locks.filter((lock) => lock.acquisitions > 0);
  const busiest = used
    .filter((lock) => lock.holdNs)
    .sort((a, b) => b.waitSeconds - a.waitSeconds)
    .slice(0, MOST_LOCK_LINES)
    .map((lock) => ({ label: lock.name, lock }));
  const warnings = [
    ...(run.steady === false ? [`not steady: ${unsteadyWarning(run)}`] : []),
    ...run.warnings,
    ...(run.interrupted ? ["the run was interrupted"] : []),
  ];
  return page(
    "zonelock run",
    `${workload} on ${machine}: ${kernelName(run)}, ${counted(cpus, "CPU")}, engine ${engine}, seed ${seed}`,
    html`${warningCard(warnings.map((warning) => `Warning: ${warning}`))}${tiles(run)}
<p>${formatCount(run.allocs)} allocations and ${formatCount(run.frees)} frees in ${formatSeconds(run.seconds)}${afterWarmup(run)}.
Policy ${pcp.policy}: batch ${pcp.batch}, high ${pcp.highMin}${pcp.highMax !== pcp.highMin && ` to ${pcp.highMax}`}.</p>
${used.length > 0 && html`<h2>Locks</h2><div class="card">${lockTable(used)}</div>`}
${busiest.length > 0 && html`<div class="grid">${distributions("Lock", busiest)}</div>`}
${callers(run)}${troubles(run)}
<h2>Memory</h2>${runCourse(run)}`,
  );
}
