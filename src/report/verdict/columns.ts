// The cells of a verdict's tables, for the terminal and the HTML report alike.
import { formatCount, formatPercent, formatRate } from "../../base/table.js";
import { formatDuration, formatSize } from "../../base/units.js";
import type { SettingVerdict } from "../../tune/verdict/judge.js";
import type { Figures, Summary } from "../../tune/verdict/measures.js";

export const NOT_MEASURED = "-";

export const UNBEATEN_LEGEND =
  "Unbeaten: nothing is better on all of throughput, latency, failures, refaults and memory.";
export const SETTING_LEGEND =
  "Hold and wait are the zone lock's; tail is p99 wait + hold of the zone or the LRU lock, whichever is worse.";
export const OVERVIEW_LEGEND =
  "Takes of the zone lock for 1000 allocations; waiting is the share of CPU time; hold and wait are the zone lock's.";

interface Column {
  heading: string;
  cell(figures: Figures): string;
}

/** A lock that nobody took has a hold of 0, and then these were not measured. */
const NEEDS_HOLD: Partial<Record<keyof Figures, keyof Figures>> = {
  tailNs: "tailNs",
  zoneHoldP99Ns: "zoneHoldP99Ns",
  zoneWaitP99Ns: "zoneHoldP99Ns",
  zoneWaitShare: "zoneHoldP99Ns",
  lruWaitP99Ns: "lruHoldP99Ns",
  lruWaitShare: "lruHoldP99Ns",
};

function spread({ mean, min, max }: Summary): string {
  return ` ±${(mean > 0 ? (50 * (max - min)) / mean : 0).toFixed(1)}%`;
}

function column(heading: string, name: keyof Figures, format: (value: number) => string, withSpread = false): Column {
  const cell = (figures: Figures): string => {
    const [figure, hold] = [figures[name], NEEDS_HOLD[name]];
    if (!figure || (hold && figures[hold]?.max === 0)) return NOT_MEASURED;
    return format(figure.mean) + (withSpread ? spread(figure) : "");
  };
  return { heading, cell };
}

/** A count, since a few hundred atomic failures are a share that rounds to nothing. */
const FAILED: Column = {
  heading: "failed",
  cell: ({ failures: { min, max } }) => (min === max ? formatCount(min) : `${formatCount(min)} to ${formatCount(max)}`),
};

function anyHas(settings: readonly SettingVerdict[], name: keyof Figures): boolean {
  return settings.some(({ figures }) => figures[name]?.max);
}

function throughputColumns(settings: readonly SettingVerdict[], seeded: boolean): Column[] {
  if (!anyHas(settings, "requestsPerSecond")) return [column("throughput", "allocsPerSecond", formatRate, seeded)];
  return [
    column("requests", "requestsPerSecond", formatRate, seeded),
    column("allocations", "allocsPerSecond", formatRate),
    column("refaults", "refaultShare", formatPercent),
  ];
}

/** The figures worth a column for these settings. */
export function settingColumns(settings: readonly SettingVerdict[]): Column[] {
  const seeded = settings.some(({ seeds }) => seeds.length > 1);
  const reserves = new Set(settings.map(({ figures }) => figures.reservedBytes?.mean));
  return [
    ...throughputColumns(settings, seeded),
    column("p99 tail", "tailNs", formatDuration, seeded),
    column("parked", "parkedBytes", formatSize, seeded),
    column("peak", "parkedPeakBytes", formatSize),
    ...(reserves.size > 1 ? [column("reserve", "reservedBytes", formatSize)] : []),
    column("p99 hold", "zoneHoldP99Ns", formatDuration),
    column("p99 wait", "zoneWaitP99Ns", formatDuration),
    ...(anyHas(settings, "lruWaitP99Ns") ? [column("LRU wait", "lruWaitP99Ns", formatDuration)] : []),
    ...(anyHas(settings, "stallP99Ns") ? [column("p99 stall", "stallP99Ns", formatDuration)] : []),
    ...(anyHas(settings, "latenessP99Ns") ? [column("p99 late", "latenessP99Ns", formatDuration)] : []),
    ...(anyHas(settings, "failures") ? [FAILED] : []),
  ];
}

export function overviewColumns(settings: readonly SettingVerdict[]): Column[] {
  const seeded = settings.some(({ seeds }) => seeds.length > 1);
  return [
    ...throughputColumns(settings, seeded),
    column("takes/1000", "zoneLocksPerAlloc", (value) => (1000 * value).toFixed(1)),
    column("waiting", "zoneWaitShare", formatPercent),
    column("p99 hold", "zoneHoldP99Ns", formatDuration),
    column("p99 wait", "zoneWaitP99Ns", formatDuration),
    column("LRU waiting", "lruWaitShare", formatPercent),
    column("parked", "parkedBytes", formatSize),
    ...(anyHas(settings, "failures") ? [FAILED] : []),
  ];
}
