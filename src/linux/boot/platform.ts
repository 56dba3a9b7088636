import type { Geometry } from "../memory/layout.js";
import { type AddressRange, GIB } from "./addresses.js";
import type { ArchName, ZoneLimits } from "./architectures.js";
import type { FirmwareRange } from "./e820.js";

export const LOCAL_DISTANCE = 10;
const REMOTE_DISTANCE = 20;

/** An SRAT memory entry, or a device tree's `memory` node. It may reach past the RAM that is fitted. */
export interface Affinity extends AddressRange {
  node: number;
  hotplug?: boolean;
}

/**
 * `kept` and a `crash` kernel's area stay reserved, and `no-map` is also left out of the linear map. The other two are
 * lent to movable requests: `cma` is the default area, which `cma=` replaces, and `device-cma` is any other.
 */
export type ReservationUse = "kept" | "crash" | "no-map" | "cma" | "device-cma";

export function isCma({ use }: { use: ReservationUse }): boolean {
  return use === "cma" || use === "device-cma";
}

export function isDefaultCma({ use }: { use: ReservationUse }): boolean {
  return use === "cma";
}

export interface Reservation extends AddressRange {
  use: ReservationUse;
}

/** A reservation that the kernel places itself. */
export interface FloatingReservation {
  size: bigint;
  align?: bigint;
  /** Tried in turn; anywhere if there are none. */
  within: AddressRange[];
  use: ReservationUse;
}

export interface PlatformNode {
  id: number;
  cpus: number[];
  /** By node id. What is missing is the local or the remote default. */
  distances: Map<number, number>;
  /** The zonelist order that the real kernel printed, which stands in for unknown distances. */
  fallback?: number[];
}

/** All that a kernel knows when it starts: what the firmware tells it, and how it was built. */
export interface Platform {
  /** Names the machine in errors. */
  source: string;
  arch: ArchName;
  geometry: Geometry;
  map: FirmwareRange[];
  /** Empty if all memory is on node 0. */
  affinity: Affinity[];
  reserved: Reservation[];
  floating: FloatingReservation[];
  /** The CMA area that the kernel was built to reserve if neither the firmware nor `cma=` asks for one. */
  defaultCma?: bigint;
  /** The areas above are not yet all: a kernel that copies the default one to each node has still to do so. */
  copiesCma?: boolean;
  /** These replace the architecture's. */
  zoneLimits?: ZoneLimits;
  /** Bytes of the kernel's image that stay after boot. */
  kernelImage?: bigint;
  /** `reserved` already holds all that the kernel took for itself. */
  measured?: boolean;
  /** Where Movable began on each node of the real machine. It holds unless the command line says otherwise. */
  movableStarts?: Map<number, bigint>;
  mirrored?: AddressRange[];
  devices?: Affinity[];
  unaccepted?: AddressRange[];
  deferredInit?: boolean;
}

/** The first address that some device cannot reach. On arm64 that is where ZONE_DMA ends. */
export function dmaLimit({ arch, zoneLimits }: Platform): bigint {
  return (arch === "arm64" && zoneLimits?.DMA) || 4n * GIB;
}

export function distanceBetween(from: PlatformNode, to: number): number {
  return from.distances.get(to) ?? (from.id === to ? LOCAL_DISTANCE : REMOTE_DISTANCE);
}
