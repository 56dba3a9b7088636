// Makes one file of each worker that runs start often. Node loads that in a third of the time of its hundreds of modules.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";
import { packageFile } from "../src/base/package.js";

/** Not the explorer's, whose reports name the kernel's files, and whose mutations edit them. */
const WORKERS = ["cpu", "kthread", "sweep", "virtual"];

const { outputFiles } = buildSync({
  absWorkingDir: packageFile(),
  entryPoints: WORKERS.map((name) => `dist/workers/${name}.js`),
  outdir: "dist/bundled",
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
  write: false,
});
mkdirSync(packageFile("dist/bundled"), { recursive: true });
for (const { path, text } of outputFiles) {
  // Another command may be starting a worker from it.
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
}
