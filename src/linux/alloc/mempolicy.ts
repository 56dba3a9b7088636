import { InputError } from "../../base/errors.js";
import type { Machine } from "../memory/machine.js";
import type { Node } from "../memory/node.js";
import { Nil, type Page } from "../memory/pages.js";
import { PcpCounter } from "../memory/pageset.js";
import { ZoneType } from "../memory/zone.js";
import type { Task } from "../sync/port.js";
import type { Cpu } from "./cpu.js";
import { Gfp } from "./gfp.js";
import { bindAllocFast, bindFreePages } from "./hit-path.js";
import { AllocRequest } from "./request.js";
import { allocPages } from "./slowpath.js";

export const MEMPOLICY_MODES = ["bind", "preferred", "interleave"] as const;

/** `set_mempolicy(2)`. `nodes` are ids of nodes that exist; `preferred` uses the first. */
export interface Mempolicy {
  mode: (typeof MEMPOLICY_MODES)[number];
  nodes: number[];
}

/** `mpol_set_nodemask`: nodes without memory are dropped, and a policy that is left with none is refused. */
export function checkedMempolicy(machine: Machine, { mode, nodes }: Mempolicy, place: string): Mempolicy {
  if (!MEMPOLICY_MODES.includes(mode) || !Array.isArray(nodes))
    throw new InputError(
      place,
      "a memory policy is malformed",
      `give it nodes, and a mode of ${MEMPOLICY_MODES.join(", ")}`,
    );
  const usable = machine.nodes.filter((node) => node.layout.memory.length > 0).map((node) => node.id);
  const missing = nodes.find((id) => !machine.nodeById(id));
  const kept = [...new Set(nodes)].filter((id) => usable.includes(id));
  if (missing === undefined && kept.length > 0) return { mode, nodes: kept };
  const reason = missing === undefined ? "none of its nodes has memory" : `there is no node ${missing}`;
  throw new InputError(place, reason, `use ${usable.join(", ")}`);
}

/** One kind of allocation, to be made again and again. */
export interface PageSource {
  /** The request, unless it changes from one allocation to the next. */
  readonly fixed?: AllocRequest;
  /** All that needs no generator; it returns `Nil.Page` where `allocSlow` must take over. */
  allocFast(): Page;
  allocSlow(): Task<Page>;
}

/** `apply_policy_zone`: a request that is confined to a low zone must be free to find one on any node. */
function bindingApplies(request: AllocRequest, nodes: readonly number[]): boolean {
  const kernelZones = request.node.machine.populatedZones().filter((zone) => zone.type < ZoneType.Movable);
  if (!kernelZones.some((zone) => nodes.includes(zone.node.id))) return request.highestZone >= ZoneType.Movable;
  return kernelZones.every((zone) => request.highestZone >= zone.type);
}

/** `policy_nodemask`: a request for each node that the policy takes turns with. */
function requestsUnder(cpu: Cpu, gfp: number, order: number, policy: Mempolicy | undefined): AllocRequest[] {
  if (policy && policy.mode !== "bind") {
    const nodes = policy.mode === "interleave" ? policy.nodes : policy.nodes.slice(0, 1);
    return nodes.map((id) => new AllocRequest(cpu.machine.nodeById(id) as Node, gfp, order));
  }
  const unbound = new AllocRequest(cpu.node, gfp, order);
  if (!policy || !bindingApplies(unbound, policy.nodes)) return [unbound];
  return [new AllocRequest(cpu.node, gfp, order, new Set(policy.nodes))];
}

/** `alloc_pages_mpol`: one kind of allocation, made the way that a task's policy says. */
export class PolicyRequests implements PageSource {
  readonly allocFast: () => Page;
  readonly free: (page: Page) => void;
  readonly fixed: AllocRequest | undefined;
  private readonly requests: AllocRequest[];
  /** A huge fault would rather compact its own node a little than take a remote page. */
  private readonly localTry: AllocRequest | undefined;
  private turn = 0;

  constructor(
    private readonly cpu: Cpu,
    readonly gfp: number,
    readonly order: number,
    policy?: Mempolicy,
    purpose?: "fault",
  ) {
    this.requests = requestsUnder(cpu, gfp, order, policy);
    this.fixed = policy?.mode === "interleave" ? undefined : this.requests[0];
    const { node, nodemask } = this.requests[0];
    const hugeFault = purpose === "fault" && order === cpu.pageblocks.order;
    if (hugeFault && this.fixed && nodemask?.has(node.id) !== false && node.managedZones().length > 0)
      this.localTry = new AllocRequest(node, gfp | Gfp.ThisNode | Gfp.NoRetry, order);
    this.allocFast = this.fixed ? bindAllocFast(cpu, this.localTry ?? this.fixed) : () => this.interleaveFast();
    this.free = bindFreePages(cpu, this.requests[0]);
  }

  *allocSlow(): Task<Page> {
    const { cpu, localTry } = this;
    const request = this.requests[this.turn];
    let page = yield* cpu.steps.allocSlow(cpu, localTry ?? request);
    if (page === Nil.Page && localTry?.canBlock) page = yield* allocPages(cpu, request);
    if (!this.fixed) this.endTurn(page);
    return page;
  }

  private interleaveFast(): Page {
    const page = this.cpu.steps.allocFast(this.cpu, this.requests[this.turn]);
    if (page !== Nil.Page) this.endTurn(page);
    return page;
  }

  /** `interleave_nodes`: the next node has its turn, whether or not this one gave a page. */
  private endTurn(page: Page): void {
    const zone = page === Nil.Page ? undefined : this.cpu.machine.zoneOf(page);
    if (zone?.node === this.requests[this.turn].node) this.cpu.pagesets[zone.id].bump(PcpCounter.NumaInterleave, 1);
    this.turn = (this.turn + 1) % this.requests.length;
  }
}
