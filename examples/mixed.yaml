# yaml-language-server: $schema=../schema/scenario.json
format: zonelock-scenario/1
machine: 1G
cmdline: cma=64M
cpus: 8
duration: 100ms
groups:
  - { cpus: 4, workload: page-cache, dirty: 0.01 }
  - { cpus: 2, workload: network }
  - { workload: page-fault } # the CPUs that are left
events:
  - { at: 20ms, set: { vm.watermark_scale_factor: 200 } }
  - { at: 40ms, cma: 4096 }
