import { clipRanges, type PfnRange } from "../memory/layout.js";

export const KIB = 1n << 10n;
export const MIB = 1n << 20n;
export const GIB = 1n << 30n;
/** `PHYS_ADDR_MAX`. No range reaches past it, so the very last byte cannot be described. */
export const ADDRESS_MAX = (1n << 64n) - 1n;

/** Physical bytes `[start, end)`. */
export interface AddressRange {
  start: bigint;
  end: bigint;
}

export function lower(a: bigint, b: bigint): bigint {
  return a < b ? a : b;
}

export function higher(a: bigint, b: bigint): bigint {
  return a > b ? a : b;
}

export function ascending(a: bigint, b: bigint): number {
  return a < b ? -1 : Number(a > b);
}

export function alignDown(address: bigint, align: bigint): bigint {
  return address - (address % align);
}

export function alignUp(address: bigint, align: bigint): bigint {
  return alignDown(address + align - 1n, align);
}

export function overlap(a: AddressRange, b: AddressRange): boolean {
  return a.start < b.end && b.start < a.end;
}

export function totalOf(sizes: readonly bigint[]): bigint {
  return sizes.reduce((sum, size) => sum + size, 0n);
}

export function bytesIn(ranges: readonly AddressRange[]): bigint {
  return totalOf(ranges.map(({ start, end }) => end - start));
}

/** The frames that lie wholly inside each range. */
export function framesWithin(ranges: Iterable<AddressRange>, pageShift: number): PfnRange[] {
  const page = 1n << BigInt(pageShift);
  return [...ranges]
    .map(({ start, end }): PfnRange => [Number(alignUp(start, page) / page), Number(end / page)])
    .filter(([start, end]) => start < end);
}

/** The parts of `ranges` inside `bounds`, in the order of `ranges` and then of `bounds`. */
export function intersectRanges(ranges: readonly PfnRange[], bounds: readonly PfnRange[]): PfnRange[] {
  return ranges.flatMap(([start, end]) => clipRanges(bounds, start, end));
}

export function addressesOf([start, end]: PfnRange, pageShift: number): AddressRange {
  return { start: BigInt(start) << BigInt(pageShift), end: BigInt(end) << BigInt(pageShift) };
}

export function hex(address: bigint, digits = 0): string {
  return `0x${address.toString(16).padStart(digits, "0")}`;
}
