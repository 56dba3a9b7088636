import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support.js";

/** From the bottom up, as in docs/architecture.md. */
const LAYERS =
  "base sync memory alloc reclaim hotplug kernels invariants boot workloads engines races formats report api calibrate sweep cli".split(
    " ",
  );

test("imports point one way", () => {
  const source = join(ROOT, "src");
  const layerOf = (path) => LAYERS.indexOf(path.split("/")[0]);
  const files = readdirSync(source, { recursive: true }).filter((path) => path.endsWith(".ts") && path.includes("/"));
  const upward = files.flatMap((path) =>
    [...readFileSync(join(source, path), "utf8").matchAll(/(?:from |import\()"(\.[^"]+)"/g)]
      .map((match) => relative(source, join(source, dirname(path), match[1])))
      .filter((target) => layerOf(target) > layerOf(path))
      .map((target) => `${path} -> ${target}`),
  );
  expect(files.filter((path) => layerOf(path) < 0)).toEqual([]);
  expect(upward).toEqual([]);
});
