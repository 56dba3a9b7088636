import { packageFile } from "../src/base/package.js";
import type { CostModel } from "../src/engines/virtual/costs.js";
import { DEFAULT_COSTS, readCostModel } from "../src/formats/cost-model.js";
import { batchTestbed, PRESETS } from "../src/formats/machine/presets.js";
import { readMeasurements } from "../src/formats/measurements.js";
import { DEFAULT_ROUNDS, fitCosts, MEASURABLE_FACTORS } from "../src/tune/calibrate/fit.js";
import { type Trial, trialsOf } from "../src/tune/calibrate/trials.js";

/** The counts of CPUs are those in the reports and host files of Intel's lkp test robot, whose machines these are. */
export const MACHINES = {
  ...PRESETS,
  "broadwell-ex": batchTestbed(4, 48),
  "broadwell-ep": batchTestbed(2, 44),
  "haswell-ep": batchTestbed(2, 36),
  "westmere-ep": batchTestbed(2, 12),
  "skylake-desktop": batchTestbed(1, 8),
  "haswell-desktop": batchTestbed(1, 8),
};
export type MachineName = keyof typeof MACHINES;

/** What was measured on a machine. */
export function publishedTrials(machine: MachineName): Trial[] {
  const rows = readMeasurements(packageFile("calibration", `${machine}.csv`));
  return trialsOf(rows.map((row) => ({ ...row, run: { ...row.run, machine: MACHINES[machine] } })));
}

/** What `zonelock calibrate` makes of the machine's CSV. */
export function calibrateOnMarkedRows(machine: MachineName): Promise<CostModel> {
  const marked = publishedTrials(machine).filter((trial) => trial.fit);
  return fitCosts(marked, readCostModel(DEFAULT_COSTS), { free: MEASURABLE_FACTORS, rounds: DEFAULT_ROUNDS });
}
