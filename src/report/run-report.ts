// The one-screen report of a run.
import { sumOf } from "../base/math.js";
import { formatCount, formatPercent, formatRate, formatTable } from "../base/table.js";
import { counted, formatDuration, formatSize, SECOND } from "../base/units.js";
import { describeLivelock } from "../engines/observer/livelock.js";
import { hitRateOf, type LockResult, type RunResult, type Spread } from "../formats/result.js";
import type { Colors } from "./colors.js";

const MOST_LOCK_ROWS = 8;
const MOST_CALLER_ROWS = 5;

function spreadCells(spread: Spread | undefined): string[] {
  return spread
    ? [spread.p50, spread.p99, spread.max].map((ns) => formatDuration(ns).replace(" ", ""))
    : ["-", "-", "-"];
}

function lockTable(result: RunResult, colors: Colors): string[] {
  const used = result.locks.filter((lock) => lock.acquisitions > 0);
  const busiest = used
    .toSorted((a, b) => b.waitSeconds - a.waitSeconds || b.acquisitions - a.acquisitions)
    .slice(0, MOST_LOCK_ROWS);
  const row = (lock: LockResult): string[] => [
    lock.name,
    formatCount(lock.acquisitions),
    formatPercent(lock.contentions / lock.acquisitions),
    ...spreadCells(lock.waitNs),
    ...spreadCells(lock.holdNs),
  ];
  const header = ["lock", "taken", "contended", "wait p50", "p99", "max", "hold p50", "p99", "max"];
  const [heading, ...rows] = formatTable([header, ...used.filter((lock) => busiest.includes(lock)).map(row)]);
  const more =
    used.length > busiest.length ? [`and ${used.length - busiest.length} more with less waiting; --json has all`] : [];
  return [colors.bold(heading), ...rows, ...more];
}

/** Like `perf lock contention`: the callers that made the others wait longest, of each class of lock. */
function callerTable({ lockClasses }: RunResult, colors: Colors): string[] {
  const time = (seconds: number): string => formatDuration(seconds * SECOND).replace(" ", "");
  const rows = [lockClasses.zone, lockClasses.lru].flatMap(({ name, callers = [] }) =>
    callers
      .slice(0, MOST_CALLER_ROWS)
      .map((caller) => [
        ...[name, caller.name, formatCount(caller.acquisitions)],
        ...[caller.holdSeconds, caller.waitSeconds, caller.causedWaitSeconds].map(time),
      ]),
  );
  if (rows.length === 0) return [];
  const [heading, ...body] = formatTable(
    [["lock", "caller", "taken", "held", "waited", "made others wait"], ...rows],
    2,
  );
  const more = sumOf(Object.values(lockClasses), ({ callers = [] }) => callers.length) - rows.length;
  return [colors.bold(heading), ...body, ...(more > 0 ? [`and ${more} more; --json has all, for each lock`] : []), ""];
}

function troubleLines({ allocStalls = {}, failedAllocs = [], livelocks = [] }: RunResult): [string, string][] {
  const stalls = Object.entries(allocStalls).map(([kind, { count, p50, p99, max }]): [string, string] => [
    "stalled",
    `${formatCount(count)} times in direct ${kind}: p50 ${formatDuration(p50)}, p99 ${formatDuration(p99)}, the longest ${formatDuration(max)}`,
  ]);
  const failures = failedAllocs.map(({ group, order, gfp, count }): [string, string] => [
    "failed",
    `${formatCount(count)} of order ${order}, ${gfp}, in group ${group}`,
  ]);
  return [
    ...stalls,
    ...failures,
    ...livelocks.map((livelock): [string, string] => ["stuck", describeLivelock(livelock)]),
  ];
}

/** A warm-up alone does not help a load that ends by itself, as one pass of a trace does. */
function cureOfUnsteady({ warmupSeconds, endedEarly, traces }: RunResult): string {
  if (traces.length > 0 && (endedEarly || !warmupSeconds))
    return "try --warmup auto; it needs a --duration, which repeats the trace";
  if (endedEarly) return "the workloads ended by themselves";
  return warmupSeconds ? "run for longer" : "try --warmup auto";
}

export function unsteadyWarning(result: RunResult): string {
  const { unsettled = [] } = result;
  const reason = unsettled.includes("too short")
    ? "the run is too short to tell"
    : `${unsettled.join(", ")} still moving`;
  return `${reason}, so a longer run may differ; ${cureOfUnsteady(result)}`;
}

export function afterWarmup({ warmupSeconds }: RunResult): string {
  return warmupSeconds ? `, after a warm-up of ${formatDuration(warmupSeconds * SECOND)}` : "";
}

function pacingLines({ pacing = [] }: RunResult): [string, string][] {
  return pacing.map(({ group, rate, achievedRate, latenessNs: { p50, p99, max } }) => [
    "pace",
    `${formatRate(achievedRate)} on each CPU of group ${group}${rate ? `, of ${formatRate(rate)}` : ""}; late by p50 ${formatDuration(p50)}, p99 ${formatDuration(p99)}, at most ${formatDuration(max)}`,
  ]);
}

function steadyLine(result: RunResult, colors: Colors): [string, string] {
  const after = afterWarmup(result);
  return ["steady", result.steady ? `yes${after}` : colors.yellow(`no${after} (warning: ${unsteadyWarning(result)})`)];
}

export function kernelName(result: RunResult): string {
  const switches = (["with", "without"] as const).flatMap((key) =>
    result[key]?.length ? [` ${key} ${result[key].join(", ")}`] : [],
  );
  return `Linux ${result.kernel}${switches.join(",")}${result.lru === "multi-gen" ? ", multi-gen LRU" : ""}`;
}

function total(vmstat: RunResult["vmstat"], prefix: string): number {
  return sumOf(Object.entries(vmstat), ([name, value]) => (name.startsWith(prefix) ? value : 0));
}

function pcpLines(result: RunResult): [string, string][] {
  const { pcp, pageSize } = result;
  const hitRate = hitRateOf(result);
  const high = pcp.highMin === pcp.highMax ? pcp.highMin : `${pcp.highMin} to ${pcp.highMax}`;
  return [
    [
      "pcp",
      `${hitRate === undefined ? "" : `${formatPercent(hitRate)} hit rate, `}${formatCount(pcp.refills)} refills, ${formatCount(pcp.spills)} spills (policy ${pcp.policy}: batch ${pcp.batch}, high ${high})`,
    ],
    [
      "parked",
      `${formatCount(pcp.parkedMean)} pages on average (${formatSize(pcp.parkedMean * pageSize)}), ${formatCount(pcp.parkedPeak)} at most, ${formatCount(pcp.parked)} at the end`,
    ],
  ];
}

function kernelLines({ vmstat }: RunResult): [string, string][] {
  const count = (name: string): string => formatCount(vmstat[name]);
  const lines: [string, string][] = [
    ["kswapd", `${count("pageoutrun")} wake-ups, ${count("pgsteal_kswapd")} pages reclaimed`],
    [
      "direct",
      `${formatCount(total(vmstat, "allocstall_"))} reclaim stalls, ${count("pgsteal_direct")} pages reclaimed, ${count("pgscan_direct_throttle")} throttled, ${count("oom_kill")} OOM kills`,
    ],
  ];
  if (vmstat.compact_stall + vmstat.compact_daemon_wake + vmstat.pgmigrate_success > 0) {
    lines.push([
      "compaction",
      `compact_stall ${count("compact_stall")}, compact_success ${count("compact_success")}, compact_daemon_wake ${count("compact_daemon_wake")}, pgmigrate_success ${count("pgmigrate_success")}`,
    ]);
  }
  return lines;
}

function workloadLines({ figures, traces }: RunResult): [string, string][] {
  const { largeRequests, largeSuccesses, largeSuccessRate, fragmentationIndex, fragmentationScore, ...others } =
    figures;
  const lines: [string, string][] = traces.map((trace) => [
    "trace",
    `${formatCount(trace.allocs)} allocations on ${counted(trace.cpus, "CPU")}; unpaired: ${formatCount(trace.unpairedFrees)} frees, ${formatCount(trace.unpairedAllocs)} allocations; ` +
      `${trace.orderMismatches} freed at another order, ${trace.failedAllocs} failed, ${trace.gaps} gaps`,
  ]);
  if (largeRequests > 0 && fragmentationIndex !== undefined && fragmentationScore !== undefined) {
    const index = fragmentationIndex < 0 ? "-1 (a block was always free)" : fragmentationIndex.toFixed(3);
    lines.push(
      ["large", `${formatPercent(largeSuccessRate)} success rate, ${largeSuccesses} of ${largeRequests} requests`],
      ["fragments", `fragmentation index ${index}; ${fragmentationScore}% of the freed memory was in smaller blocks`],
    );
  }
  const counts = Object.entries(others).map(
    ([name, value]) =>
      `${Number.isInteger(value) ? formatCount(value) : value.toPrecision(4)} ${name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)}`,
  );
  return counts.length > 0 ? [...lines, ["counted", counts.join(", ")]] : lines;
}

export function formatRunReport(result: RunResult, colors: Colors): string {
  const { cpus, seconds, lockClasses } = result;
  if (seconds === 0) return "The run was interrupted before anything was measured.\n";
  const labelled = (lines: [string, string][]): string[] =>
    lines.map(([label, text]) => `${colors.bold(label.padEnd(11))}${text}`);
  const waitShare = (lock: LockResult): string => formatPercent(lock.waitSeconds / (cpus * seconds));
  const time = `${formatDuration(seconds * SECOND)}${result.engine === "virtual" ? " of virtual time" : ""}`;
  return [
    colors.bold(
      `${result.workload} on ${result.machine}: ${kernelName(result)}, ${counted(cpus, "CPU")}, engine ${result.engine}, seed ${result.seed}`,
    ),
    "",
    ...labelled([
      [
        "throughput",
        `${formatRate(result.allocs / seconds)}: ${formatCount(result.allocs)} allocations, ${formatCount(result.frees)} frees, ${formatCount(result.failures)} failures in ${time}`,
      ],
      ["per CPU", result.phases.map(({ name, nsPerOp }) => `${name} ${formatDuration(nsPerOp)}/op`).join(", ") || "-"],
      [
        "waiting",
        `${waitShare(lockClasses.zone)} of CPU time for zone locks, ${waitShare(lockClasses.lru)} for LRU locks`,
      ],
      ...pacingLines(result),
      steadyLine(result, colors),
    ]),
    "",
    ...lockTable(result, colors),
    "",
    ...callerTable(result, colors),
    ...labelled([...pcpLines(result), ...kernelLines(result), ...troubleLines(result), ...workloadLines(result)]),
    ...labelled([
      [
        "invariants",
        `${colors.green(result.invariants)}${result.interrupted ? colors.yellow(" (the run was interrupted)") : ""}`,
      ],
    ]),
    "",
  ].join("\n");
}
