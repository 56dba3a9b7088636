import { Arena, type Cell } from "../../base/arena.js";
import { InputError, quoted } from "../../base/errors.js";
import { placeOfError } from "../../base/users-modules.js";
import type { ActorInfo } from "../../engines/explore/actors.js";
import type { Kernel } from "../../linux/alloc/kernel.js";
import { Machine, type MachineImage } from "../../linux/memory/machine.js";
import { SpinLock } from "../../linux/sync/spinlock.js";
import { WaitQueue } from "../../linux/sync/wait-queue.js";
import { Ledger } from "../detectors/ledger.js";
import { AddressSpace, type Property, propertiesOf } from "../detectors/records.js";

/** What a scenario fixes before its setup runs. */
export interface FixturePlan {
  /** What the user called the scenario. */
  source: string;
  kernel: Kernel;
  actors: ActorInfo[];
  variables: readonly string[];
  locks: readonly string[];
  records?: (arena: Arena) => object;
}

/** The shared memory of a fixture. */
export interface FixtureImage {
  machine: MachineImage;
  extras: SharedArrayBuffer;
}

interface Variable {
  cell: Cell;
  changed: WaitQueue;
}

/** What a scenario shares beside the machine. */
class Extras {
  readonly ledger: Ledger;
  readonly variables = new Map<string, Variable>();
  readonly locks = new Map<string, SpinLock>();
  readonly records: object;

  constructor(arena: Arena, machine: Machine, { variables, locks, records }: FixturePlan) {
    this.records = records?.(arena) ?? {};
    this.ledger = new Ledger(arena, machine);
    for (const name of variables) this.variables.set(name, { cell: arena.cell(), changed: new WaitQueue(arena, name) });
    for (const name of locks) this.locks.set(name, new SpinLock(arena.cell(), "other", name));
  }
}

/** One thread's view of everything that a schedule works on. */
export class Fixture {
  readonly source: string;
  readonly machine: Machine;
  readonly kernel: Kernel;
  readonly actors: ActorInfo[];
  readonly ledger: Ledger;
  /** What the scenario's `records` built. */
  readonly records: object;
  /** Of every shared record but the ledger. */
  readonly properties: Property[];
  private readonly extras: Extras;

  constructor(
    plan: FixturePlan,
    readonly image: FixtureImage,
  ) {
    this.source = plan.source;
    this.machine = new Machine(image.machine);
    this.kernel = plan.kernel;
    this.actors = plan.actors;
    this.extras = new Extras(new Arena(image.extras), this.machine, plan);
    this.ledger = this.extras.ledger;
    this.records = this.extras.records;
    // Pagesets are built on demand, and the walk must meet them.
    for (const zone of this.machine.zones) zone.allPagesets();
    const { variables, locks } = this.extras;
    this.properties = propertiesOf([this.machine, this.records, { variables, locks }]);
  }

  static around(machine: Machine, plan: FixturePlan): Fixture {
    const extras = Arena.measure((arena) => new Extras(arena, machine, plan));
    return new Fixture(plan, { machine: machine.image, extras });
  }

  /** Returns a function that puts all shared memory back as it is now. */
  snapshot(): () => void {
    const buffers = new Set([...new AddressSpace(this.properties).buffers, this.image.extras]);
    const live = [...buffers].map((each) => new Uint8Array(each));
    const saved = live.map((words) => words.slice());
    return () => {
      for (const [index, words] of live.entries()) words.set(saved[index]);
    };
  }

  variable(name: string): Variable {
    return (
      this.extras.variables.get(name) ??
      this.refuse(`there is no variable ${quoted(String(name))}`, "list it in `variables`")
    );
  }

  lock(name: string): SpinLock {
    return this.extras.locks.get(name) ?? this.refuse(`there is no lock ${quoted(String(name))}`, "list it in `locks`");
  }

  /** For a mistake in the scenario, as against a failure that it found. */
  refuse(reason: string, mend: string): never {
    throw new InputError(placeOfError(new Error(), this.source), reason, mend);
  }
}
