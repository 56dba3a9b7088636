// From a scenario to the state that each of its schedules starts from.
import { InputError, messageOf } from "../../base/errors.js";
import { quietVmstat } from "../../linux/alloc/counters.js";
import { Cpu } from "../../linux/alloc/cpu.js";
import type { Steps } from "../../linux/alloc/kernel.js";
import { drainAllLruBatches } from "../../linux/lru/lru-batch.js";
import type { MachineConfig } from "../../linux/memory/machine.js";
import type { Task } from "../../linux/sync/port.js";
import { FOREVER } from "../../linux/sync/wait-queue.js";
import { kernelFor } from "../../linux/versions/profiles.js";
import { type DetectorImage, RaceDetector } from "../detectors/data-races.js";
import { actorsOf, bodyOf } from "./actors.js";
import type { Host } from "./base-operations.js";
import { Fixture, type FixtureImage, type FixturePlan } from "./fixture.js";
import type { KernelScenario } from "./kernel-scenario.js";
import { Operations } from "./operations.js";
import { bootSmallMachine } from "./small-machine.js";

/** A scenario as the options have changed it. */
export interface LoadedScenario {
  scenario: KernelScenario;
  source: string;
  /** Those of its old behaviour, if that is put back. */
  steps?: Partial<Steps>;
}

/** All that another thread needs in order to join in. */
export interface Start {
  image: FixtureImage;
  detector: DetectorImage;
  /** What the scenario's setup returned. */
  state: unknown;
}

export function planFixture(loaded: LoadedScenario, config: MachineConfig): FixturePlan {
  const { scenario, source, steps } = loaded;
  const { variables = [], locks = [], records } = scenario;
  const profile = kernelFor(config, scenario.policy);
  const kernel = { ...profile, steps: { ...profile.steps, ...steps } };
  return { source, kernel, actors: actorsOf(scenario, source), variables, locks, records };
}

/** Setup has the machine to itself, so time passes at once and nobody would end a sleep. */
function setupHost(source: string): Host {
  return {
    log: () => {},
    drive<Result>(task: Task<Result>): Result {
      for (;;) {
        const step = task.next();
        if (step.done) return step.value;
        if (step.value?.timeoutNs !== FOREVER) continue;
        throw new InputError(`${source}: setup`, `it waits for ${step.value.reason}`, "only an actor can wait");
      }
    },
  };
}

function runSetup(fixture: Fixture, scenario: KernelScenario, cpus: readonly Cpu[]): unknown {
  const { actors, source } = fixture;
  const operations = cpus.map((cpu, actor) => [actors[actor].name, new Operations(cpu, fixture, setupHost(source))]);
  try {
    return structuredClone(scenario.setup?.(Object.fromEntries(operations)));
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`${source}: setup`, messageOf(error), "it must run to its end and return plain data");
  }
}

/** Boots the machine and runs the scenario's setup on it. */
export function prepare(loaded: LoadedScenario): Start {
  const { scenario, source } = loaded;
  const cpuNodes: number[] = [];
  for (const { cpu, node } of actorsOf(scenario, source)) cpuNodes[cpu] = node;
  const booted = bootSmallMachine(scenario.machine ?? {}, cpuNodes, scenario.policy, source);
  const fixture = Fixture.around(booted, planFixture(loaded, booted.config));
  const { machine, kernel, actors } = fixture;
  const cpus = actors.map(({ cpu }) => new Cpu(machine, kernel, cpu));
  const state = runSetup(fixture, scenario, cpus);
  // Schedules start from a settled machine, so that a scenario's numbers mean what they say.
  drainAllLruBatches(cpus[0]);
  for (const cpu of cpus) quietVmstat(cpu);
  for (const { name, node } of actors) {
    if (bodyOf(scenario, name) === "kswapd") machine.nodes[node].kswapdStarted.value = 1;
    if (bodyOf(scenario, name) === "flusher") machine.nodes[node].disk.flusherStarted.value = 1;
  }
  return { image: fixture.image, detector: RaceDetector.allocate(fixture), state };
}
