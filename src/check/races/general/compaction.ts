import { resetSkipHints } from "../../../linux/compaction/hints.js";
import { wakeupKcompactd } from "../../../linux/compaction/kcompactd.js";
import { ZoneType } from "../../../linux/memory/zone.js";
import { defineScenario } from "../../scenario/kernel-scenario.js";
import { FIRST_PFN } from "../../scenario/small-machine.js";
import { allocAndFree, cache, checker, normalZone, reclaimsOnce, takeDownTo } from "../setup.js";

export const compactionTraffic = defineScenario({
  name: "compaction-traffic",
  summary: "direct compaction and kcompactd migrate pages while their owner uses and drops them",
  schedules: 300,
  machine: { zones: { Normal: 64 }, pageblockOrder: 3, maxOrder: 3, batch: 1, sysctl: { min_free_kbytes: 8 } },
  policy: reclaimsOnce,
  setup: ({ C }) => checker(C, 60),
  actors: {
    A: (cpu) => allocAndFree(cpu, "GFP_KERNEL", 3),
    B(cpu) {
      allocAndFree(cpu, "GFP_NOWAIT|__GFP_MOVABLE", 3);
      allocAndFree(cpu, "GFP_HIGHUSER_MOVABLE", 3);
    },
    C(cpu) {
      cpu.touchMemory(1, 2);
      cpu.unmapMemory(3, 3);
    },
    kcompactd: "kcompactd",
  },
});

export const compactionInVain = defineScenario({
  name: "compaction-in-vain",
  summary: "proactive and direct compaction of a zone whose pageblocks are pinned, until it is deferred",
  schedules: 200,
  machine: {
    kernel: "7.3",
    zones: { Normal: 64 },
    pageblockOrder: 3,
    maxOrder: 3,
    batch: 1,
    sysctl: { min_free_kbytes: 8, defrag_mode: 1 },
  },
  policy: reclaimsOnce,
  setup({ A }) {
    const pfns = takeDownTo(A, 0, "__GFP_MOVABLE|__GFP_MEMALLOC");
    cache(
      A,
      pfns.filter((pfn) => pfn % 16 === 1),
    );
    for (const pfn of pfns.filter((each) => each % 2 === 0)) A.freePages(pfn);
    A.drain();
  },
  actors: {
    A: (cpu) => allocAndFree(cpu, "GFP_KERNEL|__GFP_NORETRY", 2),
    B(cpu) {
      cpu.sysctl("compaction_proactiveness", 100);
      cpu.call("wakeup_kcompactd", (own) => wakeupKcompactd(own, own.node, 3, ZoneType.Normal));
    },
    kcompactd: "kcompactd",
  },
});

export const contiguousRanges = defineScenario({
  name: "contiguous-ranges",
  summary: "two ranges are emptied of large folios that must be split, beside their owner",
  schedules: 300,
  machine: { zones: { Normal: 48 }, cmaPages: 16, batch: 1 },
  setup({ C }) {
    C.touchMemory(0, 8, 2);
    C.writeFile(0, 2);
    const pfns = takeDownTo(C, 8, "__GFP_MOVABLE|__GFP_MEMALLOC");
    for (const pfn of pfns.filter((each) => each % 2 === 0 || each < FIRST_PFN + 16)) C.freePages(pfn);
  },
  actors: {
    A(cpu) {
      const pfn = cpu.cmaAlloc(8);
      if (pfn !== undefined) cpu.freeContigRange(pfn, 8);
    },
    B: (cpu) => void cpu.allocContigPages(4),
    C(cpu) {
      cpu.unmapMemory(0, 4);
      cpu.touchMemory(4, 2);
      cpu.writeFile(0);
    },
  },
});

export const costlyCompaction = defineScenario({
  name: "costly-compaction",
  summary: "two requests for a costly order search the free lists for pageblocks to empty, and retry",
  schedules: 100,
  machine: { zones: { Normal: 256 }, pageblockOrder: 4, maxOrder: 4, batch: 1, sysctl: { min_free_kbytes: 8 } },
  policy: reclaimsOnce,
  setup({ A }) {
    const pfns = takeDownTo(A, 0, "__GFP_MOVABLE|__GFP_MEMALLOC");
    cache(
      A,
      pfns.filter((pfn) => pfn % 64 === 8),
    );
    for (const pfn of pfns.filter((each) => each % 32 < 8)) A.freePages(pfn);
    A.drain();
  },
  actors: {
    A: (cpu) => allocAndFree(cpu, "GFP_HIGHUSER_MOVABLE|__GFP_RETRY_MAYFAIL", 4),
    B(cpu) {
      allocAndFree(cpu, "GFP_HIGHUSER_MOVABLE", 3);
      allocAndFree(cpu, "GFP_HIGHUSER_MOVABLE", 4);
      cpu.call("reset_isolation_suitable", (own) => resetSkipHints(own, normalZone(cpu)));
    },
  },
});

export const highOrderPressure = defineScenario({
  name: "high-order-pressure",
  summary: "reclaim frees scattered pages for two high-order requests, but too few to compact with",
  schedules: 200,
  machine: { zones: { Normal: 32 }, batch: 1 },
  policy: reclaimsOnce,
  setup: ({ A }) =>
    cache(
      A,
      takeDownTo(A, 0).filter((pfn) => pfn % 8 === 0),
    ),
  actors: {
    A: (cpu) => allocAndFree(cpu, "GFP_KERNEL|__GFP_RETRY_MAYFAIL", 2),
    B: (cpu) => allocAndFree(cpu, "GFP_KERNEL|__GFP_NORETRY", 1),
  },
});
