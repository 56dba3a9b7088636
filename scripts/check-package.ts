// Installs the packed tarball in an empty folder, then runs the bin and compiles and runs a program against it.
// With --git it installs from this repository's HEAD by a git URL instead.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { packageFile } from "../src/base/package.js";

const PROGRAM = `
import { Allocator, GFP, run, type RunResult } from "zonelock";

const pfn: number | undefined = Allocator.boot("64M").cpu(0).allocPages(GFP.GFP_KERNEL);
const result: RunResult = await run({ workload: "bulk", cpus: 2, allocs: 1000, engine: "threads" });
if (pfn === undefined || result.allocs !== 2000) throw new Error("the installed library is broken");
// @ts-expect-error: the types are real, not any
export const wrong: string = result.allocs;
`;
const COMMANDS = [
  "run --workload bulk --allocs 1000 --engine virtual",
  "sweep --workload bulk --allocs 500 --cpus 4 --batch 1,63 --engine virtual --html report.html",
  "check stranded-on-pcp --schedules 20",
];

const root = packageFile();
const folder = mkdtempSync(join(tmpdir(), "zonelock-package-"));

function exec(file: string, args: string[], cwd = folder): void {
  execFileSync(file, args, { cwd, stdio: ["ignore", "ignore", "inherit"] });
}

function pack(): string {
  exec("npm", ["pack", "--silent", "--pack-destination", folder], root);
  return `./${readdirSync(folder).find((name) => name.endsWith(".tgz"))}`;
}

try {
  writeFileSync(join(folder, "package.json"), '{ "type": "module", "private": true }');
  writeFileSync(join(folder, "program.ts"), PROGRAM);
  exec("npm", [
    "install",
    "--silent",
    "--prefer-offline",
    process.argv.includes("--git") ? `git+${pathToFileURL(root)}` : pack(),
  ]);
  for (const command of COMMANDS) exec(join(folder, "node_modules/.bin/zonelock"), command.split(" "));
  const compiler = join(root, "node_modules/typescript/bin/tsc");
  execFileSync(process.execPath, [compiler, "--strict", "--module", "nodenext", "--target", "es2022", "program.ts"], {
    cwd: folder,
    stdio: "inherit",
  });
  exec(process.execPath, ["program.js"]);
  console.log("the package installs and runs");
} finally {
  rmSync(folder, { recursive: true, force: true });
}
