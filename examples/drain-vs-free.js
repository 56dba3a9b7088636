// A scenario for zonelock check: whatever the timing, a CPU's pcp lists end under pcp->high.
import assert from "node:assert";

/** @type {import("zonelock").RaceScenario<number[]>} */
export default {
  machine: { batch: 2, high: 4 },
  policy: () => ({ onFree: (pcp) => (pcp.count >= pcp.high ? pcp.batch : 0) }),
  // The old policy spilled only on reaching high exactly, and a block of two pages can step over it.
  bug: { policy: () => ({ onFree: (pcp) => (pcp.count === pcp.high ? pcp.batch : 0) }) },
  setup: ({ A }) => [0, 0, 1, 1].map((order) => A.allocPages("GFP_KERNEL", order)),
  actors: {
    A(cpu, pfns) {
      cpu.drain();
      for (const [index, order] of [0, 0, 1, 1].entries()) cpu.freePages(pfns[index], order);
    },
    B: (cpu) => cpu.drainAll(),
  },
  atEnd(machine) {
    assert(machine.pcpPages("A") < 4, `A still holds ${machine.pcpPages("A")} pages`);
  },
};
