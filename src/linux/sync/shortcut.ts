// To resume a task is to pass through every `yield*` above it. A long operation is resumed directly instead.
import type { Sleep, Task } from "./port.js";

type Step<Result> = IteratorResult<Sleep | undefined, Result>;

export class Shortcut {
  /** The operations that are being resumed past their callers, the innermost last. */
  private readonly open: Task<unknown>[] = [];
  /** The last step of one, on its way to its caller. */
  private last: Step<unknown> | undefined = undefined;

  /** Does what `yield* operation` does, and faster in a task that is run by `resume`. */
  *to<Result>(operation: Task<Result>): Task<Result> {
    const depth = this.open.push(operation) - 1;
    try {
      for (let step = operation.next(); ; step = (this.last as Step<Result> | undefined) ?? operation.next()) {
        if (step.done) return step.value;
        yield step.value;
      }
    } finally {
      while (this.open.length > depth) this.open.pop();
      this.last = undefined;
      operation.return(undefined as Result);
    }
  }

  /** Does what `task.next()` does. */
  resume<Result>(task: Task<Result>): Step<Result> {
    let failure: { error: unknown } | undefined;
    for (let depth = this.open.length - 1; depth >= 0; depth--) {
      try {
        const step = failure ? this.open[depth].throw(failure.error) : this.open[depth].next();
        if (!step.done) return step;
        this.last = step;
        failure = undefined;
      } catch (error) {
        failure = { error };
      }
    }
    return failure ? task.throw(failure.error) : task.next();
  }
}
