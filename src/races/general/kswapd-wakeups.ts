import assert from "node:assert";
import { defineScenario } from "../../engines/explore/kernel-scenario.js";
import { cache, takeDownTo } from "../setup.js";

const ALLOCATIONS = 8;

export const kswapdWakeups = defineScenario({
  name: "kswapd-wakeups",
  summary: "an allocator that cannot wait crosses the low mark while kswapd goes to sleep",
  // One CPU's delta is smaller than the gap between the marks, so the allocator does notice.
  machine: { zones: { Normal: 128 }, batch: 1, high: 0, sysctl: { watermark_scale_factor: 100, min_free_kbytes: 32 } },
  setup: ({ A }) => cache(A, takeDownTo(A, 13).slice(0, 24)),
  actors: {
    A(cpu) {
      for (let count = 0; count < ALLOCATIONS; count++) cpu.allocPages("GFP_ATOMIC");
    },
    kswapd: "kswapd",
  },
  atEnd(view) {
    const { min } = view.watermarks();
    assert(view.freePages() > min, `kswapd sleeps with ${view.freePages()} pages free, and min is ${min}`);
  },
});
