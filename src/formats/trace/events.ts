// One line of ftrace, `trace-cmd report` or `perf script`.

import { InputError, quoted } from "../../base/errors.js";
import { MICROSECOND, SECOND } from "../../base/units.js";
import { Gfp, gfpByName, gfpConflict } from "../../linux/alloc/gfp.js";

export interface TraceEvent {
  kind: "alloc" | "free";
  cpu: number;
  /** Missing for an allocation that failed. */
  pfn: number | undefined;
  order: number;
  gfp: number;
  /** Missing if the line has no time, or its clock only counts. */
  timeNs: number | undefined;
}

/**
 * The name must end at the colon. That rules out `mm_page_alloc_zone_locked`, and `mm_page_free_batched`, which repeats
 * an `mm_page_free`. Before Linux 3.3 a free was `mm_page_free_direct`.
 */
const EVENT = /\bmm_page_(?:(alloc)|free|free_direct):\s/i;
/** The task's name, the CPU and the time come within this many characters before the event's name. */
const LONGEST_PREFIX = 200;
/** In the default format, in the latency format, and under the function_graph tracer. */
const CPU_FORMS = [/\[(\d+)\](?!.*\[\d+\])/, /-\d+ +(\d+)[.a-z][.\w]{2,} +\d+us/i, /(?:^|\s)(\d+)\) .*\/\* $/];
const SECONDS = /\s(\d+\.\d+):(?: +\d+)? +(?:kmem:)?$|^\s*(\d+\.\d+) \|/;
const MICROSECONDS = /\s(\d+)us.?: +$/;
const PFN = /\bpfn=(0x[\da-f]{1,16}|-?\d{1,20})\s+order=(\d+)(?:\s|$)/i;
const FLAGS = /\bgfp_flags=((?:\w+ ?\| ?)*\w*)/i;
/** Some kernels hash a null pointer like any other, or hide it. */
const NO_PAGE = /\bpage= *(?:\((?:nil|null|_*ptrval_*)\)|(?:0x)?0+|0{8}[\da-f]{8})\s/i;
const ALL_ONES_32 = 2 ** 32 - 1;
/** The bits that mean the same in every kernel since 5.1. */
const KNOWN_BITS = (Gfp.ZeroTags << 1) - 1;
/** Names that older kernels print. */
const OLD_NAMES: Record<string, number> = {
  WAIT: Gfp.Reclaim,
  IOFS: Gfp.Io | Gfp.Fs,
  REPEAT: Gfp.RetryMayFail,
  TEMPORARY: Gfp.Kernel | Gfp.Reclaimable,
};
/** Flags of some kernel that this allocator has no use for, and the ways to print none. */
const IDLE_NAMES =
  /^(|NONE|ATOMIC|CMA|COLD|KMEMCG|NOACCOUNT|NOLOCKDEP|NOTRACK|NO_KSWAPD|NO_OBJ_EXT|OTHER_NODE|SKIP_ZERO|SKIP_KASAN(_(UN)?POISON)?)$/;
/** The time, and then the name of another event, such as a marker, whose text may say anything. */
const OTHER_EVENT = /(?:\[\d+\].*\d|\dus.?): +[a-z_][\w:]*:\s/i;
/** A CPU with no whole name of an event after it. */
const NAMELESS = /\[\d+\](?!.*[a-z_]:\s|.*PERF_RECORD)/i;

function flagOf(word: string): number | undefined {
  if (/^(0x[\da-f]+|\d+)$/i.test(word)) return Number(BigInt(word) & BigInt(KNOWN_BITS));
  const bare = word.replace(/^_*GFP_(?=.)/, "");
  // Before 4.6, single flags were printed without their underscores.
  const known = gfpByName(word) ?? gfpByName(`__${word}`);
  return known ?? (Object.hasOwn(OLD_NAMES, bare) ? OLD_NAMES[bare] : IDLE_NAMES.test(bare) ? 0 : undefined);
}

/** Of a line that did not read as an event: whether it is the beginning of one. */
export function isStump(text: string): boolean {
  return !text.startsWith("#") && (EVENT.test(text) || NAMELESS.test(text.slice(0, 2 * LONGEST_PREFIX)));
}

function cpuIn(prefix: string): number | undefined {
  for (const form of CPU_FORMS) {
    const match = form.exec(prefix);
    if (match) return Number(match[1]);
  }
  return undefined;
}

function timeIn(prefix: string): number | undefined {
  const seconds = SECONDS.exec(prefix);
  if (seconds) return Math.round(Number(seconds[1] ?? seconds[2]) * SECOND);
  const microseconds = MICROSECONDS.exec(prefix);
  return microseconds ? Number(microseconds[1]) * MICROSECOND : undefined;
}

/** The kernel records a failure as frame -1, and prints it as a null page at frame 0. */
function isFailure(pfn: number, text: string): boolean {
  return pfn === 0 ? NO_PAGE.test(text) : pfn < 0 || pfn === ALL_ONES_32 || pfn > Number.MAX_SAFE_INTEGER;
}

export class EventReader {
  /** Each with the line where it first stood. They count as 0. */
  readonly unknownFlags = new Map<string, number>();
  private readonly flagsByText = new Map<string, number>();

  constructor(private readonly source: string) {}

  /** Nothing for a line that is no such event. */
  read(text: string, line: number): TraceEvent | undefined {
    const event = EVENT.exec(text);
    if (!event || text.startsWith("#")) return undefined;
    const kind = event[1] ? "alloc" : "free";
    const prefix = text.slice(Math.max(event.index - LONGEST_PREFIX, 0), event.index);
    const cpu = cpuIn(prefix);
    const frame = PFN.exec(text);
    const flags = kind === "alloc" ? FLAGS.exec(text)?.[1] : "";
    const readable = cpu !== undefined && frame && flags !== undefined;
    if (!readable && OTHER_EVENT.test(text.slice(0, Math.min(event.index, LONGEST_PREFIX)))) return undefined;
    if (cpu === undefined)
      throw this.error(line, "the event names no CPU", "record with perf record -a, or with ftrace's default format");
    if (!frame || flags === undefined) {
      throw this.error(
        line,
        `cannot read ${quoted(text.slice(event.index))}`,
        "the event needs pfn=, order= and, for an allocation, gfp_flags=",
      );
    }
    const pfn = Number(frame[1]);
    return {
      kind,
      cpu,
      pfn: kind === "alloc" && isFailure(pfn, text) ? undefined : pfn,
      order: Number(frame[2]),
      gfp: this.gfpOf(flags, line),
      timeNs: timeIn(prefix),
    };
  }

  /** For a line that may be cut off: nothing if it shows that, by a field that is missing or a flag that is unknown. */
  readIfWhole(text: string, line: number): TraceEvent | undefined {
    const trial = new EventReader(this.source);
    try {
      const event = trial.read(text, line);
      return [...trial.unknownFlags.keys()].every((name) => this.unknownFlags.has(name)) ? event : undefined;
    } catch {
      return undefined;
    }
  }

  error(line: number, reason: string, mend: string): InputError {
    return new InputError(`${this.source}:${line}`, reason, mend);
  }

  private gfpOf(text: string, line: number): number {
    let gfp = this.flagsByText.get(text);
    if (gfp === undefined) {
      gfp = 0;
      for (const word of text.split("|").map((each) => each.trim().toUpperCase())) {
        const flag = flagOf(word);
        if (flag === undefined && !this.unknownFlags.has(word)) this.unknownFlags.set(word, line);
        gfp |= flag ?? 0;
      }
      const conflict = gfpConflict(gfp);
      if (conflict) throw this.error(line, conflict, "print the flags as names, or mend the line");
      this.flagsByText.set(text, gfp);
    }
    return gfp;
  }
}
