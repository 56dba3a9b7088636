// Whether a search can afford the whole machine, and if not, how small a stand-in it takes. It counts simulated pages,
// not the host's time, so that the same command runs the same comparison on a busy host.
import { range, sumOf } from "../../base/math.js";
import type { Scenario } from "../../formats/scenario.js";
import type { Tunables } from "../../formats/sweep-result.js";
import { pagesIn } from "../../linux/memory/layout.js";
import { DEF_PRIORITY } from "../../linux/reclaim/scan-control.js";
import { highSize } from "../../linux/versions/pcp-rules.js";
import { copiesFor, mappingOf, obstacleTo, roomOn } from "../../run/stand-in.js";
import type { Survey } from "../sweep/survey.js";
import { pagesetKnobs } from "./knobs.js";

/** A steady run takes about so many of page-fault's rounds, or of reclaim's waves. */
const STEADY_AFTER = { rounds: 6, waves: 4 };
/** Booting so many pages takes as long as one allocation. */
const BOOTED_PER_ALLOCATION = 40;
/** A core simulates about a million a second, and a search that confirms a sysctl takes 16 runs. */
const PAGES_PER_RUN_FOR_EACH_SECOND = 1e6 / 16;
/** Most steps of a search have no more runs side by side. */
const USEFUL_LANES = 4;
/** A longer run is cut off before it is steady, whatever the budget. */
const LONGEST_RUN = 2 ** 25;
const STAND_IN_RUN = 2.5e6;
/** By what factor a pcp list may be out of scale. */
const HIGH_ERROR = 1.25;
const SHRINKS = range(11).map((power) => 2 ** power);

/** Of one steady run on `nodeCount` of the nodes. */
function pagesToSimulate(scenario: Scenario, { outline, cpus }: Survey, nodeCount: number): number {
  const nodes = outline.layout.nodes.slice(-nodeCount);
  const mapping = mappingOf(scenario);
  // In a wave, each CPU reclaims its first pass over every node's cache.
  const wave = sumOf(nodes, (node) => roomOn(node, outline, scenario)) / 2 ** DEF_PRIORITY;
  const perCpu = mapping ? STEADY_AFTER.rounds * mapping : STEADY_AFTER.waves * wave;
  const booted = sumOf(nodes, ({ memory }) => pagesIn(memory));
  return (perCpu * cpus * nodeCount) / outline.layout.nodes.length + booted / BOOTED_PER_ALLOCATION;
}

/** Adds `standIn` where the budget calls for one and one is sound, unless the user has chosen. */
export function withinReach(
  scenario: Scenario,
  machine: Survey,
  { seconds, lanes }: { seconds: number; lanes: number },
  onNote: (note: string) => void,
): Scenario {
  const { workload = "page-cache", groups, standIn } = scenario;
  const nodeCount = machine.outline.layout.nodes.length;
  const affordable = Math.min(seconds * Math.min(lanes, USEFUL_LANES) * PAGES_PER_RUN_FOR_EACH_SECOND, LONGEST_RUN);
  if (standIn !== undefined || groups || !["page-cache", "page-fault"].includes(workload)) return scenario;
  if (pagesToSimulate(scenario, machine, nodeCount) <= Math.max(affordable, STAND_IN_RUN)) return scenario;
  const obstacle = (shrink: number): string | undefined => obstacleTo(shrink, scenario, machine.outline, machine.cpus);
  if (obstacle(1)) {
    onNote(`the runs will be slow, and no part of the machine can stand in for it: ${obstacle(1)}`);
    return scenario;
  }
  // Only sysctls are tried on shrunken memory, and page faults on an old kernel answer to none.
  const mayShrink = !mappingOf(scenario) || pagesetKnobs(machine).length > 0;
  const sound = mayShrink ? SHRINKS.filter((shrink) => !obstacle(shrink)) : [1];
  const copies = copiesFor(scenario, machine.outline);
  const pages = pagesToSimulate(scenario, machine, nodeCount / copies);
  const shrink = pages <= affordable ? 1 : (sound.find((each) => pages / each <= STAND_IN_RUN) ?? Math.max(...sound));
  return shrink * copies > 1 ? { ...scenario, standIn: shrink } : scenario;
}

/** A batch counts in pages and does not shrink. Nor does a high of four batches, where several fractions would tie. */
export function survivesShrinking(
  { set, ...built }: Tunables,
  { standIn: shrink = 0 }: Scenario,
  machine: Survey,
): boolean {
  if (shrink <= 1) return true;
  const fraction = Number(set?.["vm.percpu_pagelist_high_fraction"] ?? 0);
  if (fraction === 0) return Object.keys(built).length === 0;
  const [{ memory, cpus }] = machine.outline.layout.nodes;
  const highOf = (managedPages: number): number =>
    highSize({ batch: machine.batch, managedPages, cpus: cpus.length, lowMark: 0, highFraction: fraction }, fraction);
  const [real, shrunken] = [pagesIn(memory), pagesIn(memory) / shrink].map(highOf);
  return real <= HIGH_ERROR * highOf(0) || shrunken * shrink <= HIGH_ERROR * real;
}
