// Installs the dependencies if they are missing, then compiles. Tool output goes to stderr, so that
// `npm start -s -- run --json` keeps stdout clean. It is JavaScript because it runs before anything is compiled.
import { execFileSync, execSync } from "node:child_process";
import { chmodSync, existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const compiler = "node_modules/typescript/bin/tsc";
/** @type {{ stdio: import("node:child_process").StdioOptions }} */
const options = { stdio: ["ignore", 2, 2] };

try {
  if (![compiler, "node_modules/esbuild"].every(existsSync))
    execSync("npm ci --include=dev --ignore-scripts --global=false", options);
  execFileSync(process.execPath, [compiler], options);
  execFileSync(process.execPath, ["dist/scripts/bundle-workers.js"], options);
} catch (error) {
  process.exit(/** @type {{ status?: number }} */ (error).status ?? 1);
}
chmodSync("dist/src/cli/main.js", 0o755);
