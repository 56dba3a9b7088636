// The switches of /sys/kernel/mm.
import { firstMatch, type Source } from "./source.js";

/** The value of a feature's `enabled`: from the file itself, from `grep`'s listing of it, or after a `cat` of it. */
function enabledIn(source: Source, feature: string, value: RegExp): string | undefined {
  const { path, lines } = source;
  const file = `${feature}/enabled`;
  const listed = firstMatch(source, new RegExp(`${file}: ?(.+)`))?.[0];
  const cat = new RegExp(String.raw`\bcat \S*${file}$`);
  const shown = lines.find((_, index) => index > 0 && cat.test(lines[index - 1]));
  return [path.endsWith(`/${file}`) ? lines[0] : listed, shown].find((text) => text !== undefined && value.test(text));
}

/** The choice is in brackets. A `Source` has lost a leading `[always]`, which looks like a time stamp. */
export function hugePagesIn(source: Source): boolean | undefined {
  const choices = enabledIn(source, "transparent_hugepage", /never|madvise|always/);
  return choices === undefined ? undefined : !choices.includes("[never]");
}

/** The lowest bit is the main switch. */
export function multiGenIn(source: Source): boolean | undefined {
  const bits = enabledIn(source, "lru_gen", /^(?:0x[\da-f]{1,8}|\d+)$/i);
  return bits === undefined ? undefined : (Number(bits) & 1) === 1;
}
