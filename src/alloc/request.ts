import type { Node } from "../memory/node.js";
import { Migratetype } from "../memory/pageblocks.js";
import { pcpListIndex } from "../memory/pageset.js";
import { Watermark, type Zone, ZoneType } from "../memory/zone.js";
import { Gfp } from "./gfp.js";

/** `ALLOC_*`. The low bits are a `Watermark`. */
export const enum Alloc {
  MarkMask = 0x3,
  NoWatermarks = 0x4,
  Oom = 0x8,
  NonBlock = 0x10,
  MinReserve = 0x20,
  Cpuset = 0x40,
  Cma = 0x80,
  NoFragment = 0x100,
  HighAtomic = 0x200,
  Kswapd = 0x800,
  Reserves = MinReserve | HighAtomic | Oom,
  Atomic = NonBlock | MinReserve,
}

/** `gfp_zone`. A zone that the kernel was built without falls back to Normal. */
function highestZoneFor(gfp: number, node: Node): ZoneType {
  let wanted = ZoneType.Normal;
  if (gfp & Gfp.Dma) wanted = ZoneType.Dma;
  else if (gfp & Gfp.Dma32) wanted = ZoneType.Dma32;
  else if (gfp & Gfp.HighMem) wanted = gfp & Gfp.Movable ? ZoneType.Movable : ZoneType.HighMem;
  return wanted === ZoneType.Movable || node.zone(wanted) ? wanted : ZoneType.Normal;
}

function migratetypeFor(gfp: number): Migratetype {
  if (gfp & Gfp.Movable) return Migratetype.Movable;
  return gfp & Gfp.Reclaimable ? Migratetype.Reclaimable : Migratetype.Unmovable;
}

/** `struct alloc_context`. It never changes, so a workload builds it once and the fast path allocates nothing. */
export class AllocRequest {
  readonly highestZone: ZoneType;
  readonly migratetype: Migratetype;
  readonly pcpList: number;
  readonly fastFlags: number;
  /** The node mask, narrowed by `__GFP_THISNODE`. */
  private readonly allowedNodes: ReadonlySet<number> | undefined;

  constructor(
    /** The preferred node, whose zonelist is walked. */
    readonly node: Node,
    readonly gfp: number,
    readonly order: number,
    readonly nodemask?: ReadonlySet<number>,
  ) {
    this.highestZone = highestZoneFor(gfp, node);
    this.migratetype = migratetypeFor(gfp);
    this.pcpList = pcpListIndex(this.migratetype, order);
    this.fastFlags = Watermark.Low | this.commonFlags | (this.nonBlockingFlags & Alloc.HighAtomic);
    this.allowedNodes = gfp & Gfp.ThisNode ? new Set(nodemask?.has(node.id) === false ? [] : [node.id]) : nodemask;
  }

  /** The flags that survive when a caller is let into the reserves. */
  get commonFlags(): number {
    return (
      (this.gfp & Gfp.KswapdReclaim ? Alloc.Kswapd : 0) | (this.migratetype === Migratetype.Movable ? Alloc.Cma : 0)
    );
  }

  /** `gfp_to_alloc_flags` */
  get slowFlags(): number {
    const high = this.gfp & Gfp.High ? Alloc.MinReserve : 0;
    const cpuset = high && !this.canBlock ? 0 : Alloc.Cpuset;
    return Watermark.Min | this.commonFlags | this.nonBlockingFlags | high | cpuset;
  }

  get canBlock(): boolean {
    return (this.gfp & Gfp.DirectReclaim) !== 0;
  }

  private get nonBlockingFlags(): number {
    if (this.gfp & (Gfp.DirectReclaim | Gfp.NoMemAlloc)) return 0;
    return Alloc.NonBlock | (this.order > 0 && this.gfp & Gfp.High ? Alloc.HighAtomic : 0);
  }

  allows(zone: Zone): boolean {
    return zone.type <= this.highestZone && (this.allowedNodes === undefined || this.allowedNodes.has(zone.node.id));
  }

  /** The zones that may serve it, best first. */
  zones(): Zone[] {
    const { node } = this;
    const zones: Zone[] = [];
    for (let position = 0, id = node.zonelistEntry(0); id >= 0; id = node.zonelistEntry(++position)) {
      if (this.allows(node.machine.zones[id])) zones.push(node.machine.zones[id]);
    }
    return zones;
  }

  withoutNodemask(): AllocRequest {
    return this.nodemask ? new AllocRequest(this.node, this.gfp, this.order) : this;
  }
}
