// Random scenarios that are all valid, so that any exit but 0 is a fault.
import { KERNEL_VERSIONS } from "../dist/src/base/versions.js";
import { WORKLOAD_NAMES } from "../dist/src/workloads/plan.js";

const GFP_FLAGS = [
  "GFP_KERNEL",
  "GFP_ATOMIC",
  "GFP_NOWAIT",
  "GFP_NOIO",
  "GFP_TRANSHUGE",
  "GFP_KERNEL|__GFP_RECLAIMABLE",
  "GFP_KERNEL|GFP_DMA32",
  "GFP_HIGHUSER_MOVABLE|__GFP_THISNODE",
  "GFP_HIGHUSER_MOVABLE|__GFP_NORETRY",
  "GFP_KERNEL|__GFP_MEMALLOC|__GFP_COMP",
];
const SYSCTL_VALUES = {
  min_free_kbytes: [128, 4096, 16384],
  watermark_scale_factor: [1, 100, 1000],
  watermark_boost_factor: [0, 30000],
  percpu_pagelist_high_fraction: [8, 100, 10000],
  swappiness: [0, 200],
  zone_reclaim_mode: [1, 3],
  compaction_proactiveness: [0, 100],
  numa_balancing: [2],
};
/** These do a chore for each `blocks` allocations, and a failed one naps. Many more would outlast the soak's patience. */
const CHORE_WORKLOADS = ["hotplug", "contig"];
const MOST_CHORES = 5000;

/** Each field with the given chance, and one of its values. */
function some(random, chance, choices) {
  return Object.fromEntries(
    Object.entries(choices).flatMap(([key, values]) => (random.chance(chance) ? [[key, random.pick(values)]] : [])),
  );
}

function randomMachine(random) {
  const count = random.pick([1, 1, 2, 3]);
  const nodes = Array.from({ length: count }, (_, id) => ({
    memory: id > 0 && random.chance(0.2) ? 0 : random.pick(["128M", "200M", "333M", "512M"]),
    cpus: 1 + random.below(3),
  }));
  const arch = random.pick(["x86-64", "x86-64", "arm64"]);
  const cmdline = random.pick(["", "", "cma=32M", "movablecore=30%", "kernelcore=256M cma=16M"]);
  return { nodes, arch, cmdline, ...some(random, 0.15, { deferredInit: [true], transparentHugepages: [true, false] }) };
}

function randomGroup(random, nodes, mostCpus) {
  const workload = random.pick(WORKLOAD_NAMES);
  const mempolicy = {
    mode: random.pick(["bind", "preferred", "interleave"]),
    nodes: [...new Set([random.below(nodes), 0])],
  };
  const extras = {
    gfp: GFP_FLAGS,
    mempolicy: [mempolicy],
    blocks: [1, 100, 20000],
    bulkSize: [16],
    dirty: [0.05, 1],
    slab: [0.2],
  };
  const order = workload === "fragment" ? random.pick([4, 9]) : random.pick([0, 0, 0, 0, 1, 3, 4, 9]);
  const allocs = Math.max(random.pick([100, 10000, 60000]) >> (workload === "fragment" ? 0 : order), 20);
  const group = { workload, order, allocs, cpus: 1 + random.below(mostCpus), ...some(random, 0.2, extras) };
  if (CHORE_WORKLOADS.includes(workload) && group.blocks) group.allocs = Math.min(allocs, group.blocks * MOST_CHORES);
  return group;
}

function randomEvent(random, hasSpareCpu) {
  const actions = [
    { set: some(random, 0.4, SYSCTL_VALUES) },
    { offline: 1 },
    { online: "movable" },
    { online: "kernel" },
    ...(hasSpareCpu ? [{ offlineCpu: 0 }] : []),
    { compact: true },
    { contig: 700 },
    { initDeferred: true },
  ];
  return { at: `${random.below(30)}ms`, ...random.pick(actions) };
}

export function randomScenario(random) {
  const engine = random.pick(["threads", "virtual"]);
  const machine = randomMachine(random);
  const list = (most, make) => Array.from({ length: random.below(most + 1) }, make);
  const group = () => randomGroup(random, machine.nodes.length, engine === "threads" ? 2 : 6);
  const groups = [group(), ...list(2, group)];
  return {
    ...{ engine, machine, kernel: random.pick(["6.12", ...KERNEL_VERSIONS]), seed: random.below(1e6) },
    groups,
    events: list(3, () => randomEvent(random, groups.length > 1 || groups[0].cpus > 1)),
    set: some(random, 0.15, SYSCTL_VALUES),
    ...some(random, 0.2, {
      batch: [1, 7, 255],
      high: ["auto", 0, 100, 5000],
      swap: ["64M", "2G"],
      compaction: [false],
      batchScaleMax: [0, 8],
      duration: ["50ms"],
    }),
  };
}
