format: zonelock-scenario/1
machine:
  format: zonelock-machine/1
  memory: 256M
kernel: "6.1"
engine: virtual
costs: costs-1.json
batch: 15
high: auto
set:
  vm.min_free_kbytes: 4096
allocs: 1000
groups:
  - { cpus: 2, workload: bulk, order: 1, gfp: GFP_KERNEL }
  - { cpus: 1, workload: page-cache, mempolicy: { mode: bind, nodes: [0] } }
events:
  - { at: 10us, set: { vm.watermark_scale_factor: 100 } }
