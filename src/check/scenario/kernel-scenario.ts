import type { Arena } from "../../base/arena.js";
import type { KernelVersion } from "../../base/versions.js";
import type { Kernel, Steps } from "../../linux/alloc/kernel.js";
import type { Operations } from "./operations.js";
import type { Actor, RaceScenario } from "./race-scenario.js";
import type { View } from "./view.js";

/** A scenario as the engine sees it. Those that ship with zonelock also reach the kernel's own records and steps. */
export interface KernelScenario<State = unknown>
  extends Pick<RaceScenario, "machine" | "policy" | "variables" | "locks" | "stepLimit"> {
  bug?: RaceScenario["bug"] & { steps?: Partial<Steps> };
  /** Its actors run only part of an operation, so pageblocks may stay isolated and pcp lists off. */
  stopsMidway?: boolean;
  /** Shared records of its own, beside the machine. */
  records?(arena: Arena): object;
  setup?(cpus: Record<string, Operations>): State;
  actors: Record<string, Actor<State, Operations>>;
  invariant?(view: View, state: State): void;
  atEnd?(view: View, state: State): void;
}

export interface BuiltInScenario extends KernelScenario {
  name: string;
  summary: string;
  /** Fewer than the default, where each is long. */
  schedules?: number;
  /** Whether it makes sense on a kernel that the user chose. */
  fits?(kernel: Kernel): boolean;
  /** Under any other kernel it only repeats the scenario that it is a variant of. */
  variantFor?: KernelVersion;
}

/** Infers the state from `setup`, and then hides it: the engine only passes it along. */
export function defineScenario<State>(
  scenario: KernelScenario<State> & Omit<BuiltInScenario, keyof KernelScenario>,
): BuiltInScenario {
  return scenario as BuiltInScenario;
}
