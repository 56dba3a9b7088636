// npm run fit-presets [-- NAME ...]: fits the presets' costs again, to the measurements in calibration/.

import { packageFile } from "../src/base/package.js";
import { DEFAULT_COSTS, readCostModel, writeCostModel } from "../src/formats/cost-model.js";
import { writeWhole } from "../src/formats/files.js";
import { isPresetName, PRESET_NAMES, type PresetName } from "../src/formats/machine/presets.js";
import { type FreeName, fitCosts } from "../src/tune/calibrate/fit.js";
import { calibrateOnMarkedRows, publishedTrials } from "./published.js";

/** What the Xeon's measurements bear on. The other costs are estimates, and stay as they are. */
const BASE_COSTS: FreeName[] = [
  ...(["alloc", "free", "subpage", "buddyTake", "buddyPut", "merge", "fault"] as const),
  ...(["handover", "intrusion", "streamMiss", "nearMiss", "coldMiss", "remoteMiss"] as const),
];

const onProgress = (text: string): void => console.error(text);

async function fitBase(): Promise<void> {
  const start = readCostModel(DEFAULT_COSTS);
  const trials = publishedTrials(DEFAULT_COSTS).filter((trial) => trial.fit);
  const { format, name, cacheLines, ns } = await fitCosts(trials, start, { free: BASE_COSTS, rounds: 1, onProgress });
  // It stands for every machine that was not measured, so it keeps its uncertainty.
  const file = { format, name, uncertainty: start.uncertainty, cacheLines, ns };
  writeWhole(packageFile("presets", `${name}.json`), `${JSON.stringify(file, null, 2)}\n`);
}

async function fitFactors(name: PresetName): Promise<void> {
  writeCostModel(packageFile("presets", `${name}.json`), { ...(await calibrateOnMarkedRows(name)), name });
}

const names = process.argv.length > 2 ? process.argv.slice(2) : PRESET_NAMES;
if (!names.every(isPresetName)) {
  console.error(`name any of ${PRESET_NAMES.join(", ")}`);
  process.exit(2);
}
for (const name of names) await (name === DEFAULT_COSTS ? fitBase() : fitFactors(name));
