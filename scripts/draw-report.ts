// Redraws docs/report.png from a real search. It needs chromium on PATH.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { packageFile } from "../src/base/package.js";
import { locateIn } from "../src/base/schema.js";
import { formatSweepPage } from "../src/report/html/sweep-page.js";
import { runTune, type TuneOptions } from "../src/tune/search/tune.js";

const WIDTH_PX = 1200;
/** The budget is ample, so that the picture does not depend on the host. */
const SEARCH: TuneOptions = {
  target: "16G",
  base: { workload: "page-fault", cpus: 12, kernel: "6.1", fill: "none" },
  budget: "5m",
};

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
  .find(existsSync);
if (executablePath === undefined) throw new Error("there is no chromium on PATH");

const { results, terms } = await runTune(SEARCH, { locate: locateIn("options"), beganMs: performance.now() });
const browser = await chromium.launch({ executablePath });
try {
  const page = await browser.newPage({ viewport: { width: WIDTH_PX, height: 800 } });
  await page.setContent(formatSweepPage(results, terms));
  await page.locator("figure svg").first().waitFor();
  const chart = await page.locator("figure").first().boundingBox();
  const clip = { x: 0, y: 0, width: WIDTH_PX, height: (chart ? chart.y + chart.height : 0) + 8 };
  await page.screenshot({ path: packageFile("docs", "report.png"), fullPage: true, clip });
} finally {
  await browser.close();
}
