import { cpSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Calls `use` with the `dist` folder of a throwaway copy of the build, which it may edit. */
export async function withCopyOfBuild(use) {
  const copy = mkdtempSync(join(tmpdir(), "zonelock-copy-"));
  try {
    for (const part of ["dist", "presets", "package.json"])
      cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
    return await use(join(copy, "dist"));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}
