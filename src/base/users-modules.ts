// The JavaScript that users bring: workloads, policies and scenarios. Which files it has, and where in them a fault lies.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { InputError, messageOf } from "./errors.js";
import { packageFile } from "./package.js";

/** Node never reads a URL twice, and a program may edit its module between two runs. */
export function versionedUrl(path: string): string {
  const version = createHash("sha256").update(readFileSync(path)).digest("hex").slice(0, 16);
  return `${pathToFileURL(path).href}?version=${version}`;
}

/** Whether a file in a stack trace is neither ours, nor Node's, nor a library's. */
export function isUsersCode(path: string): boolean {
  const isOurs = ["src", "workers", "bundled"].some((folder) => path.startsWith(packageFile("dist", folder) + sep));
  return !isOurs && !/^node:|[\\/]node_modules[\\/]/.test(path);
}

/** The innermost line of a user's code that an error came through, or else the module. */
export function placeOfError(error: unknown, module: string): string {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  for (const [, where, line] of stack.matchAll(/^\s+at (?:.*? \()?(.+?):(\d+):\d+\)?$/gm)) {
    const path = where.startsWith("file:") ? fileURLToPath(where) : where.replace(/\?.*/, "");
    if (isUsersCode(path)) return `${path}:${line}`;
  }
  return module;
}

export function isModulePath(path: string): boolean {
  return /\.[cm]?[jt]s$/.test(path);
}

/** A module, and the files that it imports by relative paths, near or far. */
export function moduleFiles(path: string): string[] {
  const files = new Set([resolve(path)]);
  for (const file of files) {
    const text = isModulePath(file) ? readFileSync(file, "utf8") : "";
    for (const [, target] of text.matchAll(/\b(?:from|import|require)\s*\(?\s*["'](\.{1,2}\/[^"']+)["']/g)) {
      const imported = resolve(dirname(file), target);
      if (existsSync(imported) && statSync(imported).isFile()) files.add(imported);
    }
  }
  return [...files];
}

/** Node leaves the place of a syntax error out of what `import` throws, but prints it. */
function placeOfSyntaxError(path: string): string | undefined {
  for (const file of moduleFiles(path).filter(isModulePath)) {
    const input = file.endsWith(".js") ? { args: ["--input-type=module"], text: readFileSync(file) } : { args: [file] };
    const { stderr } = spawnSync(process.execPath, ["--check", ...input.args], { input: input.text, encoding: "utf8" });
    const line = /^.+:(\d+)$/m.exec(stderr ?? "")?.[1];
    if (line) return `${file}:${line}`;
  }
  return undefined;
}

/** What to do about a user's module that `import` threw on. Node goes by a file's name, whatever is in it. */
function mendOfImport(error: unknown): string {
  const message = messageOf(error);
  if (/Unexpected token 'export'|import statement outside a module/.test(message))
    return 'name it .mjs, or set "type": "module" in the package.json above it';
  return /Unknown file extension "\.[cm]?ts"/.test(message) ? "compile it to JavaScript first" : "mend the module";
}

export function importError(error: unknown, path: string, what: string): InputError {
  const place = (error instanceof SyntaxError && placeOfSyntaxError(path)) || placeOfError(error, path);
  return new InputError(place, `the ${what} does not load (${messageOf(error)})`, mendOfImport(error));
}
