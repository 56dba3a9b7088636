import { quietVmstat } from "../alloc/counters.js";
import type { Cpu } from "../alloc/cpu.js";
import { updateAllPagesetLimits } from "../alloc/derive.js";
import { drainCpu } from "../alloc/drain.js";
import { refreshStatThresholds } from "../alloc/pcp-limits.js";
import { drainLruBatch } from "../lru/lru-batch.js";
import type { Task } from "../sync/port.js";

function* changeState(cpu: Cpu, online: boolean): Task<boolean> {
  if (!online && cpu.machine.onlineCpus() === 1) return false;
  if (!online) {
    drainLruBatch(cpu, cpu.local);
    drainCpu(cpu, cpu.id);
    quietVmstat(cpu);
  }
  cpu.local.offline.value = online ? 0 : 1;
  // The CPUs that are online share each zone's allowance.
  updateAllPagesetLimits(cpu);
  refreshStatThresholds(cpu);
  yield;
  return true;
}

/** `page_alloc_cpu_dead` and `page_alloc_cpu_online`, run by the CPU itself. The last CPU refuses to go. */
export function setCpuOnline(cpu: Cpu, online: boolean): Task<boolean> {
  return cpu.machine.hotplugMutex.around(cpu, changeState(cpu, online));
}
