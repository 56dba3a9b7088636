// From what the user asked for to what the explorer is to do.
import { statSync } from "node:fs";
import { parse, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import { InputError, quoted } from "../base/errors.js";
import { mendOfMissing } from "../base/package.js";
import { type Locate, validate } from "../base/schema.js";
import { parseShard } from "../base/shard.js";
import { checkLru, DEFAULT_KERNEL, hasMultiGenLru, KERNEL_VERSIONS } from "../base/versions.js";
import { LRU_KINDS } from "../linux/memory/lruvec.js";
import { kernelFor } from "../linux/versions/profiles.js";
import { checkedSwitches } from "../linux/versions/switches.js";
import type { CheckOptions } from "./options.js";
import { SCENARIOS } from "./races/catalog.js";
import type { BuiltInScenario } from "./scenario/kernel-scenario.js";
import { parseReplay } from "./search/replay-string.js";
import type { Goal } from "./search/search.js";
import { type SearchSettings, STRATEGY_NAMES } from "./search/strategies/strategy.js";
import { type KernelOptions, refuseWithoutBug, type Target } from "./target.js";

export const DEFAULT_SCHEDULES = 2000;
export const DEFAULT_EXHAUSTIVE_SCHEDULES = 50_000;
export const DEFAULT_PREEMPTIONS = 2;
const INT_MAX = 2 ** 31 - 1;

const optionsSchema = z
  .strictObject({
    bug: z.boolean(),
    strategy: z.enum(STRATEGY_NAMES),
    schedules: z.int().min(1).max(INT_MAX),
    seed: z.int().min(0),
    preemptions: z.int().min(0).max(INT_MAX),
    replay: z.string(),
    shard: z.string(),
    kernel: z.enum(KERNEL_VERSIONS),
    lru: z.enum(LRU_KINDS),
    with: z.array(z.string()),
    without: z.array(z.string()),
    policy: z.string(),
    signal: z.instanceof(AbortSignal),
  })
  .partial();

export interface CheckPlan {
  targets: Target[];
  goal: Goal;
  /** Built-in scenarios that do not fit the chosen kernel. */
  leftOut?: string[];
}

export function checkedOptions(given: unknown, locate: Locate): CheckOptions {
  const options = validate(optionsSchema, given, locate, "see zonelock check --help");
  if (options.kernel) checkLru(options.kernel, options.lru, locate(["lru"]));
  return options;
}

export function kernelOptionsOf({ kernel, lru, with: added, without, policy }: CheckOptions): KernelOptions {
  return Object.fromEntries(
    Object.entries({ kernel, lru, with: added, without, policy }).filter(([, value]) => value !== undefined),
  );
}

/** A switch is meant for the default kernel, not for whichever one a built-in scenario happens to use. */
function forBuiltIn(options: KernelOptions, locate: Locate): KernelOptions {
  if (!options.with && !options.without) return options;
  const choice = { kernel: DEFAULT_KERNEL, ...options };
  checkedSwitches(choice, locate);
  return choice;
}

function fitsKernel({ fits }: BuiltInScenario, { kernel, lru: _, ...switches }: KernelOptions): boolean {
  return !kernel || !fits || fits(kernelFor({ kernel, ...switches, pinned: false }));
}

function misfits(scenarios: readonly BuiltInScenario[], options: KernelOptions): string[] {
  const { kernel, lru } = options;
  const suits = (scenario: BuiltInScenario): boolean =>
    fitsKernel(scenario, options) &&
    (!kernel || (scenario.variantFor ?? kernel) === kernel) &&
    ((lru ?? scenario.machine?.lru) !== "multi-gen" ||
      hasMultiGenLru(kernel ?? scenario.machine?.kernel ?? DEFAULT_KERNEL));
  return scenarios.filter((scenario) => !suits(scenario)).map(({ name }) => name);
}

function builtInTarget(builtIn: BuiltInScenario, given: CheckOptions, locate: Locate): Target {
  const { name } = builtIn;
  const { bug = false } = given;
  refuseWithoutBug(builtIn, name, bug);
  const options = forBuiltIn(kernelOptionsOf(given), locate);
  if (!fitsKernel(builtIn, options))
    throw new InputError(name, "it does not fit the chosen kernel, where it would fail for no race", "choose another");
  const schedules = given.schedules === undefined && given.strategy !== "exhaustive" ? builtIn.schedules : undefined;
  return { name, source: name, bug, schedules, options };
}

function targetOf(scenario: string | URL, given: CheckOptions, locate: Locate): Target {
  const { bug = false } = given;
  const options = kernelOptionsOf(given);
  const source = String(scenario).startsWith("file:") ? fileURLToPath(scenario) : String(scenario);
  const builtIn = SCENARIOS.find(({ name }) => name === source);
  if (builtIn) return builtInTarget(builtIn, given, locate);
  if (isFile(source)) return { name: parse(source).name, source, path: resolve(source), bug, options };
  throw new InputError(
    quoted(source),
    "no such scenario or file",
    mendOfMissing(source, "zonelock check --list has the names"),
  );
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function settingsOf(options: CheckOptions, locate: Locate): SearchSettings {
  const { strategy = "pct", seed = 1, preemptions = DEFAULT_PREEMPTIONS, shard = "1/1" } = options;
  const isExhaustive = strategy === "exhaustive";
  if (options.preemptions !== undefined && !isExhaustive) {
    throw new InputError(locate(["preemptions"]), `${strategy} has no bound`, "choose the exhaustive strategy");
  }
  const { schedules = isExhaustive ? DEFAULT_EXHAUSTIVE_SCHEDULES : DEFAULT_SCHEDULES } = options;
  const { index, count } = parseShard(shard, locate(["shard"]));
  // The generator takes 32 bits of a seed.
  return { strategy, schedules, seed: seed % 2 ** 32, preemptions, shard: index - 1, shards: count };
}

/** With no scenario it takes all that ship, or with `bug` all that have one. */
export function planCheck(scenarios: readonly (string | URL)[], given: unknown, locate: Locate): CheckPlan {
  const options = checkedOptions(given, locate);
  const { bug = false, replay } = options;
  const settings = settingsOf(options, locate);
  const candidates = scenarios.length > 0 ? [] : SCENARIOS.filter((scenario) => !bug || scenario.bug);
  const leftOut = misfits(candidates, forBuiltIn(candidates.length > 0 ? kernelOptionsOf(options) : {}, locate));
  const all = candidates.map(({ name }) => name).filter((name) => !leftOut.includes(name));
  const targets = (scenarios.length > 0 ? scenarios : all).map((scenario) => targetOf(scenario, options, locate));
  if (replay === undefined) return { targets, goal: settings, leftOut };
  const place = locate(["replay"]);
  if (scenarios.length > 1) throw new InputError(place, "a string replays one scenario", "name only that one");
  const { turns, target } = parseReplay(replay, targets, place);
  return { targets: [target], goal: { ...settings, replay: { turns, mustFail: bug } } };
}
