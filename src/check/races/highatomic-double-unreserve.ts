import { range } from "../../base/math.js";
import { freeToBuddy } from "../../linux/alloc/buddy.js";
import { Gfp } from "../../linux/alloc/gfp.js";
import { reserveHighatomic, unreserveHighatomic } from "../../linux/alloc/highatomic.js";
import { AllocRequest } from "../../linux/alloc/request.js";
import { Pcp } from "../../linux/memory/pageset.js";
import { defineScenario } from "../scenario/kernel-scenario.js";
import type { Operations } from "../scenario/operations.js";
import { normalZone, take } from "./setup.js";

/** What an allocation does last before it gives up. */
function unreserve(actor: Operations): void {
  actor.call("unreserve_highatomic_pageblock", (cpu) =>
    unreserveHighatomic(cpu, new AllocRequest(cpu.node, Gfp.Kernel, 0), true),
  );
}

/**
 * A page kept its pageblock's type while it was on a pcp list, so it could reach the HighAtomic list of a block that
 * had left the reserve. Linux commit 4855e4a7f29d guarded the counter; today the spill reads the type under the lock.
 *
 *   A                                  B
 *   notes the type: HighAtomic
 *                                      gives the pageblock back: 8 reserved pages become 4
 *   spills to the HighAtomic list
 *   gives it back again: 0, though another pageblock is still reserved
 */
export const highatomicDoubleUnreserve = defineScenario({
  name: "highatomic-double-unreserve",
  summary: "a spill under a stale HighAtomic type makes one pageblock leave the reserve twice",
  // The reserve is a hundredth of the zone, so this has room for two pageblocks.
  machine: { zones: { Normal: 512 }, batch: 1 },
  setup({ A }) {
    const blocks = [take(A, "GFP_ATOMIC", 2), take(A, "GFP_ATOMIC")];
    for (const pfn of blocks) reserveHighatomic(A.cpu, normalZone(A), A.pageOf(pfn), 1);
    return blocks[1];
  },
  actors: {
    A(cpu, pfn) {
      cpu.freePages(pfn);
      cpu.drain();
      unreserve(cpu);
    },
    B: unreserve,
  },
  bug: {
    steps: {
      spill(cpu, zone, pcp, wanted) {
        const lists = range(Pcp.Lists).map((index) => pcp.lists + index);
        const pages = lists.flatMap((list) => cpu.pages.toArray(list)).slice(-wanted);
        const remembered = pages.map((page) => cpu.pageblocks.type(page));
        cpu.lock(zone.lock, "free_pcppages_bulk");
        for (const [index, page] of pages.entries()) {
          cpu.pages.unlink(page);
          freeToBuddy(cpu, zone, page, 0, remembered[index], false);
        }
        pcp.count -= pages.length;
        cpu.unlock(zone.lock);
      },
    },
  },
});
