// The only code that runs in the report. It is inlined as it is compiled, so it may import types alone.
import type * as ECharts from "echarts";

/** The little of the DOM that is needed. The whole `dom` library would lend its globals to all of the Node code. */
interface PageElement {
  hidden: boolean;
  readonly clientWidth: number;
  readonly selectedIndex: number;
  readonly textContent: string;
  readonly nextElementSibling: PageElement;
  querySelectorAll(selector: string): Iterable<PageElement>;
  addEventListener(type: "change", listener: () => void): void;
}

declare const document: PageElement;
declare const echarts: typeof ECharts;
declare const ResizeObserver: new (callback: () => void) => { observe(element: PageElement): void };

const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

/** JSON has no functions, so a chart's options name these. */
const FORMATTERS = new Map<unknown, unknown>([
  ["@number", (value: unknown): string => (typeof value === "number" ? compact.format(value) : "-")],
  ["@tip", ({ data }: { data: { tip?: string } }): string => data.tip ?? ""],
  ["@text", ({ data }: { data: { text?: string } }): string => data.text ?? ""],
]);

function revive(key: string, value: unknown): unknown {
  return key === "formatter" || key === "valueFormatter" ? (FORMATTERS.get(value) ?? value) : value;
}

function drawWhenShown(element: PageElement): void {
  let chart: ECharts.ECharts | undefined;
  new ResizeObserver((): void => {
    if (element.clientWidth === 0) return;
    if (chart) chart.resize();
    else {
      chart = echarts.init(element as never, undefined, { renderer: "svg" });
      chart.setOption(JSON.parse(element.nextElementSibling.textContent, revive));
    }
  }).observe(element);
}

function connect(switcher: PageElement): void {
  const [select] = switcher.querySelectorAll(":scope > label > select");
  const panels = [...switcher.querySelectorAll(":scope > .panel")];
  select.addEventListener("change", (): void => {
    for (const [index, panel] of panels.entries()) panel.hidden = index !== select.selectedIndex;
  });
}

for (const element of document.querySelectorAll(".chart")) drawWhenShown(element);
for (const switcher of document.querySelectorAll(".switcher")) connect(switcher);
