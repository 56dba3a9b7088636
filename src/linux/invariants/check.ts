import { RunError } from "../../base/errors.js";
import { sumOf } from "../../base/math.js";
import type { Kernel } from "../alloc/kernel.js";
import type { Machine } from "../memory/machine.js";
import { Migratetype } from "../memory/pageblocks.js";
import { type Page, PageFlag, PageState } from "../memory/pages.js";
import { type Zone, ZoneType } from "../memory/zone.js";
import type { SpinLock } from "../sync/spinlock.js";
import { checkFreeLists, checkHeldBack, checkPagesets } from "./lists.js";
import { checkLruLists } from "./lru.js";
import { type Census, walkMemmap } from "./memmap.js";
import { Findings, type Violation } from "./report.js";

interface Recount {
  violations: Violation[];
  /** Allocated pages that no LRU or slab list holds: they are somebody's to free. */
  unlistedPages: number;
}

function checkZoneSize(findings: Findings, zone: Zone, census: Census): void {
  const { sections } = findings.machine;
  findings.expect("zone-size", `managed_pages of ${zone.label}`, zone.managed.value, census.managed);
  findings.expect("zone-size", `present_pages of ${zone.label}`, zone.present.value, census.present);
  if (census.present === 0) return;
  if (sections.pfnOf(census.first) < zone.startPfn || sections.pfnOf(census.last) >= zone.startPfn + zone.spanned) {
    findings.add("zone-span", `${zone.label} has pages outside its span`);
  }
}

function checkPageblockCounts(findings: Findings, kernel: Kernel): void {
  const { pageblocks, sections, zones } = findings.machine;
  const counts = zones.map(() => ({ highatomic: 0, isolated: 0 }));
  for (let block = sections.firstPage; block < sections.endPage; block += pageblocks.size) {
    const owner = pageblocks.owner(block);
    if (owner >= 0 && pageblocks.type(block) === Migratetype.HighAtomic) counts[owner].highatomic += pageblocks.size;
    if (owner >= 0 && pageblocks.type(block) === Migratetype.Isolate) counts[owner].isolated++;
  }
  for (const zone of zones) {
    const { highatomic, isolated } = counts[zone.id];
    findings.expect(
      "highatomic-reserve",
      `nr_reserved_highatomic of ${zone.label}`,
      zone.reservedHighatomic.value,
      // Where lists and types can differ, a fallback may take a reserved pageblock and leave it counted.
      kernel.listsFollowPageblocks ? highatomic : Math.max(highatomic, zone.reservedHighatomic.value),
    );
    findings.expect(
      "isolated-pageblocks",
      `nr_isolate_pageblock of ${zone.label}`,
      zone.isolatedPageblocks.value,
      isolated,
    );
  }
}

function checkZonelists(findings: Findings): void {
  const { machine } = findings;
  const usable = machine.populatedZones().filter((zone) => zone.type !== ZoneType.Device);
  for (const node of machine.nodes) {
    const reachable = usable.filter((zone) => node.layout.fallback.includes(zone.node.id));
    const listed = new Set(reachable.map((_, position) => node.zonelistEntry(position)));
    if (node.zonelistEntry(reachable.length) >= 0 || !reachable.every((zone) => listed.has(zone.id))) {
      findings.add("zonelist", `the zonelist of Node ${node.id} is not its populated zones`);
    }
  }
}

function checkSlots(findings: Findings): void {
  const { pages, rmap, swapUsed, slotsTaken } = findings.machine;
  const held = new Set<Page>();
  let swapped = 0;
  for (let slot = 1; slot < slotsTaken.value; slot++) {
    const page = rmap.slots[slot];
    if (page <= 0) {
      swapped -= page;
      continue;
    }
    if (pages.state(page) !== PageState.Allocated) findings.addPage("rmap", page, "is free, but a task still holds it");
    const twice = pages.has(page, PageFlag.Lru) ? rmap.ownerOf(page) !== slot : held.size === held.add(page).size;
    if (twice) findings.addPage("rmap", page, "is held by two tasks");
  }
  findings.expect("rmap", "the swap in use", swapUsed.value, swapped);
}

function checkLocks(findings: Findings): void {
  const { timedLocks, zones, nodes, perCpu, zonelistSeqlock } = findings.machine;
  const check = ({ holder, name }: SpinLock): void => {
    if (holder >= 0) findings.add("lock-held", `${name} is still held by CPU ${holder}`);
  };
  for (const lock of [...timedLocks, zonelistSeqlock.lock]) check(lock);
  for (const local of perCpu) check(local.lruBatchLock);
  for (const zone of zones) for (const { lock } of [zone.spanSeqlock, ...zone.allPagesets()]) check(lock);
  for (const { slab, disk } of nodes) for (const { lock } of [slab, disk]) check(lock);
}

/** What a task may hold while it sleeps. */
function checkHolds(findings: Findings): void {
  const { hotplugMutex, drainMutex, oomMutex, lruCacheDisabled, nodes } = findings.machine;
  const ofNodes = nodes.flatMap(({ reclaimLocked, disk, lruvecs }) => [
    ...[reclaimLocked, disk.pausing],
    ...lruvecs.flatMap(({ generations }) => generations?.ageing ?? []),
  ]);
  for (const { name, value } of [hotplugMutex, drainMutex, oomMutex, lruCacheDisabled, ...ofNodes])
    if (value !== 0) findings.add("hold-left", `${name} is left at ${value}`);
}

/** Recounts a machine at rest from its pages and from its lists, and trusts none of its counters. */
export function recount(machine: Machine, kernel: Kernel): Recount {
  const findings = new Findings(machine);
  const censuses = walkMemmap(findings);
  for (const [zone, census] of censuses) {
    checkFreeLists(findings, kernel, zone, census);
    checkPagesets(findings, zone, census);
    checkHeldBack(findings, zone, census);
    checkZoneSize(findings, zone, census);
  }
  for (const node of machine.nodes) checkLruLists(findings, node, censuses);
  checkPageblockCounts(findings, kernel);
  checkZonelists(findings);
  checkSlots(findings);
  checkLocks(findings);
  checkHolds(findings);
  const unlistedPages = sumOf([...censuses.values()], (census) => census.allocated - census.listed);
  return { violations: findings.violations, unlistedPages };
}

export function describeViolations(violations: readonly Violation[]): string {
  const [{ rule, message }] = violations;
  return `${rule}: ${message}${violations.length > 1 ? ` (and ${violations.length - 1} more)` : ""}`;
}

/** Like `recount`, but throws if a rule is broken. */
export function assertInvariants(machine: Machine, kernel: Kernel): Recount {
  const result = recount(machine, kernel);
  if (result.violations.length > 0) throw new RunError(`invariant broken: ${describeViolations(result.violations)}`);
  return result;
}
