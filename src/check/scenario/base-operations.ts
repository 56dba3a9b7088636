import type { InputError } from "../../base/errors.js";
import type { Cpu } from "../../linux/alloc/cpu.js";
import { gfpConflict, parseGfp } from "../../linux/alloc/gfp.js";
import { Nil, type Page } from "../../linux/memory/pages.js";
import type { Task } from "../../linux/sync/port.js";
import type { Ledger } from "../detectors/ledger.js";
import type { Fixture } from "./fixture.js";

/** What differs between a scenario's setup and its actors. */
export interface Host {
  /** Runs a task to its end. */
  drive<Result>(task: Task<Result>): Result;
  /** Puts a heading in the timeline. */
  log(text: () => string): void;
}

/** A heading for the timeline. */
export function call(name: string, ...parts: (string | number)[]): () => string {
  return () => `${name}(${parts.join(", ")})`;
}

/** What all operations share. Its public members are for the scenarios that ship. */
export class BaseOperations {
  readonly ledger: Ledger;
  readonly records: object;

  constructor(
    readonly cpu: Cpu,
    protected readonly fixture: Fixture,
    protected readonly host: Host,
  ) {
    this.ledger = fixture.ledger;
    this.records = fixture.records;
  }

  /** Calls any kernel function that does not sleep, under a heading. */
  call<Result>(heading: string, body: (cpu: Cpu) => Result): Result {
    this.host.log(() => heading);
    return body(this.cpu);
  }

  /** The same for one that may. */
  run<Result>(heading: string, start: (cpu: Cpu) => Task<Result>): Result {
    return this.host.drive(this.call(heading, start));
  }

  pageOf(pfn: number): Page {
    const { sections } = this.cpu.machine;
    const page = Number.isInteger(pfn) ? sections.pageOf(pfn) : Nil.Page;
    if (page !== Nil.Page) return page;
    const range = `${sections.pfnOf(sections.firstPage)} to ${sections.pfnOf(sections.endPage - 1)}`;
    return this.fixture.refuse(
      `${pfn} is not a pfn of this machine`,
      `use ${range}, and check that the allocation succeeded`,
    );
  }

  protected flagsOf(gfp: number | string): number {
    try {
      if (typeof gfp === "string") return parseGfp(gfp, this.fixture.source);
    } catch (error) {
      return this.fixture.refuse((error as InputError).reason, (error as InputError).mend);
    }
    const wrong = gfp === (gfp | 0) && gfp >= 0 ? gfpConflict(gfp) : `${gfp} is not a set of GFP flags`;
    return wrong ? this.fixture.refuse(wrong, 'write flags like "GFP_KERNEL|__GFP_COMP"') : gfp;
  }

  protected checkedOrder(order: number): number {
    const { maxOrder } = this.cpu.machine;
    if (Number.isInteger(order) && order >= 0 && order <= maxOrder) return order;
    return this.fixture.refuse(`there is no order ${order}`, `use 0 to ${maxOrder}, or raise machine.maxOrder`);
  }

  protected checkedCount(count: number, most: number, least = 0): number {
    if (Number.isInteger(count) && count >= least && count <= most) return count;
    return this.fixture.refuse(`${count} is not a number of pages here`, `use ${least} to ${most}`);
  }
}
