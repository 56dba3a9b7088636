import { InputError, messageOf } from "../../base/errors.js";
import { placeOfError } from "../../base/users-modules.js";
import type { Sleep, Task } from "../../linux/sync/port.js";
import type { Workload } from "../interface.js";
import type { Process } from "../process.js";
import { ProcessTask } from "./task.js";

const BARE_YIELD = { done: false, value: undefined } as const;

export type Steps = Pick<Iterator<Sleep | undefined, unknown, undefined>, "next">;

function isPolicysFault(error: unknown): boolean {
  return error instanceof InputError && error.place.startsWith("policy ");
}

/** V8 says this of a `yield*` before a method that does not exist, too. */
function inPlainWords(message: string): string {
  const isNoOperation = /^yield\* .* is not iterable/.test(message);
  return isNoOperation ? "what follows yield* is no operation; is the method's name right?" : message;
}

/** One CPU's part of a workload, step by step. It is no generator, as each of those adds to the cost of every yield. */
export class WorkloadSteps implements Steps {
  private readonly task: ProcessTask;
  private steps: Task<unknown> | undefined = undefined;

  constructor(
    private readonly process: Process,
    private readonly workload: Workload,
  ) {
    this.task = new ProcessTask(process);
  }

  next(): IteratorResult<Sleep | undefined, unknown> {
    const { process } = this;
    try {
      this.steps ??= this.begin();
      let step = process.overstays ? this.steps.return(undefined) : undefined;
      if (!step?.done) step = process.cpu.shortcut.resume(this.steps);
      if (step.done) process.issue();
      // Anything but a sleep is an operation under a plain `yield`, which the next call reports with its line.
      return step.done || step.value === undefined || step.value?.words ? step : BARE_YIELD;
    } catch (error) {
      const { module } = process.group;
      if (module === undefined || isPolicysFault(error)) throw error;
      throw new Error(`${placeOfError(error, module)}: ${inPlainWords(messageOf(error))}`, { cause: error });
    }
  }

  private begin(): Task<unknown> {
    const steps = this.workload.run(this.task);
    if (typeof steps?.next === "function" && Symbol.iterator in steps) return steps;
    throw new TypeError("run must be a generator function, as in *run(task) { ... }");
  }

  /** Clears up after the workload. */
  exit(): Task {
    const { process } = this;
    process.report.cutShort = process.left <= 0 && !process.heedsBudget;
    return ProcessTask.exit(this.task);
  }
}
