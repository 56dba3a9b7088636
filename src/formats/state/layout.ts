// The machine that a state describes, checked before any memory is laid out for it.

import { alignDown } from "../../base/arena.js";
import { sumOf } from "../../base/math.js";
import {
  clipRanges,
  type Geometry,
  type MachineLayout,
  mergeRanges,
  type PfnRange,
  pagesIn,
  subtractRanges,
  X86_64,
  type ZoneLayout,
} from "../../linux/memory/layout.js";
import type { Refuse } from "./refusal.js";
import type { State, ZoneState } from "./schema.js";

function anyOverlap(ranges: readonly PfnRange[]): boolean {
  return pagesIn(mergeRanges(ranges)) !== pagesIn(ranges);
}

/** A zone's frames where the state does not list them: its node's memory within its span. */
export function impliedFrames(memory: readonly PfnRange[], zone: Pick<ZoneState, "startPfn" | "spanned">): PfnRange[] {
  return clipRanges(mergeRanges(memory), zone.startPfn, zone.startPfn + zone.spanned);
}

/** The frames of the pageblocks whose letters `runs` matches. */
function framesLettered(zones: readonly ZoneState[], runs: RegExp, { pageblockOrder }: Geometry): PfnRange[] {
  const size = 2 ** pageblockOrder;
  return mergeRanges(
    zones.flatMap((zone) =>
      [...zone.pageblocks.matchAll(runs)].map(({ index, 0: run }): PfnRange => {
        const start = alignDown(zone.startPfn, size) + index * size;
        return [start, start + run.length * size];
      }),
    ),
  );
}

/** The CMA areas where the state does not list them. */
export function impliedCma(zones: readonly ZoneState[], geometry: Geometry): PfnRange[] {
  return framesLettered(zones, /C+/g, geometry);
}

function checkNodes({ nodes }: State, refuse: Refuse): void {
  const ids = nodes.map((node) => node.id);
  const cpus = nodes.flatMap((node) => node.cpus).sort((a, b) => a - b);
  if (cpus.length === 0 || cpus.some((cpu, index) => cpu !== index))
    refuse(["nodes"], "the CPUs must be numbered from 0, each on one node");
  if (new Set(ids).size !== ids.length) refuse(["nodes"], "two nodes have the same id");
  if (anyOverlap(nodes.flatMap((node) => node.memory))) refuse(["nodes"], "memory ranges overlap");
  for (const [index, { fallback, distances }] of nodes.entries()) {
    if (distances.length !== ids.length) refuse(["nodes", index, "distances"], `there must be ${ids.length}`);
    if (new Set(fallback).size !== fallback.length || fallback.some((id) => !ids.includes(id))) {
      refuse(["nodes", index, "fallback"], "it must list nodes that exist, each once");
    }
  }
}

function zoneLayout(state: State, geometry: Geometry, zone: ZoneState, refuse: Refuse): ZoneLayout {
  const { zoneNames, pageblockOrder } = geometry;
  const node = state.nodes.find(({ id }) => id === zone.node) ?? refuse(["node"], `there is no node ${zone.node}`);
  const present = zone.frames ? mergeRanges(zone.frames) : impliedFrames(node.memory, zone);
  const cpus = sumOf(state.nodes, (each) => each.cpus.length);
  const blockSize = 2 ** pageblockOrder;
  const blocks = Math.ceil((zone.startPfn + zone.spanned - alignDown(zone.startPfn, blockSize)) / blockSize);
  if (!zoneNames.includes(zone.name)) refuse(["name"], `this kernel has no ${zone.name} zone`);
  if (state.zones.find(({ name, node }) => name === zone.name && node === zone.node) !== zone)
    refuse([], "the zone is listed twice");
  if (pagesIn(present) !== zone.present)
    refuse(["present"], `it is ${zone.present}, but the zone spans ${pagesIn(present)} frames of its node`);
  if (zone.present === 0 || zone.managed > zone.present)
    refuse(["managed"], "a zone needs present pages, and cannot manage more");
  if (zone.pagesets.length !== cpus) refuse(["pagesets"], `there must be one for each of the ${cpus} CPUs`);
  if (zone.pageblocks.length !== blocks)
    refuse(["pageblocks"], `the span has ${blocks} pageblocks, not ${zone.pageblocks.length}`);
  if (zone.lowmemReserve.length !== zoneNames.length)
    refuse(["lowmemReserve"], `there must be ${zoneNames.length} entries`);
  return { name: zone.name, node: zone.node, startPfn: zone.startPfn, spanned: zone.spanned, present, managed: [] };
}

function cmaAreas({ cma, zones }: State, geometry: Geometry, refuse: Refuse): PfnRange[] {
  const lending = impliedCma(zones, geometry);
  if (!cma) return lending;
  const strays = [...subtractRanges(lending, cma), ...subtractRanges(cma, framesLettered(zones, /[CI]+/g, geometry))];
  if (strays.length > 0 || anyOverlap(cma) || cma.flat().some((pfn) => pfn % 2 ** geometry.pageblockOrder !== 0))
    refuse(["cma"], "the areas must hold each C pageblock once, and besides those only I pageblocks");
  return cma;
}

export function layoutOfState(state: State, refuse: Refuse): MachineLayout {
  const { nodes, geometry = X86_64, transparentHugepages = false } = state;
  checkNodes(state, refuse);
  const zones = state.zones.map((zone, index) =>
    zoneLayout(state, geometry, zone, (path, reason) => refuse(["zones", index, ...path], reason)),
  );
  if (anyOverlap(zones.flatMap((zone) => zone.present))) refuse(["zones"], "two zones hold the same frames");
  return { geometry, nodes, zones, transparentHugepages, cma: cmaAreas(state, geometry, refuse) };
}
