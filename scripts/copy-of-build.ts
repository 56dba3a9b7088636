import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageFile } from "../src/base/package.js";

/** Calls `use` with the `dist` folder of a throwaway copy of the build, which it may edit. */
export async function withCopyOfBuild<Result>(use: (dist: string) => Result | Promise<Result>): Promise<Result> {
  const copy = mkdtempSync(join(tmpdir(), "zonelock-copy-"));
  try {
    for (const part of ["dist", "presets", "package.json"])
      cpSync(packageFile(part), join(copy, part), { recursive: true });
    symlinkSync(packageFile("node_modules"), join(copy, "node_modules"), "junction");
    return await use(join(copy, "dist"));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

/** Lets a copy's workers see its edits. */
export function bundleAgain(dist: string): void {
  execFileSync(process.execPath, [join(dist, "scripts/bundle-workers.js")]);
}
