// In Linux a kernel thread uses the pagesets of the CPU that it is on, and that CPU's vmstat tick looks after them.
// Here it mostly uses pagesets of its own, so it needs the tick too, awake or asleep.
import { SECOND } from "../../base/units.js";
import { isWoken, type Task } from "../sync/port.js";
import type { Cpu } from "./cpu.js";
import { vmstatTick } from "./drain.js";

/** `need_update`: without this, a thread that has nothing to do sleeps on undisturbed. */
function tickHasWork({ machine, id }: Cpu): boolean {
  const pagesets = machine.zones.map((zone) => zone.pageset(id));
  return pagesets.some((pcp) => pcp.freeDelta !== 0 || pcp.cmaDelta !== 0 || pcp.high > pcp.highMin);
}

/** Runs `thread`, with a tick every `vm.stat_interval`. */
export function* withVmstatTicks(cpu: Cpu, thread: Task): Task {
  let lastTickNs = cpu.now();
  const untilTickNs = (): number => lastTickNs + cpu.machine.sysctls.get("stat_interval") * SECOND - cpu.now();
  const tickIfDue = (): void => {
    if (untilTickNs() > 0) return;
    lastTickNs = cpu.now();
    vmstatTick(cpu);
  };
  for (let step = thread.next(); !step.done; step = cpu.shortcut.resume(thread)) {
    const sleep = step.value;
    const endNs = cpu.now() + (sleep?.timeoutNs ?? 0);
    while (sleep && untilTickNs() < endNs - cpu.now() && tickHasWork(cpu) && !isWoken(sleep)) {
      yield { ...sleep, timeoutNs: Math.max(untilTickNs(), 1) };
      tickIfDue();
    }
    yield sleep && { ...sleep, timeoutNs: Math.max(endNs - cpu.now(), 0) };
    tickIfDue();
  }
}
