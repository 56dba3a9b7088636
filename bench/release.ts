// The released commit, from this repository's history: a build of it, and the figures that it printed.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf } from "../src/base/errors.js";
import { packageFile } from "../src/base/package.js";

export const RELEASE = "8c84756";

function git(...words: string[]): Buffer {
  return execFileSync("git", words, { cwd: packageFile("."), stdio: "pipe", maxBuffer: 2 ** 30 });
}

let folder: string | undefined;

/** Builds it once, in a scratch folder that lasts as long as this process, and returns that. */
export function releaseBuild(): string {
  if (folder) return folder;
  const scratch = mkdtempSync(join(tmpdir(), "zonelock-release-"));
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
  try {
    execFileSync("tar", ["-x"], { cwd: scratch, input: git("archive", RELEASE) });
    symlinkSync(packageFile("node_modules"), join(scratch, "node_modules"), "junction");
    execFileSync(process.execPath, ["scripts/build.js"], { cwd: scratch, stdio: "pipe" });
  } catch (error) {
    const cause = messageOf(error).trim().replace(/\s+/g, " ");
    throw new Error(`cannot build ${RELEASE}, which takes git, tar and a clone with the whole history (${cause})`);
  }
  folder = scratch;
  return folder;
}

/** A row's name without the nanoseconds of one run. */
function keyOf(what: string): string {
  return what.replace(/ \(\d+ ns\)/g, "").trim();
}

/** Looks a row up in the table of that commit's docs/performance.md. Without the history, it finds none. */
export function releasedFigures(): (what: string) => string | undefined {
  try {
    const rows = String(git("show", `${RELEASE}:docs/performance.md`)).matchAll(/^\|(.+?)\|(.+?)\|/gm);
    const figures = new Map([...rows].map(([, what, figure]) => [keyOf(what), figure.trim()]));
    return (what) => figures.get(keyOf(what));
  } catch {
    return () => undefined;
  }
}
