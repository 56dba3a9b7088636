// From what the user named to the scenario that `tune` starts from.
import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Locate } from "../../base/schema.js";
import { formatSize } from "../../base/units.js";
import { isModulePath } from "../../base/users-modules.js";
import { costsOfMachine } from "../../formats/cost-model.js";
import { readText } from "../../formats/files.js";
import { layOver } from "../../formats/overlay.js";
import { isWorkloadName, type RunOptions, readScenario, SCENARIO_FILE, type Scenario } from "../../formats/scenario.js";
import { hostFiles } from "../../machines/gather.js";
import { normalize } from "../sweep/grid.js";
import type { Survey } from "../sweep/survey.js";
import type { ScenarioFile } from "../verdict/reproduce.js";

const LARGEST_SCENARIO_BYTES = 1 << 20;
const SCENARIO_KEY = /zonelock-scenario\/|(^|[{,]\s*)"?(machine|workload|groups)"?\s*:/m;
const MACHINE_KEY = /zonelock-machine\/|\b(memory|nodes)"?\s*:/;
/** Of a run that names no end. */
const MEASURED_PAGES = { inAll: 1 << 18, leastPerCpu: 1 << 10 };
/** Streaming through more free memory than this would take most of a budget, and end just as full. */
const MOST_BYTES_TO_STREAM = 2 * 2 ** 30;

export interface Start {
  scenario: Scenario;
  locate: Locate;
  /** Of the scenario file that was read. */
  path?: string;
  /** That file, if a command can name it to get the same. */
  file?: ScenarioFile;
}

function isScenario(path: string): boolean {
  const stats = statSync(path);
  // A machine's file is read for every run, so a pipe can only be a scenario.
  if (!stats.isFile()) return true;
  if (stats.size > LARGEST_SCENARIO_BYTES) return false;
  const text = readText(path);
  return SCENARIO_KEY.test(text) || (/\.(ya?ml|json)$/i.test(path) && !MACHINE_KEY.test(text));
}

/** `implied` is what the target says besides its scenario file. */
function readTarget(target: string | undefined): { path?: string; implied: RunOptions } {
  if (target === undefined || !existsSync(target)) return { implied: { machine: target ?? "host" } };
  if (!statSync(target).isDirectory())
    return isScenario(target) ? { path: target, implied: {} } : { implied: { machine: target } };
  const [path, costs] = [join(target, SCENARIO_FILE), costsOfMachine(target)];
  return { ...(existsSync(path) && { path }), implied: { machine: target, ...(costs && { costs }) } };
}

export function startFrom(
  target: string | undefined,
  given: RunOptions,
  locateGiven: Locate,
  onNote?: (note: string) => void,
): Start {
  const { path, implied } = readTarget(target);
  const file = path === undefined ? undefined : { path, ...readScenario(path, onNote) };
  // A capture's length and CPUs are those of the load that it saw.
  const isOtherLoad = file !== undefined && implied.machine !== undefined && given.workload !== undefined;
  if (isOtherLoad) for (const key of ["duration", "cpus"] as const) delete file.scenario[key];
  const { options, locate } = layOver(file, given, locateGiven);
  // A capture names the fill that is the default here, and so must not keep a stream from starting full.
  if (implied.machine !== undefined && given.fill === undefined && options.fill === "machine") delete options.fill;
  return { scenario: normalize({ ...implied, ...options }, locate), locate, path, ...(!isOtherLoad && { file }) };
}

/** The host's memory changes from moment to moment, not least by these runs, so they all get one copy of its files. */
export function copyHostFiles(folder: string): boolean {
  const files = hostFiles();
  for (const { path, bytes } of files) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes);
  }
  return files.some(({ path }) => path.endsWith("zoneinfo"));
}

function fillFor(scenario: Scenario, { reportedFreeBytes }: Survey, onNote: (note: string) => void): Scenario["fill"] {
  if (scenario.fromSnapshot && reportedFreeBytes === undefined) return "none";
  if (scenario.standIn && scenario.workload === "page-fault" && reportedFreeBytes === undefined) {
    onNote("the machine does not say what its memory holds; assumed that each node has enough free (--fill)");
    return "none";
  }
  const groups = (scenario.groups ?? [{}]).map((group) => ({ workload: "page-cache", ...scenario, ...group }));
  const streams = groups.filter(({ workload, workingSet }) => workload === "page-cache" && workingSet === undefined);
  // At a rate of its own, a stream would still be filling any memory when the warm-up ends.
  const fillsSoon = ({ rate }: Scenario): boolean =>
    rate === undefined && Number(reportedFreeBytes) <= MOST_BYTES_TO_STREAM;
  if (reportedFreeBytes === undefined)
    onNote("the machine does not say what its memory holds; assumed page cache (--fill)");
  else if (streams.every(fillsSoon)) return "machine";
  else
    onNote(`page-cache would first fill the ${formatSize(reportedFreeBytes)} that are free; started it full (--fill)`);
  return "cache";
}

function lengthFor(scenario: Scenario, { cpus }: Survey): Pick<Scenario, "allocs"> {
  const groups = [scenario, ...(scenario.groups ?? [])];
  const isTrace = (workload: string): boolean => !isWorkloadName(workload) && !isModulePath(workload);
  const hasOwnEnd = ({ allocs, workload }: Scenario): boolean =>
    allocs !== undefined || (workload !== undefined && (workload === "fragment" || isTrace(workload)));
  if (scenario.duration !== undefined || groups.some(hasOwnEnd)) return {};
  const pages = Math.max(MEASURED_PAGES.inAll / cpus, MEASURED_PAGES.leastPerCpu);
  return { allocs: Math.ceil(pages / 2 ** Math.min(scenario.order ?? 0, 4)) };
}

/** Fills in what the user left open: memory in use, a warm-up, and runs short enough for many to fit. */
export function completed(scenario: Scenario, machine: Survey, onNote: (note: string) => void): Scenario {
  if (scenario.workload === undefined && scenario.groups === undefined)
    onNote("assumed the page-cache workload; --workload gives others, and zonelock capture records your own");
  const fill = scenario.fill ?? fillFor(scenario, machine, onNote);
  return { untilSteady: true, ...scenario, ...lengthFor(scenario, machine), fill };
}
