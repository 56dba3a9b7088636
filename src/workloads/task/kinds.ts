// From what a workload asks for to the allocator's requests, each of which is built once.
import { Gfp, gfpConflict, parseGfp } from "../../linux/alloc/gfp.js";
import { PolicyRequests } from "../../linux/alloc/mempolicy.js";
import type { BlockKind } from "../interface.js";
import type { Process } from "../process.js";
import { checkedWhole } from "./arguments.js";

type Use = "blocks" | "mapping" | "file";

/** The flags of each use where nobody names any, and those that it needs in any case. */
const FLAGS: Record<Use, { usual: number; needed: number }> = {
  blocks: { usual: Gfp.Kernel, needed: 0 },
  mapping: { usual: Gfp.HighUserMovable | Gfp.Zero, needed: Gfp.Comp },
  file: { usual: Gfp.HighUserMovable, needed: Gfp.Comp },
};

const KIND_KEYS = ["order", "gfp", "bulkSize", "callSize"];

export function checkedGfp(gfp: string | number, place: string): number {
  if (typeof gfp === "string") return parseGfp(gfp, place);
  const conflict = gfpConflict(checkedWhole(gfp, place, 0, 2 ** 31 - 1));
  if (conflict) throw new RangeError(`${place}: ${conflict}`);
  return gfp;
}

export class Kinds {
  /** By use, then by flags as given, then by order. */
  private readonly known: Record<Use, Map<BlockKind["gfp"], PolicyRequests[]>> = {
    blocks: new Map(),
    mapping: new Map(),
    file: new Map(),
  };

  constructor(private readonly process: Process) {}

  orderOf(kind: BlockKind | undefined): number {
    if (kind === undefined) return this.process.option("order");
    if (typeof kind !== "object") throw new TypeError('a kind is written as { order: 3, gfp: "GFP_ATOMIC" }');
    for (const key in kind) {
      if (!KIND_KEYS.includes(key)) throw new TypeError(`there is no option "${key}"; use ${KIND_KEYS.join(", ")}`);
    }
    if (kind.order === undefined) return this.process.option("order");
    return checkedWhole(kind.order, "the order", 0, this.process.cpu.machine.maxOrder);
  }

  gfpOf(use: Use, gfp: BlockKind["gfp"]): number {
    const { usual, needed } = FLAGS[use];
    if (use !== "blocks") this.process.report.used[use] = true;
    return needed | (gfp === undefined ? (this.process.option("gfp") ?? usual) : checkedGfp(gfp, "gfp"));
  }

  requests(use: Use, gfp: BlockKind["gfp"], order: number): PolicyRequests {
    const { cpu, group } = this.process;
    let byOrder = this.known[use].get(gfp);
    if (!byOrder) {
      byOrder = [];
      this.known[use].set(gfp, byOrder);
    }
    const purpose = use === "mapping" ? "fault" : undefined;
    byOrder[order] ??= new PolicyRequests(cpu, this.gfpOf(use, gfp), order, group.mempolicy, purpose);
    return byOrder[order];
  }
}
