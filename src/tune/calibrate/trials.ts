// What is simulated for a measured run. A page-fault benchmark runs for minutes on a whole server, and a fit needs a
// dozen runs of it, so a shorter and smaller run stands in: one with the same steady state.
import { clamp } from "../../base/math.js";
import { SECOND } from "../../base/units.js";
import type { Measurement } from "../../formats/measurements.js";
import { pinnedHigh, type Scenario } from "../../formats/scenario.js";
import { cpuCountOf } from "../../linux/memory/layout.js";
import { copiesIn, partOf } from "../../machines/part.js";
import { resolveMachine } from "../../machines/resolve.js";
import { startMachine } from "../../machines/start.js";
import { defaultMachine } from "../../run/prepare.js";
import { MAPPING_PAGES } from "../../workloads/builtin/page-fault.js";

/** A mapping that is this many times what a pcp list holds behaves like any larger one. */
const MAPPING_IN_HIGHS = 20;
const LEAST_MAPPING = 4096;
const WARMUP_ROUNDS = 1.3;
/**
 * Each CPU goes through its mapping at least once, and again while all stay within this many faults. With a third as
 * many, chance moves a lock's share of 8% by half a point, which the fit takes for 1% of that lock's capacity.
 */
const MEASURED_FAULTS = 2_400_000;
/** A sketch aims at this many faults in all, as far as its mappings may shrink. */
const SKETCH = { faults: 400_000, mappingInHighs: 10, leastMapping: 2048 };

export interface StandIn {
  run: Scenario;
  /** The measured machine is this many of the simulated one. */
  copies: number;
  /** The caches shrink with the mappings. */
  cacheShare: number;
  /** About how many it simulates, if it is a steady run of page faults. */
  faults?: number;
  /** The CPUs that it runs on, likewise. */
  cpus?: number;
  /** A much smaller run, too rough for a prediction, on which a fit finds its way. */
  sketch?: StandIn;
}

export interface Trial extends Measurement {
  standIn: StandIn;
}

function steadyFaults(run: Scenario, mapping: number, measuredRate?: number): StandIn {
  const resolved = resolveMachine(run.machine ?? defaultMachine(run.cpus ?? 1, []), {
    kernel: run.kernel,
    cpus: run.cpus,
  });
  const { sysctls, config } = startMachine(resolved, {}).cpu.machine;
  const allCpus = run.cpus ?? cpuCountOf(resolved.layout);
  const copies = copiesIn(resolved.layout, allCpus);
  const cpus = allCpus / copies;
  const part = (memoryShare: number): Scenario =>
    copies === 1 && memoryShare === 1
      ? run
      : { ...run, cpus, machine: partOf(resolved, sysctls.get("min_free_kbytes"), copies, memoryShare) };
  const sized = (place: Scenario, blocks: number, rounds: number) => {
    // An automatic warm-up takes longer, and its length would jump about as the costs move.
    const warmup = measuredRate
      ? `${Math.ceil((WARMUP_ROUNDS * blocks * cpus * copies * SECOND) / measuredRate)}ns`
      : "auto";
    return {
      run: { ...place, blocks, allocs: blocks * rounds, duration: undefined, warmup },
      ...{ copies, cpus },
      cacheShare: blocks / mapping,
      faults: cpus * blocks * (rounds + WARMUP_ROUNDS),
    };
  };
  const high = pinnedHigh(run);
  const pinned = typeof high === "number";
  const blocks = pinned ? clamp(MAPPING_IN_HIGHS * high, Math.min(LEAST_MAPPING, mapping), mapping) : mapping;
  const whole = sized(part(1), blocks, Math.max(Math.floor(MEASURED_FAULTS / (cpus * blocks)), 1));
  const least = Math.max(SKETCH.leastMapping, pinned ? SKETCH.mappingInHighs * high : 0);
  const few = Math.min(Math.max(Math.round(SKETCH.faults / cpus / (1 + WARMUP_ROUNDS)), least), blocks);
  if (2 * cpus * few * (1 + WARMUP_ROUNDS) > whole.faults) return whole;
  if (pinned) return { ...whole, sketch: sized(whole.run, few, 1) };
  // The kernel's own high follows the size of memory and the largest batch, so both shrink with the mappings.
  const batchScaleMax = Math.max(config.batchScaleMax - Math.round(Math.log2(mapping / few)), 0);
  return { ...whole, sketch: sized({ ...part(few / mapping), batchScaleMax }, few, 1) };
}

function standInFor(run: Scenario, figures: readonly Measurement[]): StandIn {
  const mapping = run.blocks ?? MAPPING_PAGES;
  const loops = run.workload === "page-fault" && !run.order && (run.allocs ?? mapping) >= mapping;
  const rate = figures.find(({ metric }) => metric === "allocs_per_second")?.value;
  return loops ? steadyFaults(run, mapping, rate) : { run, copies: 1, cacheShare: 1 };
}

/** Figures of one run share their stand-in. */
export function trialsOf(measurements: readonly Measurement[]): Trial[] {
  const standIns = new Map<string, StandIn>();
  return measurements.map((measurement) => {
    const key = JSON.stringify(measurement.run);
    const standIn =
      standIns.get(key) ??
      standInFor(
        measurement.run,
        measurements.filter(({ run }) => JSON.stringify(run) === key),
      );
    standIns.set(key, standIn);
    return { ...measurement, standIn };
  });
}
