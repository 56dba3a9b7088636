// The flags of `run`, each taking a list.
import { existsSync } from "node:fs";
import type { Command } from "commander";
import { enforceLimit } from "../base/limits.js";
import type { Locate } from "../base/schema.js";
import { parseShard } from "../base/shard.js";
import type { RunOptions } from "../formats/scenario.js";
import { parseValueList } from "../formats/value-list.js";
import type { Switches } from "../linux/versions/switches.js";
import type { SweepOptions } from "../tune/sweep/grid.js";
import { addParam, addSetting, combineOptions, flagName, flagValue, RUN_FLAGS, type RunFlag } from "./run-flags.js";

const OWN_KEYS = new Set<PropertyKey>(["seeds", "shard", "jobs", "out"]);

function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

export function addSweepFlags(command: Command): Command {
  for (const { key, value, help } of RUN_FLAGS) {
    if (value === undefined) command.option(flagName(key), help);
    else command.option(`${flagName(key)} <${value}${key === "cmdline" ? "" : ",..."}>`, help, collect);
  }
  return command
    .option("--with <CHANGE,...>", "try each change of zonelock kernels; A+B tries two together", collect)
    .option("--without <CHANGE,...>", "try the kernel without each change", collect)
    .option("--param <NAME=VALUE,...>", "set a parameter of the workload; may be repeated", collect)
    .option("--set <vm.KEY=VALUE,...>", "set a sysctl; may be repeated", collect)
    .option("--no-compaction", "build the kernel without compaction")
    .option("--seeds <N>", "run each combination with N seeds, for the spread (default: 1)")
    .option("--quick", "run each job once: not again until it has settled, nor with other costs")
    .option("--jobs <N>", "virtual jobs to run side by side (default: one for each core)")
    .option("--shard <I/N>", "run only part I of N, counted from 1; report merges the parts")
    .option("--out <FILE>", "add a JSON line as each job ends, and skip the jobs that are there");
}

/** A command line has commas of its own, and so may a path. Repeating the flag gives several of those. */
function listOf(flag: RunFlag, text: string): (string | number)[] {
  const whole = flag.key === "cmdline" || (!flag.numeric && existsSync(text));
  const items = whole ? [text] : parseValueList(text, flagName(flag.key), flag.numeric === true);
  return items.map((item) => flagValue(flag, item));
}

function sysctlLists(texts: readonly string[]): Record<string, string[]> {
  const lists = new Map<string, string[]>();
  for (const [key, text] of texts.flatMap((each) => Object.entries(addSetting(each)))) {
    // 256,256,32 is one value here too; spaces within each value make the commas a list.
    const oneVector = key.endsWith("lowmem_reserve_ratio") && /^\d+(,\s*\d+)*$/.test(text);
    lists.set(key, [...(lists.get(key) ?? []), ...(oneVector ? [text] : parseValueList(text, `--set ${key}`, true))]);
  }
  return Object.fromEntries(lists);
}

/** Every combination of the parameters' values, on top of the scenario file's own. */
function paramLists(texts: string[] | undefined, { params }: RunOptions): RunOptions["params"][] | undefined {
  if (!texts) return undefined;
  const lists = new Map<string, string[]>();
  for (const [name, text] of texts.flatMap((each) => Object.entries(addParam(each))))
    lists.set(name, [...(lists.get(name) ?? []), ...parseValueList(text, `--param ${name}`, /^\d+\.\./.test(text))]);
  const count = [...lists.values()].reduce((product, values) => product * values.length, 1);
  enforceLimit("sweepJobs", count, "--param", "try fewer values");
  let combinations = [{ ...params }];
  for (const [name, values] of lists)
    combinations = combinations.flatMap((others) => values.map((value) => ({ ...others, [name]: value })));
  return combinations;
}

/** Each item is tried by itself, on top of the scenario file's own changes. */
function changeLists(
  key: keyof Switches,
  parsed: Readonly<Record<string, unknown>>,
  file: Switches,
): (string[] | "default")[] | undefined {
  const items = (parsed[key] as string[] | undefined)?.flatMap((text) => parseValueList(text, flagName(key), false));
  return items?.map((item) => (item === "default" ? item : [...(file[key] ?? []), ...item.split("+")]));
}

export function sweepOptionsOfFlags(
  path: string | undefined,
  parsed: Readonly<Record<string, unknown>>,
): { options: SweepOptions; locate: Locate } {
  const lists = RUN_FLAGS.flatMap((flag) => {
    const given = parsed[flag.key];
    return Array.isArray(given) ? [[flag.key, given.flatMap((text) => listOf(flag, text))] as const] : [];
  });
  const vary = { ...Object.fromEntries(lists), set: sysctlLists((parsed.set ?? []) as string[]) };
  // One value of each flag tells which keys of a scenario file give way.
  const firsts = lists.map(([key, values]) => [key, values.find((value) => value !== "default")]);
  const switches = {
    ...Object.fromEntries(RUN_FLAGS.flatMap(({ key }) => (parsed[key] === true ? [[key, true]] : []))),
    ...(parsed.param !== undefined && {
      params: Object.assign({}, ...(parsed.param as string[]).map((text) => addParam(text))),
    }),
    ...(parsed.compaction === false && { compaction: false }),
    ...(parsed.set !== undefined && {
      set: Object.fromEntries(Object.entries(vary.set).map(([key, [first]]) => [key, first])),
    }),
    ...(parsed.with !== undefined && { with: [] }),
    ...(parsed.without !== undefined && { without: [] }),
  };
  const { options: base, locate } = combineOptions(path, { ...Object.fromEntries(firsts), ...switches }, "sweep");
  const { seeds, jobs, shard, out } = parsed as Record<string, string | undefined>;
  const count = (text: string | undefined): number | undefined => (text === undefined ? undefined : Number(text));
  return {
    options: {
      base,
      vary: {
        ...vary,
        params: paramLists(parsed.param as string[] | undefined, base),
        with: changeLists("with", parsed, base),
        without: changeLists("without", parsed, base),
      },
      goal: parsed.goal as SweepOptions["goal"],
      quick: parsed.quick === true,
      out,
      seeds: count(seeds),
      jobs: count(jobs),
      shard: shard === undefined ? undefined : parseShard(shard, "--shard"),
    },
    locate: (keys) => (OWN_KEYS.has(keys[0]) ? flagName(keys[0]) : locate(keys)),
  };
}
