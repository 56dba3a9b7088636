// The charts that compare settings, CPU counts and kernels.
import type { ScatterSeriesOption } from "echarts";
import { MICROSECOND } from "../../base/units.js";
import { groupBy } from "../../tune/verdict/groups.js";
import type { ScenarioVerdict, SettingVerdict } from "../../tune/verdict/judge.js";
import { type Figures, type Summary, throughputOf } from "../../tune/verdict/measures.js";
import { defaultOf, type Judged } from "../verdict/words.js";
import { BASE, COLORS, categoryAxis, ITEM_TOOLTIP, line, linesChart, MIB, numberAxis } from "./chart-style.js";
import { tipOf } from "./heat-map.js";
import { figure, html, type Markup } from "./markup.js";

const MILLION = 1e6;
/** Where a setting that took no lock stands on the log axis. */
const SHORTEST_TAIL_NS = 200;

/** One line of a scaling chart: a setting, at each CPU count that has it. */
interface Curve {
  label: string;
  points: { cpus: number; setting: SettingVerdict }[];
}

export function tradeOff(verdict: ScenarioVerdict): Markup {
  const { settings, recommended } = verdict;
  const parked = ({ figures }: SettingVerdict): number => figures.parkedBytes.mean / MIB;
  const most = settings.reduce((largest, setting) => Math.max(largest, parked(setting)), Number.MIN_VALUE);
  const kindOf = (setting: SettingVerdict): string =>
    setting === defaultOf(verdict)
      ? "default"
      : setting.label === recommended
        ? "recommended"
        : setting.unbeaten
          ? "unbeaten"
          : "beaten";
  const kinds = { default: COLORS.ink, recommended: COLORS.green, unbeaten: COLORS.blue, beaten: COLORS.grey };
  const series = Object.entries(kinds).map(([name, color], index): ScatterSeriesOption => {
    const data = settings
      .filter((setting) => kindOf(setting) === name)
      .map((setting) => ({
        value: [
          Math.max(setting.figures.tailNs.mean, SHORTEST_TAIL_NS) / MICROSECOND,
          throughputOf(setting.figures).mean / MILLION,
        ],
        symbolSize: 8 + 22 * Math.sqrt(parked(setting) / most),
        tip: tipOf(setting),
      }));
    return { type: "scatter", name, color, data, z: 9 - index, itemStyle: { borderColor: "#fff", opacity: 0.85 } };
  });
  return figure("Throughput against lock latency", "Up and to the left is better; a larger dot parks more memory.", {
    ...BASE,
    tooltip: ITEM_TOOLTIP,
    xAxis: numberAxis("p99 wait + hold, µs", "x", "log"),
    yAxis: numberAxis(`million ${settings[0].figures.requestsPerSecond ? "requests" : "allocations"} a second`, "y"),
    series: series.filter(({ data }) => (data as unknown[]).length > 0),
  });
}

type FigureOf = (figures: Figures) => Summary;

function scaling(title: string, unit: string, curves: readonly Curve[], of: FigureOf, factor: number): Markup {
  const counts = [...new Set(curves.flatMap(({ points }) => points.map(({ cpus }) => cpus)))].sort((a, b) => a - b);
  const series = curves.map(({ label, points }) => {
    const at = (count: number): number | string => {
      const point = points.find(({ cpus }) => cpus === count);
      return point ? of(point.setting.figures).mean * factor : "-";
    };
    return line(label, counts.map(at), { showSymbol: true, connectNulls: true });
  });
  return figure(title, "Means over the seeds.", {
    ...linesChart(series),
    xAxis: categoryAxis("CPUs", "x", counts.map(String)),
    yAxis: numberAxis(unit, "y"),
  });
}

export function scalingCurves(curves: readonly Curve[]): Markup | undefined {
  if (!curves.some(({ points }) => points.length > 1)) return undefined;
  return html`${scaling("Scaling of throughput", "million requests a second", curves, throughputOf, 1 / MILLION)}
${scaling("Scaling of zone lock waiting", "% of CPU time", curves, (figures) => figures.zoneWaitShare, 100)}`;
}

export function curveOf(label: string, settingLabel: string, scenarios: readonly Judged[]): Curve {
  const points = scenarios.flatMap(({ verdict: { cpus, settings } }) =>
    settings.filter((setting) => setting.label === settingLabel).map((setting) => ({ cpus, setting })),
  );
  return { label, points };
}

/** The default of each kernel, across CPU counts. */
export function defaultCurves(all: readonly Judged[]): Curve[] {
  return groupBy(all, ({ runs, verdict }) => `${runs.conditions} ${verdict.kernel}`).map((same) =>
    curveOf(same[0].runs.label.replace(/(, )?\b\d+ CPUs?\b/, "").replace(/^, /, "") || "default", "default", same),
  );
}

/** Bars for the defaults of scenarios. */
export function defaultBars(measured: readonly Judged[]): Markup {
  const bars = (title: string, unit: string, of: FigureOf, factor: number): Markup => {
    const values = measured.map(({ verdict }) =>
      Number((of(verdict.settings[0].figures).mean * factor).toPrecision(3)),
    );
    const labels = measured.map(({ runs }) => runs.label);
    return figure(
      title,
      "",
      {
        ...BASE,
        legend: { show: false },
        grid: { left: 12, right: 48, top: 12, bottom: 44 },
        xAxis: numberAxis(unit, "x"),
        yAxis: { type: "category", inverse: true, data: labels, axisLabel: { width: 150, overflow: "break" } },
        series: [
          { type: "bar", name: unit, data: values, color: COLORS.blue, label: { show: true, position: "right" } },
        ],
      },
      { heightPx: 70 + 44 * measured.length },
    );
  };
  return html`${bars("Throughput", "million requests a second", throughputOf, 1 / MILLION)}
${bars("Zone lock takes", "for 1000 allocations", (figures) => figures.zoneLocksPerAlloc, 1000)}`;
}
