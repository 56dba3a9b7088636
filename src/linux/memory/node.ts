import type { Arena, Cell } from "../../base/arena.js";
import { HeldFlag } from "../sync/held.js";
import { dataRacy, markFields, readOnce, Sharing } from "../sync/racy.js";
import { WaitQueue } from "../sync/wait-queue.js";
import { type NodeLayout, ZONE_NAMES } from "./layout.js";
import { Lru, Lruvec } from "./lruvec.js";
import type { Machine } from "./machine.js";
import { Disk, NodeReclaim, SlabList } from "./reclaim-state.js";
import { Zone, ZoneType } from "./zone.js";

export const MAX_RECLAIM_RETRIES = 16;

/** `pg_data_t` */
export class Node {
  readonly id: number;
  /** One for each of `Geometry.zoneNames`, populated or not. */
  readonly zones: Zone[] = [];
  /** By cgroup. */
  readonly lruvecs: Lruvec[] = [];
  /** The root cgroup's. */
  readonly lruvec: Lruvec;
  readonly reclaim: NodeReclaim;
  readonly slab: SlabList;
  readonly disk: Disk;
  /** What kswapd and kcompactd are asked for. Racy, as in the kernel. `ZoneType.Count` means no request. */
  readonly kswapdOrder: Cell;
  readonly kswapdHighestZone: Cell;
  readonly kcompactdOrder: Cell;
  readonly kcompactdHighestZone: Cell;
  readonly kswapdFailures: Cell;
  /** 1 while the thread exists. A script runs without it, and must never wait for it. */
  readonly kswapdStarted: Cell;
  /** `PGDAT_RECLAIM_LOCKED`. Atomic. */
  readonly reclaimLocked: HeldFlag;
  readonly kswapdWait: WaitQueue;
  readonly kcompactdWait: WaitQueue;
  readonly pfmemallocWait: WaitQueue;
  readonly writebackWait: WaitQueue;
  readonly noProgressWait: WaitQueue;
  /** A count of the writes to it, then zone ids, ended by -1. Written under `Machine.zonelistSeqlock`. */
  private readonly zonelist: Int32Array;

  constructor(
    arena: Arena,
    readonly machine: Machine,
    readonly layout: NodeLayout,
    /** Its place in `Machine.nodes`. */
    readonly index: number,
  ) {
    const { zoneNames } = machine.layout.geometry;
    this.id = layout.id;
    for (const name of zoneNames) {
      const zone = new Zone(arena, machine, this, ZONE_NAMES.indexOf(name), machine.zones.length);
      this.zones.push(zone);
      machine.zones.push(zone);
    }
    const { lru, cgroups } = machine.config;
    for (let cgroup = 0; cgroup <= cgroups; cgroup++) {
      const label = cgroup > 0 ? `Node ${this.id}, cgroup ${cgroup}` : `Node ${this.id}`;
      this.lruvecs.push(new Lruvec(arena, lru, index, cgroup, label, machine.timedLocks));
    }
    [this.lruvec] = this.lruvecs;
    this.reclaim = new NodeReclaim(arena);
    this.slab = new SlabList(arena, this.id);
    this.disk = new Disk(arena, this.id);
    this.zonelist = arena.view(machine.layout.nodes.length * zoneNames.length + 2);
    markFields(Sharing.ReadOnce, this.zonelist, 0, this.zonelist.length);
    this.kswapdOrder = dataRacy(arena.cell());
    this.kswapdHighestZone = dataRacy(arena.cell());
    this.kcompactdOrder = dataRacy(arena.cell());
    this.kcompactdHighestZone = dataRacy(arena.cell());
    this.kswapdFailures = dataRacy(arena.cell());
    this.kswapdStarted = readOnce(arena.cell());
    this.reclaimLocked = new HeldFlag(arena.cell(), "PGDAT_RECLAIM_LOCKED");
    this.kswapdWait = new WaitQueue(arena, "kswapd_wait");
    this.kcompactdWait = new WaitQueue(arena, "kcompactd_wait");
    this.pfmemallocWait = new WaitQueue(arena, "pfmemalloc_wait");
    this.writebackWait = new WaitQueue(arena, "reclaim_wait[WRITEBACK]");
    this.noProgressWait = new WaitQueue(arena, "reclaim_wait[NOPROGRESS]");
  }

  zone(type: ZoneType): Zone | undefined {
    return this.zones.find((zone) => zone.type === type);
  }

  managedZones(highestZone = ZoneType.Movable): Zone[] {
    return this.zones.filter((zone) => zone.type <= highestZone && zone.managed.value > 0);
  }

  /** The id of the zone at `position` of the zonelist, or -1 at its end. */
  zonelistEntry(position: number): number {
    return this.zonelist[position + 1];
  }

  get zonelistVersion(): number {
    return this.zonelist[0];
  }

  setZonelistEntry(position: number, zoneId: number): void {
    this.zonelist[position + 1] = zoneId;
    this.zonelist[0]++;
  }

  lruSize(lru: Lru, highestZone = ZoneType.Movable): number {
    let pages = 0;
    for (const lruvec of this.lruvecs) pages += lruvec.size(lru, highestZone);
    return pages;
  }

  get listedPages(): number {
    let pages = 0;
    for (let lru = 0; lru < Lru.Count; lru++) pages += this.lruSize(lru);
    return pages;
  }

  /** kswapd has failed so often in a row that it leaves the node to direct reclaim. */
  get isHopeless(): boolean {
    return this.kswapdFailures.value >= MAX_RECLAIM_RETRIES;
  }

  /** `kswapd_is_running` */
  get kswapdAwake(): boolean {
    return this.kswapdStarted.value !== 0 && !this.kswapdWait.hasWaiters;
  }
}
