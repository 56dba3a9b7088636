// Where this package lies. A worker runs from a bundle, so no module may count on its own place in the tree.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

let root: string | undefined;

/** A file that ships with the package. */
export function packageFile(...parts: string[]): string {
  root ??= dirname(createRequire(import.meta.url).resolve("zonelock/package.json"));
  return join(root, ...parts);
}

/** What to do about a file that is not there. The docs name the examples as they lie in a clone. */
export function mendOfMissing(path: string, usual: string): string {
  return path.startsWith("examples/") && existsSync(packageFile(path)) ? `use ${packageFile(path)}` : usual;
}
