// From a sweep's options to the points of its grid, each checked against the scenario format.
import { z } from "zod";
import { InputError } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { range } from "../../base/math.js";
import { type Locate, validate } from "../../base/schema.js";
import { digestOf } from "../../formats/digest.js";
import { type RunOptions, type Scenario, scenarioSchema } from "../../formats/scenario.js";
import { parseSettings, sysctlName } from "../../formats/sysctl-settings.js";
import { type Goal, goalSchema } from "../verdict/goals.js";

const MEND = "docs/tuning.md has the options";
/** In a list, this leaves the option unset. */
const UNSET = "default";

type Values<Value> = readonly (Value | typeof UNSET)[];
type Sysctls = NonNullable<RunOptions["set"]>;

export interface SweepOptions {
  /** What every job has in common. */
  base?: RunOptions;
  /** The values to try, in every combination. `"default"` leaves an option unset. */
  vary?: { [Key in Exclude<keyof RunOptions, "set" | "format">]?: Values<RunOptions[Key]> } & {
    set?: Record<string, Values<Sysctls[string]>>;
  };
  /** Runs each point with this many seeds, counting up from the base's. */
  seeds?: number;
  /** Runs only part `index` of `count`, counted from 1. */
  shard?: { index: number; count: number };
  /** How many virtual jobs run side by side; by default, one for each core. */
  jobs?: number;
  /** A file that gets a line as each job ends. The jobs that it already has are not run again. */
  out?: string;
  /** What the verdict goes by; `balanced` by default. */
  goal?: Goal;
  /** Runs each job once: not again until it has settled, nor with other costs. */
  quick?: boolean;
}

const count = z.int("expected a whole number of 1 or more").min(1, "expected a whole number of 1 or more");
const values = z.array(z.unknown()).min(1);
const optionsSchema = z
  .strictObject({
    base: z.looseObject({}),
    vary: z.object({ set: z.record(z.string(), values).optional() }).catchall(values.optional()),
    seeds: count,
    shard: z.strictObject({ index: count, count }).refine((shard) => shard.index <= shard.count, "no such part"),
    jobs: count,
    out: z.string(),
    goal: goalSchema,
    quick: z.boolean(),
  })
  .partial();

interface Axis {
  key: string;
  isSysctl: boolean;
  values: readonly unknown[];
}

function sysctlKey(key: string): string {
  const name = sysctlName(key);
  return `${name === "numa_balancing" ? "kernel" : "vm"}.${name}`;
}

function withFullKeys<Value>(set: Record<string, Value> = {}): Record<string, Value> {
  return Object.fromEntries(Object.entries(set).map(([key, value]) => [sysctlKey(key), value]));
}

/** Seeds vary slowest, so that a sweep that is cut short has seen every setting before it repeats one. */
function axesOf({ base = {}, vary = {}, seeds = 1 }: SweepOptions, locate: Locate): Axis[] {
  const { set, seed = [base.seed ?? 1], batch, high, batchScaleMax, policy, ...conditions } = vary;
  const plain = (lists: Record<string, readonly unknown[] | undefined>): Axis[] =>
    Object.entries(lists).flatMap(([key, values]) => (values ? [{ key, values, isSysctl: false }] : []));
  const axes = [
    ...plain({ ...conditions, policy, batchScaleMax }),
    ...Object.entries(withFullKeys(set)).map(([key, values]) => ({ key, values, isSysctl: true })),
    ...plain({ batch, high }),
  ];
  if (seed.length > 1 && seeds > 1)
    throw new InputError(locate(["seeds"]), "the seeds are both counted and listed", "drop one of the two");
  const size = axes.reduce((product, axis) => product * axis.values.length, seeds * seed.length);
  enforceLimit("sweepJobs", size, "sweep", "try fewer values or seeds");
  const all = seed.flatMap((first) => range(seeds).map((step) => (typeof first === "number" ? first + step : first)));
  return [...plain({ seed: all }), ...axes];
}

function combine(base: RunOptions, axes: readonly Axis[], index: number): Record<string, unknown> {
  const set: Record<string, unknown> = withFullKeys(base.set);
  const point: Record<string, unknown> = { ...base, set };
  let rest = index;
  for (const { key, isSysctl, values } of axes.toReversed()) {
    const value = values[rest % values.length];
    const target = isSysctl ? set : point;
    if (value === UNSET) delete target[key];
    else target[key] = value;
    rest = Math.floor(rest / values.length);
  }
  return point;
}

/** One spelling for each point: no empty fields, and sysctls as numbers under their full names. */
export function normalize(point: unknown, locate: Locate): Scenario {
  const { format: _, set, ...scenario } = validate(scenarioSchema, point, locate, MEND);
  const sysctls = withFullKeys(parseSettings(set, locate));
  const given = Object.entries(scenario).filter(([, value]) => value !== undefined);
  return { seed: 1, ...Object.fromEntries(given), ...(Object.keys(sysctls).length > 0 && { set: sysctls }) };
}

/** Every combination once, in an order that depends on the options alone. */
export function expandGrid(options: SweepOptions, locate: Locate): Scenario[] {
  validate(optionsSchema, options, locate, MEND);
  const axes = axesOf(options, locate);
  const size = axes.reduce((product, axis) => product * axis.values.length, 1);
  const points = range(size).map((index) => normalize(combine(options.base ?? {}, axes, index), locate));
  return [...new Map(points.map((point) => [digestOf(point), point])).values()];
}
