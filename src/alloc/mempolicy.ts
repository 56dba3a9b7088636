import type { Node } from "../memory/node.js";
import type { Page } from "../memory/pages.js";
import { PcpCounter } from "../memory/pageset.js";
import type { Cpu } from "./cpu.js";
import { AllocRequest } from "./request.js";

export const MEMPOLICY_MODES = ["bind", "preferred", "interleave"] as const;

/** `set_mempolicy(2)`. `nodes` are ids of nodes that exist; `preferred` uses the first. */
export interface Mempolicy {
  mode: (typeof MEMPOLICY_MODES)[number];
  nodes: number[];
}

/** `alloc_pages_mpol`: turns one kind of allocation into the request that a task's policy makes of it. */
export class PolicyRequests {
  readonly interleaves: boolean;
  private readonly requests: AllocRequest[];
  private turn = 0;

  constructor(
    private readonly cpu: Cpu,
    gfp: number,
    order: number,
    policy?: Mempolicy,
  ) {
    this.interleaves = policy?.mode === "interleave";
    if (!policy || policy.mode === "bind") {
      this.requests = [new AllocRequest(cpu.node, gfp, order, policy && new Set(policy.nodes))];
    } else {
      const nodes = this.interleaves ? policy.nodes : policy.nodes.slice(0, 1);
      this.requests = nodes.map((id) => new AllocRequest(cpu.machine.nodeById(id) as Node, gfp, order));
    }
  }

  /** The request for the next allocation. */
  get current(): AllocRequest {
    return this.requests[this.turn];
  }

  /** Call it with the result of each allocation. */
  advance(page: Page): void {
    if (this.interleaves) this.nextNode(page);
  }

  private nextNode(page: Page): void {
    const zone = page ? this.cpu.machine.zoneOf(page) : undefined;
    if (zone?.node === this.current.node) this.cpu.pagesets[zone.id].bump(PcpCounter.NumaInterleave, 1);
    this.turn = (this.turn + 1) % this.requests.length;
  }
}
