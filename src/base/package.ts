// Where this package lies. A worker runs from a bundle, so no module may count on its own place in the tree.
import { createRequire } from "node:module";
import { dirname, join, sep } from "node:path";

let root: string | undefined;

/** A file that ships with the package. */
export function packageFile(...parts: string[]): string {
  root ??= dirname(createRequire(import.meta.url).resolve("zonelock/package.json"));
  return join(root, ...parts);
}

/** Whether a file in a stack trace is neither ours, nor Node's, nor a library's. */
export function isUsersCode(path: string): boolean {
  const isOurs = ["src", "workers", "bundled"].some((folder) => path.startsWith(packageFile("dist", folder) + sep));
  return !isOurs && !/^node:|[\\/]node_modules[\\/]/.test(path);
}
