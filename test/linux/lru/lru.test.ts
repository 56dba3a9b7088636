import { describe, expect, test } from "vitest";
import { GFP } from "../../../src/index.js";
import { getPageFromFreelist } from "../../../src/linux/alloc/freelist.js";
import { Alloc, AllocRequest } from "../../../src/linux/alloc/request.js";
import { recount } from "../../../src/linux/invariants/check.js";
import { isolateFromLru } from "../../../src/linux/lru/lru.js";
import {
  addFilePage,
  mapAnonymousPage,
  markAccessed,
  touchPage,
  unmapSlot,
  writePage,
} from "../../../src/linux/lru/mapping.js";
import { putPage, releasePages } from "../../../src/linux/lru/release.js";
import { FolioType, LRU_KINDS } from "../../../src/linux/memory/lruvec.js";
import { PageBatch } from "../../../src/linux/memory/page-batch.js";
import { PcpCounter } from "../../../src/linux/memory/pageset.js";
import { pcpTotal } from "../../../src/linux/memory/vmstat.js";
import { ZoneType } from "../../../src/linux/memory/zone.js";
import { balanceNode } from "../../../src/linux/reclaim/balance.js";
import { typeToEvict } from "../../../src/linux/reclaim/multi-gen/tiers.js";
import { evictFolio } from "../../../src/linux/reclaim/shrink-folios.js";
import { runAlone } from "../../../src/linux/sync/port.js";
import { taskOn } from "./support.js";

const ROOT_LOCK = "lru_lock (Node 0)";

function unmap({ cpu, each }, first, count, order = 0) {
  const batch = new PageBatch();
  each(first, count, (slot) => unmapSlot(cpu, slot, batch, order), order);
  releasePages(cpu, batch);
}

describe.each(LRU_KINDS)("the %s LRU", (lru) => {
  test("evicts the oldest cache first, and counts its return as a refault", () => {
    const task = taskOn({ lru });
    task.read(1, 2048);
    task.reclaim(512);
    expect([task.resident(1, 512), task.resident(1025, 1024)]).toEqual([0, 1024]);
    task.read(1, 100);
    expect(task.vmstat()).toMatchObject({ workingset_refault_file: 100, workingset_refault_anon: 0 });
    task.expectSound();
  });

  test("keeps a file that is read again and again while a stream goes by", () => {
    const task = taskOn({ lru });
    for (let round = 0; round < 10; round++) {
      for (let pass = 0; pass < 5; pass++) task.read(1, 128);
      task.read(1000 + 512 * round, 512);
      if (round > 0) task.reclaim(512);
    }
    expect([task.resident(1, 128), task.vmstat().workingset_refault_file]).toEqual([128, 0]);
    task.expectSound();
  });

  test("swaps out what is not touched, and swaps it in again", () => {
    const task = taskOn({ lru, swapPages: 4096 });
    task.fault(1, 4096);
    for (let round = 0; round < 32; round++) {
      task.each(1, 256, (slot) => touchPage(task.cpu, slot) || task.fault(slot, 1));
      task.reclaim(64);
    }
    expect(task.resident(1, 256)).toBe(256);
    const { pswpout, pswpin } = task.vmstat();
    expect(pswpout).toBeGreaterThanOrEqual(2048);
    task.each(1, 4096, (slot) => touchPage(task.cpu, slot) || task.fault(slot, 1));
    expect(task.vmstat()).toMatchObject({ pswpin: pswpout, workingset_refault_anon: pswpout, pgmajfault: pswpout });
    // At first all are equally young, so a few of the oldest go before their use shows.
    expect(pswpin).toBeLessThanOrEqual(256);
    expect(task.machine.swapUsed.value).toBe(0);
    task.expectSound();
  });

  test("splits the one large folio that swap has no room for, and an unmap finds its pieces", () => {
    const task = taskOn({ lru, swapPages: 768 });
    task.fault(1, 4, 9);
    task.reclaim(2048);
    expect(task.vmstat()).toMatchObject({ thp_split_page: 1, pswpout: 768, nr_anon_pages: 1280 });
    task.expectSound();
    unmap(task, 1, 4, 9);
    expect([task.vmstat().nr_anon_pages, task.machine.swapUsed.value]).toEqual([0, 0]);
    expect(recount(task.machine, task.cpu.kernel)).toEqual(recount(taskOn().machine, task.cpu.kernel));
  });

  test("evicts a large folio as one", () => {
    const task = taskOn({ lru });
    task.each(1, 8, (slot) => addFilePage(task.cpu, task.alloc(7), slot, false), 7);
    task.reclaim(1);
    expect(task.vmstat()).toMatchObject({ pgsteal_direct: 128, nr_file_pages: 896 });
  });

  test("writes no file page itself, and forgets dirty pages that are truncated", () => {
    const task = taskOn({ lru });
    task.read(1, 512);
    task.each(1, 256, (slot) => writePage(task.cpu, slot));
    task.reclaim(512);
    expect([task.resident(1, 256), task.resident(257, 256)]).toEqual([256, 0]);
    expect(task.vmstat()).toMatchObject({ nr_dirty: 256, nr_dirtied: 256, nr_written: 0 });
    task.expectSound();
    unmap(task, 1, 512);
    expect(task.vmstat().nr_dirty).toBe(0);
  });

  test("gives each cgroup its own lists and lock, and reclaims from all", () => {
    const task = taskOn({ lru, cgroups: 3 });
    for (const cgroup of [1, 2, 3]) {
      task.cpu.local.cgroup.value = cgroup;
      task.read(cgroup * 2000, 31 * 40);
    }
    expect(task.cpu.lruTakes).toEqual(
      Object.fromEntries([1, 2, 3].map((cgroup) => [`lru_lock (Node 0, cgroup ${cgroup}) folio_batch_move_lru`, 40])),
    );
    task.reclaim(1500);
    for (const cgroup of [1, 2, 3]) expect(task.resident(cgroup * 2000, 31 * 40)).toBeLessThan(1000);
    task.expectSound();
  });
});

describe("the classic LRU", () => {
  test("activates a page at its second read", () => {
    const task = taskOn();
    task.read(1, 100);
    task.read(1, 40);
    expect(task.vmstat()).toMatchObject({ nr_active_file: 40, nr_inactive_file: 60, pgactivate: 40 });
  });

  test("sends a young page round once more, and activates it if it is young again", () => {
    const task = taskOn({ swapPages: 4096 });
    task.fault(1, 64);
    expect(task.pass(0)).toBe(0);
    task.each(1, 16, (slot) => touchPage(task.cpu, slot));
    expect(task.pass(0)).toBe(48);
    expect(task.vmstat().pgactivate).toBe(16);
  });

  test.each([
    [1024, "cache"],
    [200000, "anonymous memory"],
  ])("with min_free_kbytes %i, a pass scans only %s", (min_free_kbytes, scanned) => {
    const task = taskOn({ swapPages: 4096, sysctl: { min_free_kbytes } });
    const request = new AllocRequest(task.cpu.node, GFP.GFP_HIGHUSER_MOVABLE, 0);
    const take = () => getPageFromFreelist(task.cpu, request, Alloc.NoWatermarks);
    task.each(1, 256, (slot) => mapAnonymousPage(task.cpu, take(), slot));
    task.each(257, 256, (slot) => addFilePage(task.cpu, take(), slot, false));
    task.pass(1);
    const { pgscan_anon, pgscan_file } = task.vmstat();
    expect([pgscan_anon, pgscan_file]).toEqual(scanned === "cache" ? [0, 128] : [128, 0]);
  });

  test("a pass of kswapd ages a cluster of anonymous memory more than a direct one", () => {
    const deactivatedBy = (pass) => {
      const task = taskOn({ swapPages: 4096 });
      task.fault(1, 256);
      for (let reads = 0; reads < 2; reads++) task.each(1, 256, (slot) => markAccessed(task.cpu, slot));
      task.cpu.steps = { ...task.cpu.steps, nodeBalanced: () => task.vmstat().pgdeactivate > 0 };
      pass(task);
      return task.vmstat().pgdeactivate;
    };
    expect(deactivatedBy((task) => task.pass(12))).toBe(32);
    expect(deactivatedBy(({ cpu }) => runAlone(balanceNode(cpu, cpu.node, 0, ZoneType.Movable)))).toBe(64);
  });

  test("activates a refault only if the active list's room would have kept it", () => {
    const task = taskOn();
    task.read(5000, 256);
    task.read(5000, 256);
    task.read(1, 4096);
    task.reclaim(1024);
    const evicted = 4096 - task.resident(1, 4096);
    task.read(1, 10);
    task.read(evicted - 9, 10);
    expect(task.vmstat()).toMatchObject({ workingset_refault_file: 20, workingset_activate_file: 10 });
  });

  test("turns to anonymous memory only once cold cache is scarce", () => {
    const task = taskOn({ swapPages: 4096 });
    task.fault(1, 1024);
    task.read(2000, 4096);
    task.reclaim(3000);
    expect(task.vmstat().pgscan_anon).toBe(0);
    task.reclaim(1500);
    expect(task.vmstat().pswpout).toBeGreaterThan(0);
  });

  test.each([
    ["6.12", { prepare_scan_control: 1, isolate_lru_folios: 10, move_folios_to_lru: 10, lru_note_cost: 10 }],
    ["6.18", { prepare_scan_control: 1, isolate_lru_folios: 10, move_folios_to_lru: 10 }],
    ["7.3", { isolate_lru_folios: 10 }],
  ])("of %s takes the lock for ten clusters where that kernel does", (kernel, takes) => {
    const task = taskOn({ kernel });
    task.read(1, 320);
    task.cpu.lruTakes = {};
    expect(task.pass(0)).toBe(320);
    expect(task.cpu.lruTakes).toEqual(
      Object.fromEntries(Object.entries(takes).map(([caller, count]) => [`${ROOT_LOCK} ${caller}`, count])),
    );
  });

  test("notes a cgroup's cost under the root's lock too", () => {
    const task = taskOn({ cgroups: 1 });
    task.cpu.local.cgroup.value = 1;
    task.read(1, 320);
    task.pass(0);
    expect(task.cpu.lruTakes[`${ROOT_LOCK} lru_note_cost`]).toBe(10);
  });
});

describe("the multi-gen LRU", () => {
  test("spares a tier once its folios refault more than those read once", () => {
    const task = taskOn({ lru: "multi-gen" });
    const readTwice = () => [1, 2].map(() => task.read(1, 256));
    readTwice();
    task.read(1000, 4096);
    task.reclaim(2048);
    expect(task.resident(1, 256)).toBe(0);
    readTwice();
    task.read(6000, 1024);
    task.reclaim(3072);
    expect([task.resident(1, 256), task.vmstat().pgrefill]).toEqual([256, 256]);
  });

  test.each([
    ["6.12", FolioType.Anon],
    ["7.3", FolioType.File],
  ])("on %s, with older anonymous memory and no refaults, evicts type %i first", (kernel, type) => {
    const { cpu } = taskOn({ lru: "multi-gen", kernel });
    const { generations } = cpu.node.lruvec;
    generations.maxSeq.value = 3;
    generations.minSeq[FolioType.File].value = 1;
    expect(typeToEvict(cpu, generations, 60, GFP.GFP_KERNEL)).toBe(type);
    // Refaults above the first tier count only where all tiers are summed.
    generations.minSeq[FolioType.Anon].value = 1;
    generations.tier(FolioType.File, 2).refaulted.value = generations.tier(FolioType.File, 2).evicted.value = 500;
    expect(typeToEvict(cpu, generations, 60, GFP.GFP_KERNEL)).toBe(1 - type);
  });

  test("the recount finds a folio in a generation that has been dropped", () => {
    const task = taskOn({ lru: "multi-gen" });
    task.read(1, 10);
    task.cpu.node.lruvec.generations.minSeq[1].value = 2;
    expect(recount(task.machine, task.cpu.kernel).violations).toMatchObject([{ rule: "lru-count" }]);
  });
});

test("an unmap takes the pcp lock once for each folio batch", () => {
  const task = taskOn();
  task.fault(1, 310);
  const takes = () => pcpTotal(task.machine.zones, PcpCounter.LockTakes);
  const before = takes();
  unmap(task, 1, 310);
  expect(takes() - before).toBe(10);
});

test("a large folio that its owner lets go of while reclaim has it leaves no shadow", () => {
  const task = taskOn();
  const { cpu } = task;
  const { lruvec } = cpu.node;
  const folio = task.alloc(4);
  addFilePage(cpu, folio, 16, false);
  cpu.lock(lruvec.lock, "isolate_lru_folios");
  expect(isolateFromLru(cpu, folio, lruvec)).toBe(true);
  cpu.unlock(lruvec.lock);
  unmap(task, 16, 1, 4);
  expect(evictFolio(cpu, folio)).toBe(true);
  putPage(cpu, folio);
  task.read(16, 16);
  expect(task.vmstat().workingset_refault_file).toBe(0);
  task.expectSound();
});
