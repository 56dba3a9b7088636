// Derives faults from the code, switches on one at a time, and asks the schedules of a plain `zonelock check` to notice.
// Usage: npm run mutations -- [PATTERN]. With a pattern, only the faults whose titles match.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { setEnvironmentData } from "node:worker_threads";
import { formatPercent, formatTable } from "../../src/base/table.js";
import type { Explorer } from "../../src/check/explorer.js";
import { planCheck } from "../../src/check/plan.js";
import type { Target } from "../../src/check/target.js";
import { bundleAgain, withCopyOfBuild } from "../copy-of-build.js";
import { kernelFiles } from "../kernel-source.js";
import { FAULT_KINDS, type Fault, FaultFinder, titleOf } from "./faults.js";
import { HARMLESS } from "./harmless.js";
import { unfixHistory } from "./history.js";
import { instrument } from "./instrument.js";
import { ACTIVE, SWITCH_KEY } from "./runtime.js";

const SURVEY_SCHEDULES = 40;
/** So many schedules of so many of the scenarios that reach a fault most often. All are among those of a plain `check`. */
const ROUNDS = [
  { schedules: 10, scenarios: 3 },
  { schedules: 60, scenarios: 8 },
  { schedules: 20, scenarios: Number.POSITIVE_INFINITY },
  { schedules: 2000, scenarios: 4 },
];
const TARGET_SHARE = 0.9;

const { targets, goal } = planCheck([], {}, String);

class Trial {
  /** By scenario, each fault's share of the sites that it reaches. */
  private readonly reaches = new Map<Target, number[]>();

  constructor(
    private readonly explorer: Explorer,
    private readonly shared: Int32Array,
  ) {}

  async survey(): Promise<void> {
    for (const target of targets) {
      this.shared.fill(0);
      const failure = await this.search(target, SURVEY_SCHEDULES);
      if (failure) throw new Error(`with no fault put in, there is ${failure}`);
      const all = this.shared.reduce((sum, count) => sum + count, 1);
      this.reaches.set(
        target,
        [...this.shared].map((count) => count / all),
      );
    }
  }

  /** How the fault is caught, if it is. One that is known to be harmless is spared the longest round. */
  async hunt(id: number, isHarmless: boolean): Promise<string | undefined> {
    const share = (target: Target): number => this.reaches.get(target)?.[id] ?? 0;
    const reaching = targets.filter(share).sort((a, b) => share(b) - share(a));
    this.shared[ACTIVE] = id;
    for (const { schedules, scenarios } of isHarmless ? ROUNDS.slice(0, -1) : ROUNDS) {
      for (const target of reaching.slice(0, scenarios)) {
        const failure = await this.search(target, schedules);
        if (failure) return failure;
      }
    }
    return undefined;
  }

  private async search(target: Target, most: number): Promise<string | undefined> {
    const schedules = Math.min(most, target.schedules ?? most);
    const { failure } = await this.explorer.explore(
      { ...target, schedules },
      { ...goal, schedules, unexplained: true },
    );
    if (/is not defined|is not a function|before initialization/.test(failure?.message ?? ""))
      throw new Error(`a fault is malformed: ${failure?.message}`);
    return failure && `${failure.kind} in ${target.name}`;
  }
}

function summarize(outcomes: readonly { fault: Fault; isCaught: boolean; isExcused: boolean }[]): void {
  const rows = [...FAULT_KINDS, "all"].map((kind) => {
    const own = outcomes.filter(({ fault }) => kind === "all" || fault.kind === kind);
    const counts = [own, own.filter(({ isCaught }) => isCaught), own.filter(({ isExcused }) => isExcused)];
    return [kind, ...counts.map(({ length }) => String(length))];
  });
  const share = outcomes.filter(({ isCaught }) => isCaught).length / outcomes.length;
  console.log(
    `\n${formatTable([["kind", "faults", "caught", "harmless"], ...rows]).join("\n")}\n${formatPercent(share)} caught`,
  );
  if (share < TARGET_SHARE || outcomes.some(({ isCaught, isExcused }) => !isCaught && !isExcused)) process.exitCode = 1;
}

const [pattern = ""] = process.argv.slice(2);
if (!(await unfixHistory(pattern))) process.exitCode = 1;
await withCopyOfBuild(async (dist) => {
  const files = kernelFiles(dist);
  const faults = new FaultFinder(files).faults().filter((fault) => titleOf(fault).match(pattern));
  if (faults.length === 0) return console.log(`no derived fault has "${pattern}" in its title`);
  for (const file of files) instrument(dist, file, faults);
  bundleAgain(dist);
  const shared = new Int32Array(new SharedArrayBuffer((faults.length + 1) * 4));
  setEnvironmentData(SWITCH_KEY, shared);
  const copy: { Explorer: typeof Explorer } = await import(pathToFileURL(join(dist, "src/check/explorer.js")).href);
  const explorer = new copy.Explorer();
  const trial = new Trial(explorer, shared);
  const outcomes = [];
  try {
    await trial.survey();
    for (const [index, fault] of faults.entries()) {
      const title = titleOf(fault);
      const reason = HARMLESS.find(([pattern]) => pattern.test(title))?.[1];
      const how = await trial.hunt(index + 1, reason !== undefined);
      const excuse = how ? undefined : reason;
      console.log(how ? `caught    ${title}: ${how}` : excuse ? `harmless  ${title}: ${excuse}` : `MISSED    ${title}`);
      outcomes.push({ fault, isCaught: how !== undefined, isExcused: excuse !== undefined });
    }
  } finally {
    await explorer.close();
  }
  summarize(outcomes);
});
