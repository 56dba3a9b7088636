// The frame of a report: one file with its style, the chart library and its script inside.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { packageFile } from "../../base/package.js";
import { type Content, html, Markup } from "./markup.js";

const NOTHING_FROM_OUTSIDE = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

function stacked(table: string): string {
  return `${table} thead { display: none }
${table} tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(84px, 1fr)); padding: 6px 0; border-bottom: 1px solid #dde3ea }
${table} td { padding: 2px 4px; text-align: left; border: 0; overflow-wrap: anywhere }
${table} td:empty { display: none }
${table} td:first-child { grid-column: 1 / -1; font-weight: 600 }
${table} td:not(:first-child)::before { content: attr(data-heading); display: block; color: #5b6775; font-size: 11px; white-space: normal }`;
}

const STYLE = `
* { box-sizing: border-box }
body { margin: 0; background: #f4f6f9; color: #1c2530; font: 14px/1.45 system-ui, sans-serif }
main { max-width: 1280px; margin: 0 auto; padding: 20px 24px 40px; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 22px }
h2 { margin: 22px 0 10px; font-size: 17px }
h3 { margin: 0; font-size: 14px }
p { margin: 4px 0 }
figcaption, .aside { color: #5b6775; font-size: 12.5px }
figure, .card { margin: 0; padding: 12px 16px; min-width: 0; background: #fff; border: 1px solid #dde3ea; border-radius: 8px }
.card, .grid, .tiles { margin: 12px 0 }
.grid { display: grid; gap: 12px; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); grid-auto-flow: dense }
.tiles { display: grid; gap: 12px; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)) }
.tiles .card { margin: 0 }
.tiles b { display: block; font-size: 20px }
.advice { border-left: 4px solid #00875f }
.warning { border-left: 4px solid #e69f00 }
.detail { margin-left: 16px }
code { padding: 2px 6px; background: #edf1f5; border-radius: 4px; font: 13px ui-monospace, monospace }
label { display: block; margin-top: 12px; font-weight: 600 }
select { max-width: 100%; margin-left: 6px; padding: 4px 8px; font: inherit; font-weight: 400 }
figure.wide { grid-column: 1 / -1 }
summary { margin: 0 10px 8px; cursor: pointer }
.scroll { margin-bottom: 8px; overflow-x: auto }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: 4px 8px; text-align: right; border-bottom: 1px solid #edf1f5 }
th:first-child, td:first-child { text-align: left }
td:not(:first-child) { white-space: pre }
tr.beaten { color: #6b7684 }
tr.recommended { background: #e5f5ee; font-weight: 600 }
@media (max-width: 1100px) { ${stacked("table.broad")} }
@media (max-width: 760px) { ${stacked("table")} main { padding: 12px } figure, .card { padding: 10px } }
`;

export function page(title: string, subtitle: string, body: Content): string {
  const library = readFileSync(createRequire(import.meta.url).resolve("echarts/dist/echarts.min"), "utf8");
  const script = readFileSync(packageFile("dist", "src", "report", "html", "browser.js"), "utf8");
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${new Markup(NOTHING_FROM_OUTSIDE)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}: ${subtitle}</title>
<style>${new Markup(STYLE)}</style></head>
<body><main><h1>${title}</h1><p class="aside">${subtitle}</p>
<noscript><p>The charts need JavaScript.</p></noscript>
${body}</main>
<script>${new Markup(library)}</script>
<script type="module">${new Markup(script)}</script></body></html>
`.source;
}
