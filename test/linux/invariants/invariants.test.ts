// Each rule of the recount can fail.
import { expect, test } from "vitest";
import { GFP } from "../../../src/index.js";
import { AllocRequest } from "../../../src/linux/alloc/request.js";
import { bringUp } from "../../../src/linux/boot/bring-up.js";
import { recount } from "../../../src/linux/invariants/check.js";
import { drainLruBatch } from "../../../src/linux/lru/lru-batch.js";
import { mapAnonymousPage } from "../../../src/linux/lru/mapping.js";
import { Lru } from "../../../src/linux/memory/lruvec.js";
import { Migratetype } from "../../../src/linux/memory/pageblocks.js";
import { PageFlag, PageState } from "../../../src/linux/memory/pages.js";
import { resolveMachine } from "../../../src/machines/resolve.js";

function machineInUse() {
  const cpu = bringUp(resolveMachine("128M").layout);
  const { machine, pages } = cpu;
  const alloc = (order) => cpu.steps.allocFast(cpu, new AllocRequest(cpu.node, GFP.GFP_HIGHUSER_MOVABLE, order));
  const [mapped, held, block] = [alloc(0), alloc(0), alloc(4)];
  const zone = machine.zoneOf(held);
  const pcp = zone.pageset(0);
  machine.reserveSlots(4);
  mapAnonymousPage(cpu, mapped, 1);
  drainLruBatch(cpu, cpu.local);
  const largest = zone.freeList(10, Migratetype.Movable);
  return {
    cpu,
    machine,
    pages,
    zone,
    pcp,
    mapped,
    held,
    block,
    largest,
    free: pages.next(largest),
    cached: pages.next(pcp.lists + 1),
  };
}

const CORRUPTIONS = [
  ["lost-page", "a block loses its head", ({ pages, block }) => pages.setInfo(block, 0)],
  [
    "overlap",
    "a page inside a free block is handed out",
    ({ pages, free }) => pages.setInfo(free + 3, PageState.Allocated),
  ],
  ["overlap", "a block is misaligned", ({ pages, block }) => pages.setInfo(block, PageState.Allocated | 12)],
  ["refcount", "a free page has a reference", ({ pages, cached }) => pages.setRefs(cached, 1)],
  ["refcount", "an allocated page has none", ({ pages, held }) => pages.setRefs(held, 0)],
  ["list-links", "a list has a cycle", ({ pages, free }) => pages.link(pages.next(free), free)],
  ["list-links", "a page is on two lists", ({ pages, zone, cached }) => pages.addHead(zone.pageset(1).lists, cached)],
  ["list-member", "an allocated page is on a pcp list", ({ pages, pcp, held }) => pages.addHead(pcp.lists, held)],
  [
    "list-member",
    "a page is on the wrong LRU list",
    ({ cpu, pages, mapped }) => pages.setBits(cpu, mapped, PageFlag.Active),
  ],
  ["unlisted-page", "a free block is on no list", ({ pages, free }) => pages.unlink(free)],
  [
    "list-type",
    "a pageblock changes type alone",
    ({ machine, free }) => machine.pageblocks.setType(free + 512, Migratetype.Unmovable),
  ],
  [
    "unmerged-buddies",
    "two free buddies stay apart",
    ({ pages, block }) => [block, block + 8].map((half) => pages.setInfo(half, PageState.Buddy | 3)),
  ],
  [
    "isolated-on-pcp",
    "a cached page is isolated",
    ({ machine, cached }) => machine.pageblocks.setType(cached, Migratetype.Isolate),
  ],
  ["free-blocks", "nr_free is off", ({ zone }) => zone.addFreeBlocks(3, 1)],
  ["free-counter", "a delta is off", ({ pcp }) => pcp.freeDelta++],
  ["free-counter", "the CMA counter is off", ({ zone }) => zone.freeCmaCounter.value++],
  ["free-counter", "the HighAtomic counter is off", ({ zone }) => zone.freeHighatomic++],
  ["pcp-count", "pcp->count is off", ({ pcp }) => pcp.count++],
  ["lru-count", "an LRU counter is off", ({ zone }) => zone.node.lruvec.resize(Lru.ActiveFile, zone.type, 1)],
  ["highatomic-reserve", "the reserve counter is off", ({ zone }) => zone.reservedHighatomic.value++],
  ["isolated-pageblocks", "the isolation counter is off", ({ zone }) => zone.isolatedPageblocks.value++],
  ["zone-size", "managed is off", ({ zone }) => zone.managed.value--],
  ["zone-span", "the span is too short", ({ zone }) => zone.setSpan(zone.startPfn, 100)],
  ["zonelist", "a zone is missing from a zonelist", ({ zone }) => zone.node.setZonelistEntry(1, -1)],
  ["rmap", "two tasks hold one page", ({ machine, held }) => machine.rmap.slots.fill(held, 2, 4)],
  ["rmap", "a task holds a free page", ({ machine, cached }) => machine.rmap.slots.fill(cached, 2, 3)],
  ["rmap", "an LRU page has lost its owner", ({ machine }) => machine.rmap.slots.fill(0, 1, 2)],
  ["lock-held", "a lock was never released", ({ cpu, zone }) => cpu.lock(zone.lock)],
  ["lock-held", "nor was that of an LRU batch", ({ cpu }) => cpu.lock(cpu.local.lruBatchLock)],
  ["hold-left", "nor was a mutex", ({ cpu, machine }) => machine.drainMutex.tryLock(cpu)],
  ["hold-left", "LRU batching was left off", ({ cpu, machine }) => machine.lruCacheDisabled.raise(cpu, 1)],
];

test.each(CORRUPTIONS)("%s: %s", (rule, _what, corrupt) => {
  const parts = machineInUse();
  const rules = () => recount(parts.machine, parts.cpu.kernel).violations.map((violation) => violation.rule);
  expect(rules()).toEqual([]);
  corrupt(parts);
  expect(rules()).toContain(rule);
});
