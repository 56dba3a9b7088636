// Whole commands, each in a new process.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { packageFile } from "../src/base/package.js";
import type { RunResult } from "../src/index.js";
import { type Contestant, type Row, takeTurns } from "./compare.js";
import { RELEASE, releaseBuild } from "./release.js";

const MAIN = "dist/src/cli/main.js";
const MODULE = fileURLToPath(new URL("page-fault-module.js", import.meta.url));

function node(words: string[]): string {
  return execFileSync(process.execPath, words, { encoding: "utf8", stdio: "pipe", maxBuffer: 2 ** 28 });
}

/** The host's time for each allocation of `zonelock run`, without start-up, boot and the recount. */
function runCost(main: string, flags: string[]): Contestant {
  return () => {
    const { wallSeconds, allocs }: RunResult = JSON.parse(node([main, "run", ...flags, "--json"]));
    return (wallSeconds * 1e9) / allocs;
  };
}

export function besideRelease(flags: string, atLeast: number, rounds: number): () => Promise<Row[]> {
  return async () => {
    const { ratio } = await takeTurns(rounds, {
      released: runCost(join(releaseBuild(), MAIN), flags.split(" ")),
      today: runCost(packageFile(MAIN), flags.split(" ")),
    });
    return [
      { what: `\`${flags}\`, allocations a host second beside ${RELEASE}`, ...ratio("released", "today"), atLeast },
    ];
  };
}

export async function userModule(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const engine of ["virtual", "threads"]) {
    const flags = ["--machine", "2G", "--cpus", "1", "--allocs", "2000000", "--engine", engine, "--workload"];
    const { ratio } = await takeTurns(3, {
      builtIn: runCost(packageFile(MAIN), [...flags, "page-fault"]),
      module: runCost(packageFile(MAIN), [...flags, MODULE]),
    });
    rows.push({
      what: `a user's module on ${engine}, cost beside page-fault`,
      ...ratio("module", "builtIn"),
      atMost: 1.5,
    });
  }
  return rows;
}

export async function startUp(): Promise<Row[]> {
  const timed =
    (...words: string[]): Contestant =>
    () => {
      const began = performance.now();
      node(words);
      return performance.now() - began;
    };
  const { ratio } = await takeTurns(15, {
    bare: timed("-e", "0"),
    "--version": timed(packageFile(MAIN), "--version"),
    "--help": timed(packageFile(MAIN), "--help"),
  });
  const flags = ["--version", "--help"] as const;
  return flags.map((flag) => ({ what: `\`${flag}\`, time beside \`node -e 0\``, ...ratio(flag, "bare"), atMost: 2 }));
}
