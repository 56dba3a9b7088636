// Puts all faults into a copy of the build at once, each behind its switch.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type ts from "typescript";
import { reprint } from "../reprint.js";
import type { Fault } from "./faults.js";

/** A fault's id is its place among all, from 1. */
export function instrument(dist: string, file: ts.SourceFile, faults: readonly Fault[]): void {
  const own = faults
    .map((fault, index) => ({ ...fault, id: index + 1 }))
    .filter(({ site }) => site.getSourceFile() === file);
  const print = (node: ts.Node): string => {
    let text = reprint(node, print);
    for (const { id, cpu, site, becomes, earlier } of own) {
      const named = (code: string): string => code.replace("SAVED", `saved${id}`);
      if (site === node) text = `($.isOn(${id}, ${cpu}) ? ${named(becomes)} : ${text})`;
      if (earlier?.statement === node)
        text = `let saved${id}; if ($.isOn(${id}, ${cpu})) ${named(earlier.code)}; ${text}`;
    }
    return text;
  };
  if (own.length === 0) return;
  const runtime = pathToFileURL(join(dist, "scripts/mutations/runtime.js"));
  writeFileSync(join(dist, "src/linux", file.fileName), `import * as $ from "${runtime}";\n${print(file)}`);
}
