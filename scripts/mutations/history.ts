// Takes the fix of each historical bug out of the real code, and runs that bug's scenario without --bug.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { check } from "../../src/api/check.js";
import { SCENARIOS } from "../../src/check/races/catalog.js";
import { bundleAgain, withCopyOfBuild } from "../copy-of-build.js";

type Edit = [from: string | RegExp, to: string];

const EARLY_TYPE = "const early = cpu.pageblocks.type(page);";

/** A scenario, a compiled file under src/linux, and its edits. Where a fix has two halves, each is taken out by itself. */
export const UNFIXES: [scenario: string, file: string, ...edits: Edit[]][] = [
  [
    "pcp-bulk-overrun",
    "alloc/pcp",
    ["Math.min(wanted, pcp.count)", "wanted"],
    [/left > 0 && turn < .*; turn\+\+/, 'left > 0; turn++, cpu.race("list_empty")'],
  ],
  [
    "isolate-stale-type",
    "versions/loose-lists",
    [
      'cpu.lock(zone.lock, "free_one_page");',
      `${EARLY_TYPE} $& freeToBuddy(cpu, zone, page, order, early, false); return cpu.unlock(zone.lock);`,
    ],
  ],
  ["merge-across-isolate", "versions/loose-lists", [/return buddyType === type \|\|.*/, "return true;"]],
  [
    "free-vs-steal",
    "alloc/free",
    ["{ freeByPageblock", "{ freeToBuddy, freeByPageblock"],
    ['if (lockZone(cpu, zone, "free_one_page"))', `${EARLY_TYPE} $&`],
    ["freeByPageblock(cpu, zone, page, order,", "freeToBuddy(cpu, zone, page, order, early,"],
  ],
  ["speculative-ref-leak", "alloc/free", ["let part = order - 1", "let part = -1"]],
  [
    "pagehead-after-put",
    "alloc/free",
    [
      /if \(!compound\)(\s+for)/,
      'cpu.race("PageHead"); if (pages.refs(page) > 0 ? !compound : !pages.has(page, 1 << 11))$1',
    ],
  ],
  ["offline-pcp-straggler", "hotplug/memory", ["cpu.steps.disablePagesets(cpu, zone)", "drainAllPages(cpu, zone)"]],
  ["offline-pcp-straggler", "hotplug/memory", [/setPagesetLimits\(cpu.*/, ""]],
  ["highatomic-double-unreserve", "alloc/pcp", [/remembersTypes = .*/, "remembersTypes = true;"]],
  [
    "counter-before-list",
    "alloc/pcp",
    [/^/, 'import { modFreePages as credit } from "./counters.js";\n'],
    ['cpu.lock(zone.lock, "free_pcppages_bulk");', "$& credit(cpu, zone, left);"],
    ["left -= 1 << order;", '$& cpu.race("list_add"); credit(cpu, zone, -(1 << order));'],
  ],
  ["drift-breaches-min", "reclaim/kswapd", ["cpu.steps.setPressureThresholds(cpu, node, true);", ""]],
  ["drift-breaches-min", "alloc/watermarks", ["free < zone.driftMark.value", "false"]],
  ["stranded-on-pcp", "alloc/attempt", ["yield* cpu.steps.drainAfterReclaim(cpu);", ""]],
  ["kswapd-hopeless-node", "memory/node", [/return this.kswapdFailures.value >= .*/, "return false;"]],
  [
    "kswapd-forgets-zone",
    "reclaim/kswapd",
    ["node.kswapdHighestZone.value = NO_REQUEST", "node.kswapdHighestZone.value = 0"],
  ],
  ["throttle-stale-counter", "reclaim/direct", ["cpu.steps.freePagesForThrottle(zone)", "zone.freePages"]],
  [
    "kswapd-killed-waiter",
    "reclaim/kswapd",
    ["node.pfmemallocWait.wakeIfActive(cpu);", "$& if (node.pfmemallocWait.isActive(cpu)) return false;"],
  ],
  ["zonelist-seq-irq", "alloc/zonelists", [".write(cpu", ".writeUnmasked(cpu"]],
];

export function edited(source: string, edits: readonly Edit[], file: string): string {
  return edits.reduce((text, [from, to]) => {
    const result = text.replace(from, to);
    if (result === text) throw new Error(`${file} no longer has ${from}`);
    return result;
  }, source);
}

/** Returns whether every scenario that `pattern` matches has failed. */
export function unfixHistory(pattern: string): Promise<boolean> {
  const forgotten = SCENARIOS.find(({ name, bug }) => bug && !UNFIXES.some(([scenario]) => scenario === name));
  if (forgotten) throw new Error(`nothing takes out the fix of ${forgotten.name}`);
  return withCopyOfBuild(async (dist) => {
    // Each check starts its own threads, which load the files as they are by then.
    const copy: { check: typeof check } = await import(pathToFileURL(join(dist, "src/api/check.js")).href);
    let allFailed = true;
    for (const [name, file, ...edits] of UNFIXES) {
      const title = `${file}: fix taken out: ${name}`;
      if (!title.match(pattern)) continue;
      const path = join(dist, "src/linux", `${file}.js`);
      const original = readFileSync(path, "utf8");
      writeFileSync(path, edited(original, edits, file));
      bundleAgain(dist);
      const { failure } = await copy.check(name);
      writeFileSync(path, original);
      console.log(failure ? `caught    ${title}: ${failure.kind}: ${failure.message}` : `MISSED    ${title}`);
      allFailed &&= failure !== null;
    }
    return allFailed;
  });
}
