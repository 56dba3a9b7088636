// Makes one file of each worker that runs start often. Node loads that in a third of the time of its hundreds of modules.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { type BuildOptions, build, type OutputFile, type Plugin } from "esbuild";
import { packageFile } from "../src/base/package.js";
import { watchAccesses } from "./watch-accesses.js";

/** What the explorer's actors run. The boot and the recount are never watched. */
const WATCHED = /[\\/]src[\\/](base[\\/]arena|linux[\\/](memory|sync|alloc|lru|reclaim|compaction|hotplug)[\\/])/;

const watchingPlugin: Plugin = {
  name: "watch-accesses",
  setup: (bundler) =>
    bundler.onLoad({ filter: WATCHED }, ({ path }) => ({ contents: watchAccesses(readFileSync(path, "utf8")) })),
};

/** A user's module imports these classes from the package, and `instanceof` must hold between the two. */
const sharedErrorsPlugin: Plugin = {
  name: "shared-errors",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\..*\/errors\.js$/ }, () => ({ path: "../src/base/errors.js", external: true })),
};

async function bundle(workers: string[], { plugins = [], ...options }: BuildOptions = {}): Promise<OutputFile[]> {
  const { outputFiles } = await build({
    ...options,
    plugins: [sharedErrorsPlugin, ...plugins],
    absWorkingDir: packageFile(),
    entryPoints: workers.map((name) => `dist/workers/${name}.js`),
    outdir: "dist/bundled",
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    write: false,
  });
  return outputFiles;
}

const bundles = await Promise.all([
  bundle(["cpu", "kthread", "sweep", "virtual"]),
  bundle(["explore"], {
    plugins: [watchingPlugin],
    // The report of a data race names the kernel's files.
    sourcemap: "external",
    sourcesContent: false,
    // Only one thread loads the schema library.
    splitting: true,
    chunkNames: "explore-[name]",
  }),
]);
mkdirSync(packageFile("dist/bundled"), { recursive: true });
for (const { path, text } of bundles.flat()) {
  // Another command may be starting a worker from it.
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
}
