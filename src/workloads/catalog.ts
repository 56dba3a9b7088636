import { bulk } from "./bulk.js";
import { contig } from "./contig.js";
import { fragment } from "./fragment.js";
import { hotplug } from "./hotplug.js";
import { network } from "./network.js";
import { pageCache } from "./page-cache.js";
import { pageFault } from "./page-fault.js";
import type { GroupPlan } from "./plan.js";
import type { Workload } from "./process.js";
import { processExit } from "./process-exit.js";
import { producerConsumer } from "./producer-consumer.js";
import { randomFree } from "./random-free.js";
import { repeat } from "./repeat.js";
import { trace } from "./trace.js";

export const WORKLOADS: Record<GroupPlan["workload"], Workload> = {
  repeat,
  bulk,
  "random-free": randomFree,
  "page-fault": pageFault,
  "producer-consumer": producerConsumer,
  "process-exit": processExit,
  "page-cache": pageCache,
  network,
  fragment,
  hotplug,
  contig,
  trace,
};
