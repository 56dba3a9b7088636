// What happens inside an explorer's worker.
import { pathToFileURL } from "node:url";
import { Arena } from "../../base/arena.js";
import { InputError, messageOf } from "../../base/errors.js";
import { Board } from "./board.js";
import type { Role } from "./cast.js";
import type { BuiltInScenario, KernelScenario } from "./kernel-scenario.js";
import { LEADER, Performer } from "./performer.js";
import type { Event } from "./scheduler.js";
import { type Goal, lead, type Verdict } from "./search.js";
import { type Script, Stage, type StageImage } from "./stage.js";

/** Functions cannot be sent to a thread, so each loads the scenario for itself. */
export interface Target {
  name: string;
  /** What the user called it. */
  source: string;
  /** The absolute path of a scenario that is not built in. */
  path?: string;
  bug: boolean;
}

/** An `InputError` would lose its class between threads. */
export type Reply<Value> = { value: Value } | { refusal: [place: string, reason: string, mend: string] };

async function reply<Value>(work: () => Value | Promise<Value>): Promise<Reply<Value>> {
  try {
    return { value: await work() };
  } catch (error) {
    if (error instanceof InputError) return { refusal: [error.place, error.reason, error.mend] };
    throw error;
  }
}

async function importDefault(path: string, source: string): Promise<unknown> {
  const module: { default?: unknown } = await import(pathToFileURL(path).href).catch((error: unknown) => {
    throw new InputError(source, `the scenario does not load (${messageOf(error)})`, "it must be a JavaScript module");
  });
  if (module.default === undefined) throw new InputError(source, "it has no default export", "export the scenario");
  return module.default;
}

export class ExploreService {
  private performer!: Performer;

  constructor(private readonly builtIn: readonly BuiltInScenario[]) {}

  build(target: Target): Promise<Reply<{ image: StageImage; cast: Role[] }>> {
    return reply(async () => {
      const script = await this.load(target);
      // The schema library takes longer to load than most searches take, so only one thread does, and only for a file.
      if (target.path !== undefined)
        (await import("./scenario-schema.js")).checkScenario(script.scenario, target.source);
      const { image, cast } = Stage.build(script);
      return { image, cast };
    });
  }

  attach(target: Target, image: StageImage, board: SharedArrayBuffer, actor: number): Promise<Reply<void>> {
    return reply(async () => {
      this.performer = new Performer(new Stage(await this.load(target), image), new Board(new Arena(board)), actor);
    });
  }

  /** Resolves when the search has ended. Only the leader has a verdict. */
  perform(actor: number, goal: Goal): Promise<Reply<{ verdict: Verdict | undefined; events: Event[] }>> {
    return reply(() => {
      const { performer } = this;
      if (actor !== LEADER) performer.follow();
      return { verdict: actor === LEADER ? lead(performer, goal) : undefined, events: performer.events };
    });
  }

  private async load({ name, source, path, bug }: Target): Promise<Script> {
    const scenario =
      path === undefined ? this.builtIn.find((each) => each.name === name) : await importDefault(path, source);
    return { scenario: scenario as KernelScenario, source, bug };
  }
}
