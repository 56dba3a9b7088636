// What happens inside an explorer's worker.
import { Arena } from "../../base/arena.js";
import { InputError } from "../../base/errors.js";
import { Board } from "./board.js";
import type { Role } from "./cast.js";
import type { BuiltInScenario } from "./kernel-scenario.js";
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

export class ExploreService {
  private performer!: Performer;

  constructor(private readonly builtIn: readonly BuiltInScenario[]) {}

  build(target: Target): Promise<Reply<{ image: StageImage; cast: Role[] }>> {
    return reply(async () => {
      const { image, cast } = Stage.build(await this.load(target));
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
    // The schema library takes longer to load than most searches take, so only a file pays for it.
    const scenario =
      path === undefined
        ? (this.builtIn.find((each) => each.name === name) as BuiltInScenario)
        : await (await import("./scenario-file.js")).loadScenarioFile(path, source);
    return { scenario, source, bug };
  }
}
