import { closeSync, existsSync, openSync, readdirSync, readSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { constants, gunzipSync } from "node:zlib";
import { InputError } from "../base/errors.js";
import { decodeText, fileError, isGzip, readBytes, refusePacked } from "../formats/files.js";
import { showsMemoryMap } from "../formats/machine/boot-log/read.js";
import { SYSCTL_KEYS } from "../formats/machine/sysctls.js";
import { givesMemory, isMachineFile, type MachineFile } from "./evidence.js";

const MAX_FOLDER_ENTRIES = 200_000;
/** How much of a file in a folder is looked at to tell its kind. */
const SNIFF_BYTES = 64 * 1024;
/** Settings that may not be in force, other programs' files, and the command line of each process. */
const PASSED_OVER = /^(etc|usr|lib|node_modules|\..*)$|(^|\/)proc\/\d+$/;
/** The first kind again, in a folder that holds a machine's root further down. */
const STORED_SETTINGS = /\/(etc|usr|lib)\/.*\.conf$/;
const LOG_NAME = /^(?:messages|syslog|dmesg|journal|kern|console)|\.log\b/;
const SYSFS_NODES = "/sys/devices/system/node";

function pathsUnder(folder: string): string[] {
  if (existsSync(join(folder, "#address-cells"))) {
    throw new InputError(
      folder,
      "this is an unpacked device tree",
      `pack it with \`dtc -I fs -O dtb -o board.dtb ${folder}\``,
    );
  }
  const paths: string[] = [];
  const pending = [""];
  let seen = 0;
  for (const relative of pending) {
    const entries = readdirSync(join(folder, relative), { withFileTypes: true });
    seen += entries.length;
    if (seen > MAX_FOLDER_ENTRIES) {
      throw new InputError(folder, `past the limit of ${MAX_FOLDER_ENTRIES} files in a folder`, "name a smaller one");
    }
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = join(relative, entry.name);
      // Links to folders are not followed, since those of sysfs go round in circles.
      if (entry.isDirectory() && !PASSED_OVER.test(path)) pending.push(path);
      else if (!entry.isDirectory() && !STORED_SETTINGS.test(path)) paths.push(join(folder, path));
    }
  }
  return paths;
}

/** The start of a plain file; undefined for a pipe, a dangling link or a file that may not be read. */
function sniff(path: string): Buffer | undefined {
  let file: number | undefined;
  try {
    if (!statSync(path).isFile()) return undefined;
    file = openSync(path, "r");
    const buffer = Buffer.allocUnsafe(SNIFF_BYTES);
    const head = buffer.subarray(0, readSync(file, buffer));
    return isGzip(head) ? gunzipSync(head, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, SNIFF_BYTES) : head;
  } catch {
    return undefined;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

function recognised(paths: readonly string[]): MachineFile[] {
  return paths.flatMap((path) => {
    const head = sniff(path);
    return head && isMachineFile({ path, bytes: head }) ? { path, bytes: readBytes(path) } : [];
  });
}

function isLongLog(path: string): boolean {
  const head = sniff(path);
  if (head?.length !== SNIFF_BYTES) return false;
  return LOG_NAME.test(basename(path)) || /^.{0,20}\d\d:\d\d:\d\d/.test(decodeText(head));
}

/** A syslog may have any number of other lines before a boot's. It may be of an earlier boot, so it comes last. */
function lateBootLog(paths: readonly string[]): MachineFile[] {
  for (const path of paths.filter(isLongLog).sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs)) {
    try {
      const bytes = readBytes(path);
      if (showsMemoryMap(decodeText(bytes))) return [{ path, bytes }];
    } catch (error) {
      // A log that is too large or damaged is not known to matter, so it must not stop the other files.
      if (!(error instanceof InputError)) throw error;
    }
  }
  return [];
}

function filesAmong(paths: readonly string[]): MachineFile[] {
  const files = recognised(paths);
  return files.some(givesMemory) ? files : [...files, ...lateBootLog(paths)];
}

/** The file at `path`, or the machine's files in that folder and below. */
export function filesAt(path: string): MachineFile[] {
  try {
    if (statSync(path).isDirectory()) return filesAmong(pathsUnder(path));
    const bytes = readBytes(path);
    refusePacked(path, bytes);
    if (bytes.length === 0) throw new InputError(path, "the file is empty", "copy a file of /proc with cat");
    return [{ path, bytes }];
  } catch (error) {
    throw fileError(path, error);
  }
}

/** Where Linux describes the machine that it runs on. `capture` copies these, so none may hold a personal detail. */
export function hostPaths(): string[] {
  const nodes = existsSync(SYSFS_NODES) ? readdirSync(SYSFS_NODES).filter((name) => /^node\d+$/.test(name)) : [];
  return [
    ...["zoneinfo", "buddyinfo", "pagetypeinfo", "meminfo", "sys/kernel/osrelease", "sys/kernel/arch"].map(
      (name) => `/proc/${name}`,
    ),
    ...SYSCTL_KEYS.flatMap((key) => [`/proc/sys/vm/${key}`, `/proc/sys/kernel/${key}`]),
    ...nodes.flatMap((node) => [`${SYSFS_NODES}/${node}/cpulist`, `${SYSFS_NODES}/${node}/distance`]),
    "/sys/kernel/mm/transparent_hugepage/enabled",
    "/sys/kernel/mm/lru_gen/enabled",
  ];
}

/** This machine's own files, as far as this user may read them. */
export function hostFiles(): MachineFile[] {
  return recognised(hostPaths());
}
