import { InputError } from "../../base/errors.js";
import { parseSysctl, SYSCTL_NAMES, type SysctlValues } from "../../linux/memory/sysctl-values.js";
import { placeOf, type Source } from "./source.js";

export const SYSCTL_KEYS: readonly string[] = [...SYSCTL_NAMES, "lowmem_reserve_ratio"];

const SYSCTL_LINE = new RegExp(
  `^(?:\\d+[ :])?(?:/proc/sys/)?(?:vm|kernel)[./](${SYSCTL_KEYS.join("|")}) ?[=:] ?([^#;]*)`,
  "i",
);
const SYSCTL_PATH = new RegExp(`/(?:vm|kernel)/(${SYSCTL_KEYS.join("|")})$`);

/** /proc/sys keeps one bare value to a file, and only its path says what it is. */
function namedLines(source: Source): string[] {
  const sysctl = SYSCTL_PATH.exec(source.path);
  return sysctl ? [`vm.${sysctl[1]} = ${source.lines[0]}`] : source.lines;
}

/** The output of `sysctl`, or a file of /proc/sys. */
export function isSysctls(source: Source): boolean {
  return namedLines(source).some((line) => SYSCTL_LINE.test(line));
}

/** A number that the machine's own kernel took is no fault of the file, even if ours would refuse it. */
function parseSysctlFile(source: Source, notes: string[]): SysctlValues {
  const values: SysctlValues = {};
  for (const [index, line] of namedLines(source).entries()) {
    const [, key, value] = SYSCTL_LINE.exec(line) ?? [];
    try {
      if (key) Object.assign(values, parseSysctl(key.toLowerCase(), value, placeOf(source, index)));
    } catch (error) {
      if (!(error instanceof InputError) || !/^-?\d+( -?\d+)* ?$/.test(value)) throw error;
      notes.push(`${error.place}: ${error.reason}; left it out (--set)`);
    }
  }
  return values;
}

/** How sure it is that a file's values are in force: /proc/sys, `sysctl`'s output, any other, and last a wish. */
function rankOf({ path }: Source): number {
  if (SYSCTL_PATH.test(path)) return 3;
  if (/\.conf(?:\.\w+)?$/.test(path)) return 0;
  return /(?:^|\/)sysctl[^/]*$/.test(path) ? 2 : 1;
}

/** Where files disagree the surest holds, and the others are noted. */
export function parseSysctlFiles(sources: readonly Source[], notes: string[]): SysctlValues {
  const files = sources
    .toSorted((a, b) => rankOf(a) - rankOf(b))
    .map((source) => ({ path: source.path, values: parseSysctlFile(source, notes) }));
  const taken: SysctlValues = Object.assign({}, ...files.map(({ values }) => values));
  for (const key of Object.keys(taken) as (keyof SysctlValues)[]) {
    const [winner, ...others] = files.filter(({ values }) => key in values).reverse();
    for (const { path, values } of others.filter((other) => String(other.values[key]) !== String(taken[key]))) {
      notes.push(`${path} has ${key}=${values[key]}, but ${winner.path} has ${taken[key]}; took ${taken[key]} (--set)`);
    }
  }
  return taken;
}
