import { basename } from "node:path";
import { InputError } from "../base/errors.js";
import { decodeText } from "../formats/files.js";
import type { BootLog } from "../formats/machine/boot-log/facts.js";
import { hasMemoryMap, isBootLog, parseBootLog } from "../formats/machine/boot-log/read.js";
import { archIn, isKernelConfig, type KernelConfig, parseKernelConfig, releaseIn } from "../formats/machine/build.js";
import { cmdlineIn } from "../formats/machine/cmdline.js";
import {
  type CheckedDescription,
  DESCRIPTION_FORMAT,
  declaresDescription,
  isNamedAsDocument,
  namesMemory,
  parseDescription,
  resemblesDescription,
} from "../formats/machine/description.js";
import { type Fdt, isDeviceTreeSource, isFdt, parseFdt } from "../formats/machine/fdt.js";
import { isBuddyinfo, isPagetypeinfo } from "../formats/machine/free-counts.js";
import { hugePagesIn, multiGenIn } from "../formats/machine/mm-switches.js";
import { isNodeList, parseNodeLists } from "../formats/machine/node-lists.js";
import { type Source, sourceOf } from "../formats/machine/source.js";
import { isSysctls, parseSysctlFiles } from "../formats/machine/sysctls.js";
import type { TopologyFacts } from "../formats/machine/topology.js";
import { meminfoIn, usageIn } from "../formats/machine/usage.js";
import { isZoneinfo, parseZoneinfo, type Zoneinfo } from "../formats/machine/zoneinfo.js";
import type { ArchName } from "../linux/boot/architectures.js";
import type { ReportedUsage } from "../linux/boot/fill-plan.js";
import { type BootParameters, parseBootParameters } from "../linux/boot/parameters.js";
import type { SysctlValues } from "../linux/memory/sysctl-values.js";

export interface MachineFile {
  path: string;
  bytes: Buffer;
}

/** All that a set of files tells of one machine. */
export interface Evidence {
  description?: CheckedDescription;
  bootLog?: BootLog;
  deviceTree?: Fdt;
  zoneinfo?: Zoneinfo;
  /** These two are left unread until they are needed, so that a fault in them cannot stop a plain boot. */
  buddyinfo?: Source;
  pagetypeinfo?: Source;
  sysctl?: SysctlValues;
  topology?: TopologyFacts;
  parameters?: BootParameters;
  config?: KernelConfig;
  release?: string;
  arch?: ArchName;
  /** From meminfo, in bytes. */
  memTotal?: number;
  cmaTotal?: number;
  transparentHugepages?: boolean;
  multiGen?: boolean;
  usage?: ReportedUsage[];
  /** What had to be left out. */
  notes?: string[];
  /** What to tell the user if none of this is a memory map. */
  nearMiss?: InputError;
}

const USUAL_DESCRIPTION = /^machine\./;

const RECOGNISERS: readonly ((source: Source) => unknown)[] = [
  declaresDescription,
  isBootLog,
  isZoneinfo,
  isBuddyinfo,
  isPagetypeinfo,
  isSysctls,
  isNodeList,
  isKernelConfig,
  isDeviceTreeSource,
  cmdlineIn,
  releaseIn,
  archIn,
  (source) => meminfoIn(source, "MemTotal"),
  (source) => (hugePagesIn(source) ?? multiGenIn(source)) !== undefined,
];

/** Whether the start of a file looks like anything that `weighFiles` reads. */
export function isMachineFile({ path, bytes }: MachineFile): boolean {
  if (isFdt(bytes)) return true;
  const source = sourceOf(path, decodeText(bytes));
  return (
    RECOGNISERS.some((recognise) => recognise(source)) ||
    (isNamedAsDocument(source) && USUAL_DESCRIPTION.test(basename(path))) ||
    // Results and other programs' JSON have such keys too.
    (/\.ya?ml$/.test(path) && /^(?:\{(?:.*,)? ?)?(?:memory|nodes):/m.test(decodeText(bytes)))
  );
}

/** Whether a machine could be built from this file alone. */
export function givesMemory({ path, bytes }: MachineFile): boolean {
  if (isFdt(bytes)) return true;
  const source = sourceOf(path, decodeText(bytes));
  const describes = declaresDescription(source) || (isNamedAsDocument(source) && namesMemory(source));
  return describes || hasMemoryMap(source) || isZoneinfo(source);
}

/** Those that pass the test, or all if none does. */
function preferably<T>(items: readonly T[], test: (item: T) => boolean): readonly T[] {
  return items.some(test) ? items.filter(test) : items;
}

/** Reads the one file of a kind. Copies are fine, and the file with the `usual` name wins over the rest. */
function sole<F extends { path: string }, T>(
  files: readonly F[],
  usual: RegExp,
  read: (file: F) => T,
  identity: (value: T) => unknown,
): T | undefined {
  const rivals = preferably(files, (file) => usual.test(basename(file.path)));
  const values = rivals.map(read);
  const other = values.findIndex((value) => String(identity(value)) !== String(identity(values[0])));
  if (other < 0) return values[0];
  throw new InputError(
    rivals[other].path,
    `${rivals[0].path} is of another machine`,
    "name one file, or one machine's folder",
  );
}

function readMaps(files: readonly MachineFile[], sources: readonly Source[]): Evidence {
  const zoneinfo = sole(sources.filter(isZoneinfo), /^zoneinfo/, parseZoneinfo, ({ zones }) =>
    zones.map((zone) => zone.present),
  );
  const bootLog = sole(
    preferably(sources.filter(isBootLog), hasMemoryMap),
    /^dmesg(\.txt)?(\.gz)?$/,
    parseBootLog,
    (log) => [...log.e820, ...log.nodeRanges].map(({ start, end }) => end - start),
  );
  // A board's folder may hold the trees of many boards. Beside a log, only that of the running kernel counts.
  const running = /^fdt(\.gz|\.dtb)?$/;
  const trees = files.filter(({ path, bytes }) => isFdt(bytes) && (!bootLog || running.test(basename(path))));
  const deviceTree = sole(
    trees,
    running,
    ({ path, bytes }) => parseFdt(path, bytes),
    (tree) => tree.path,
  );
  return { zoneinfo, bootLog, deviceTree };
}

/** The files that are descriptions, and the one that counts. Beside another memory map, it must declare its format. */
function readDescriptions(
  files: readonly MachineFile[],
  sources: readonly Source[],
  hasMap: boolean,
  notes: string[],
): { description?: CheckedDescription; paths: string[] } {
  const declared = sources.filter(declaresDescription);
  const undeclared = sources.filter((source) => !declared.includes(source) && !source.isKernelOutput);
  const [alike, named] = [undeclared.filter(resemblesDescription), undeclared.filter(isNamedAsDocument)];
  const taken = declared.length > 0 || hasMap ? declared : alike.length > 0 ? alike : named;
  const passedOver = named.filter((source) => !taken.includes(source) && namesMemory(source));
  for (const { path } of passedOver) {
    notes.push(
      `${path}: passed over; beside another memory map, a description needs \`format: ${DESCRIPTION_FORMAT}\``,
    );
  }
  const description = sole(
    files.filter((file) => taken.some(({ path }) => path === file.path)),
    USUAL_DESCRIPTION,
    ({ path, bytes }) => parseDescription(path, decodeText(bytes)),
    JSON.stringify,
  );
  return { description, paths: [...taken, ...passedOver].map(({ path }) => path) };
}

function nearMissIn(sources: readonly Source[]): InputError | undefined {
  const tree = sources.find(isDeviceTreeSource)?.path;
  if (tree) {
    const mend = `compile it with \`dtc -O dtb -o board.dtb ${tree}\`, or take /sys/firmware/fdt from the running machine`;
    return new InputError(tree, "this is the source of a device tree", mend);
  }
  const counts = sources.find((source) => isBuddyinfo(source) || isPagetypeinfo(source))?.path;
  if (counts) {
    const mend = "give a folder that also has the zoneinfo or boot log";
    return new InputError(counts, "free counts do not say how large the zones are", mend);
  }
  const log = sources.find((source) => source.isKernelOutput && source.lines.length > 2)?.path;
  const mend = "give the start of the boot, from `journalctl -k -b`, or /proc/zoneinfo";
  return log === undefined ? undefined : new InputError(log, "found no memory map in this log", mend);
}

/** /boot has the config of every kernel that is installed. */
function configOf(sources: readonly Source[], release: string | undefined): KernelConfig | undefined {
  const configs = sources.filter(isKernelConfig).map(parseKernelConfig);
  const isRunning = ({ path }: KernelConfig): boolean =>
    path.endsWith("proc/config.gz") || (release !== undefined && path.endsWith(`config-${release}`));
  const [config, rival] = preferably(configs, isRunning);
  return rival && !isRunning(rival) ? undefined : config;
}

/** Tells files apart by their content. One file may hold several kinds, as a pasted terminal session does. */
export function weighFiles(files: readonly MachineFile[]): Evidence {
  const texts = files.filter((file) => !isFdt(file.bytes)).map(({ path, bytes }) => sourceOf(path, decodeText(bytes)));
  const notes: string[] = [];
  const maps = readMaps(files, texts);
  const { description, paths } = readDescriptions(files, texts, Object.values(maps).some(Boolean), notes);
  // A description's lines may look like those of sysctl or of a command line.
  const sources = texts.filter(({ path }) => !paths.includes(path));
  const first = <T>(find: (source: Source) => T | undefined, among: readonly Source[] = sources): T | undefined =>
    among.map(find).find((found) => found !== undefined);
  const named = (name: RegExp): Source[] => [...sources.filter(({ path }) => name.test(basename(path))), ...sources];
  const nodeLists = sources.filter(isNodeList);
  const cmdline = first(cmdlineIn, named(/^cmdline/)) ?? maps.bootLog?.cmdline;
  const release = maps.bootLog?.release ?? first(releaseIn, named(/^(osrelease|version|uname)/));
  const config = configOf(sources, release);
  return {
    ...maps,
    description,
    usage: usageIn(sources, maps.zoneinfo),
    buddyinfo: sources.find(isBuddyinfo),
    pagetypeinfo: sources.find(isPagetypeinfo),
    sysctl: parseSysctlFiles(sources.filter(isSysctls), notes),
    topology: nodeLists.length > 0 ? parseNodeLists(nodeLists) : undefined,
    parameters: cmdline === undefined ? undefined : parseBootParameters(cmdline),
    config,
    release: release ?? config?.release,
    arch: first(archIn),
    memTotal: first((source) => meminfoIn(source, "MemTotal"), named(/^meminfo/)),
    cmaTotal: first((source) => meminfoIn(source, "CmaTotal"), named(/^meminfo/)),
    transparentHugepages: first(hugePagesIn),
    multiGen: first(multiGenIn) ?? config?.multiGen,
    nearMiss: nearMissIn(sources),
    notes,
  };
}
