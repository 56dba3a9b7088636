import assert from "node:assert";
import { PageState } from "../../../linux/memory/pages.js";
import { defineScenario } from "../../scenario/kernel-scenario.js";
import type { Operations } from "../../scenario/operations.js";
import { hasTunableMarks, take } from "../setup.js";

function use(actor: Operations, pfn: number): void {
  if (!actor.getPageUnlessZero(pfn)) return;
  actor.call("use the page", (cpu) => {
    cpu.race("while it is held");
    assert(cpu.pages.state(actor.pageOf(pfn)) === PageState.Allocated, "a page is used after its last put");
  });
  actor.putPage(pfn);
}

/** That the last put frees the page, and only once, is what the checks at the end see to. */
export const refcountContract = defineScenario({
  name: "refcount-contract",
  summary: "a page lives until its last put, and no reference is taken after that",
  fits: hasTunableMarks,
  machine: { zones: { Normal: 8 } },
  setup: ({ A }) => take(A, "GFP_KERNEL"),
  actors: { A: (cpu, pfn) => cpu.putPage(pfn), B: use, C: use },
});
