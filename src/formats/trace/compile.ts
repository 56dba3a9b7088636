// Pairs a trace's frees with its allocations, in one streaming pass.
import { InputError, quoted } from "../../base/errors.js";
import { enforceLimit } from "../../base/limits.js";
import { counted } from "../../base/units.js";
import type { TracePlan } from "../../workloads/plan.js";
import { FREE, TraceWriter } from "../../workloads/trace-file.js";
import { refuseCompressed } from "../files.js";
import { forEachLine } from "../lines.js";
import { EventReader, isStump, type TraceEvent } from "./events.js";
import { LossCounter, type Losses } from "./losses.js";

/** A slot is reused only once this many others are free, so that reuse seldom makes one CPU wait for another. */
const SPARE_SLOTS = 4096;

export interface TraceSummary extends Losses {
  /** The highest CPU number in the trace, plus one. */
  cpus: number;
  allocs: number;
  frees: number;
  /** Frees of pages that were allocated before the trace began, or whose allocation was lost. They are skipped. */
  unpairedFrees: number;
  /** Allocations that the trace never frees, or hands out again. They are freed at the end, or at that point. */
  unpairedAllocs: number;
  /** Frees at another order than the allocation's, as after a split. The whole block is freed. */
  orderMismatches: number;
  /** Allocations that failed on the traced machine. They are skipped. */
  failedAllocs: number;
  /** The most pages that the trace holds at once. */
  peakPages: number;
}

class Pairer {
  readonly summary: TraceSummary = {
    cpus: 0,
    allocs: 0,
    frees: 0,
    unpairedFrees: 0,
    unpairedAllocs: 0,
    orderMismatches: 0,
    failedAllocs: 0,
    gaps: 0,
    peakPages: 0,
  };
  readonly kinds: TracePlan["kinds"] = [];
  readonly turns: number[] = [];
  readonly live = new Map<number, number>();
  private readonly orders: number[] = [];
  private readonly kindIndexes = new Map<number, number>();
  timed = true;
  private firstNs: number | undefined;
  private ageNs = 0;
  private heldPages = 0;
  private spare: number[] = [];
  private freed: number[] = [];

  constructor(
    private readonly writer: TraceWriter,
    private readonly width: number,
  ) {}

  add({ kind, cpu, pfn, order, gfp, timeNs }: TraceEvent): void {
    const { summary } = this;
    this.timed &&= timeNs !== undefined;
    this.firstNs ??= timeNs;
    this.ageNs = Math.max((timeNs ?? 0) - (this.firstNs ?? 0), 0);
    summary.cpus = Math.max(summary.cpus, cpu + 1);
    if (pfn === undefined) {
      summary.failedAllocs++;
      return;
    }
    const held = this.live.get(pfn);
    if (held !== undefined) {
      this.emit(cpu, FREE, held);
      this.live.delete(pfn);
      this.freed.push(held);
      this.heldPages -= 1 << this.orders[held];
      summary[kind === "free" ? "frees" : "unpairedAllocs"]++;
      if (kind === "free" && this.orders[held] !== order) summary.orderMismatches++;
    } else if (kind === "free") {
      summary.unpairedFrees++;
    }
    if (kind === "free") return;
    const slot = this.takeSlot();
    this.live.set(pfn, slot);
    this.orders[slot] = order;
    this.emit(cpu, this.kindIndex(gfp, order), slot);
    summary.allocs++;
    this.heldPages += 1 << order;
    summary.peakPages = Math.max(summary.peakPages, this.heldPages);
  }

  private takeSlot(): number {
    if (this.spare.length === 0 && this.freed.length >= SPARE_SLOTS)
      [this.spare, this.freed] = [this.freed.reverse(), []];
    return this.spare.pop() ?? this.turns.push(0) - 1;
  }

  private kindIndex(gfp: number, order: number): number {
    const key = gfp * 16 + order;
    if (!this.kindIndexes.has(key)) this.kindIndexes.set(key, this.kinds.push([gfp, order]) - 1);
    return this.kindIndexes.get(key) as number;
  }

  private emit(cpu: number, kind: number, slot: number): void {
    this.writer.add(cpu % this.width, kind, slot, this.turns[slot]++, this.ageNs);
  }
}

interface CompileOptions {
  /** The scratch file to write. */
  output: string;
  /** With fewer CPUs than the trace has, its CPU n plays on n modulo this. */
  cpus?: number;
  signal?: AbortSignal;
}

export interface CompiledTrace {
  plan: TracePlan;
  summary: TraceSummary;
  notes: string[];
  warnings: string[];
}

const BLIND_SPOTS =
  "a trace shows no page from the bulk allocator or CMA, and no page's way through the LRU lists; " +
  "batched frees are replayed one at a time";

const MOST_FLAGS_NAMED = 5;

function warningsOf(summary: TraceSummary, losses: LossCounter): string[] {
  const neverFrees = summary.frees + summary.unpairedFrees === 0;
  return [losses.warning() ?? [], neverFrees ? "it holds no mm_page_free event, so pages are only taken" : []].flat();
}

function flagWarnings(path: string, { unknownFlags }: EventReader): string[] {
  const named = [...unknownFlags].slice(0, MOST_FLAGS_NAMED);
  const others = unknownFlags.size - named.length;
  return [
    ...named.map(([name, line]) => `${path}:${line}: the GFP flag ${quoted(name)} is unknown, and is left out`),
    ...(others > 0 ? [`${path}: the same goes for ${counted(others, "more flag")}`] : []),
  ];
}

function refuseBinary(path: string, start: Buffer): void {
  const magic = start.toString("latin1", 0, 10);
  if (magic.startsWith("PERFILE2")) throw new InputError(path, "this is a perf.data", "convert it with perf script");
  if (magic.endsWith("Dtracing")) throw new InputError(path, "this is a trace.dat", "convert it with trace-cmd report");
  refuseCompressed(path, start);
}

function notText(place: string): InputError {
  return new InputError(place, "this is not text", "convert a binary trace with trace-cmd report or perf script");
}

function nothingToPlay(path: string, { failedAllocs }: TraceSummary): InputError {
  return failedAllocs > 0
    ? new InputError(path, "every allocation in it failed on the traced machine", "record for longer")
    : new InputError(path, "it holds no mm_page_alloc event", "record a trace as docs/workloads.md shows");
}

export async function compileTrace(path: string, options: CompileOptions): Promise<CompiledTrace> {
  const writer = new TraceWriter(options.output);
  const pairer = new Pairer(writer, options.cpus ?? Number.POSITIVE_INFINITY);
  const reader = new EventReader(path);
  const losses = new LossCounter();
  const { summary } = pairer;
  const doubts: string[] = [];
  // Every tool ends its lines. An editor may not, so what still reads as an event is played.
  const readUnended = (text: string, line: number): TraceEvent | undefined => {
    const event = reader.readIfWhole(text, line);
    if (event) doubts.push(`${path}:${line}: the last line has no line end, so the trace may be cut off there`);
    else if (isStump(text)) losses.countGap();
    return event;
  };
  const visit = (text: string, line: number, ended: boolean): void => {
    const event = ended || summary.allocs === 0 ? reader.read(text, line) : readUnended(text, line);
    if (!event) {
      losses.read(text);
      return;
    }
    losses.countEvent();
    if (event.order > 15) throw reader.error(line, `no kernel has order ${event.order}`, "mend the line");
    if (event.cpu >= summary.cpus) enforceLimit("virtualCpus", event.cpu + 1, `${path}:${line}`, "mend the line");
    pairer.add(event);
  };
  try {
    const checkStart = (bytes: Buffer): void => refuseBinary(path, bytes);
    await forEachLine(path, { visit, checkStart, tooLong: notText }, options.signal);
  } finally {
    writer.close();
  }
  if (summary.allocs === 0) throw nothingToPlay(path, summary);
  summary.unpairedAllocs += pairer.live.size;
  const width = Math.min(summary.cpus, options.cpus ?? summary.cpus);
  const firstChunks = Array.from({ length: width }, (_, cpu) => writer.firstChunks[cpu] ?? -1);
  return {
    plan: { path: options.output, firstChunks, kinds: pairer.kinds, slots: pairer.turns.length, timed: pairer.timed },
    summary: { ...summary, ...losses.total() },
    notes: [BLIND_SPOTS],
    warnings: [
      ...warningsOf(summary, losses).map((warning) => `${path}: ${warning}`),
      ...flagWarnings(path, reader),
      ...doubts,
    ],
  };
}
