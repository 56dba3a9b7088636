import { sumOf } from "../base/math.js";
import { isPercentage } from "../formats/measurements.js";
import { formatCount } from "../report/table.js";
import { errorOf, type Prediction } from "./predict.js";

export const PREDICTION_HEADER = ["run", "metric", "in the fit", "measured", "predicted", "error"];

export function predictionCells(prediction: Prediction): string[] {
  const { run, metric, value, predicted, fit, tolerance } = prediction;
  const settings = (["cpus", "order", "batch", "high"] as const).flatMap((key) =>
    run[key] === undefined ? [] : [`${key} ${run[key]}`],
  );
  const error = errorOf(prediction);
  const shown = `${error < 0 ? "" : "+"}${error.toFixed(1)}${isPercentage(metric) ? " points" : "%"}`;
  const mark = Math.abs(error) > tolerance ? " (miss)" : "";
  return [
    [run.workload, ...settings].join(", "),
    metric,
    fit ? "yes" : "no",
    formatCount(value),
    formatCount(predicted),
    shown + mark,
  ];
}

export function errorSummary(predictions: readonly Prediction[]): { mean: number; worst: number; misses: number } {
  const errors = predictions.map((prediction) => Math.abs(errorOf(prediction)));
  return {
    mean: sumOf(errors, (error) => error) / errors.length,
    worst: Math.max(...errors),
    misses: predictions.filter(({ tolerance }, index) => errors[index] > tolerance).length,
  };
}
