/// <reference types="node" preserve="true" />
// The public API. Whatever is exported here keeps working in every later release.
export { GFP } from "./alloc/gfp.js";
export type { Mempolicy } from "./alloc/mempolicy.js";
export type { PageFlagName, PageTypeName } from "./alloc/page-flags.js";
export type { PcpPolicy, PcpState, PcpZone } from "./alloc/pcp-policy.js";
export { Allocator, type BootOptions, type PageInfo } from "./api/allocator.js";
export type { AllocatorCpu, AllocOptions } from "./api/allocator-cpu.js";
export { check } from "./api/check.js";
export type { CheckFailure, CheckOptions, CheckResult } from "./api/check-types.js";
export { type RunHooks, type RunProgress, run } from "./api/run.js";
export { BadPageError, InputError, RunError } from "./base/errors.js";
export { Memblock } from "./boot/memblock.js";
export { MemblockFlag, NO_NODE } from "./boot/region-set.js";
export type { ActorCpu, MachineView, RaceScenario } from "./engines/explore/scenario.js";
export type { MachineDescription } from "./formats/machine/description.js";
export { formatMemblock } from "./formats/proc/memblock-dump.js";
export type { LockResult, RunResult } from "./formats/result.js";
export type { RunOptions } from "./formats/scenario.js";
export type { OperationResult } from "./formats/script.js";
export type { State } from "./formats/state/schema.js";
export type { PcpPolicyFactory } from "./kernels/profiles.js";
export type { SweepOptions } from "./sweep/grid.js";
export { type SweepHooks, type SweepOutcome, sweep } from "./sweep/sweep.js";
