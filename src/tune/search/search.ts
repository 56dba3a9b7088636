// The order in which `tune` spends its runs: a probe of each knob, the knobs that answer, and then the leader.
import { range } from "../../base/math.js";
import { digestOf } from "../../formats/digest.js";
import { pinnedHigh } from "../../formats/scenario.js";
import { isDefault, type Tunables } from "../../formats/sweep-result.js";
import { effectiveChanges } from "../sweep/survey.js";
import { type Goal, isBetter, MARGIN, SLIGHT, scoreOf } from "../verdict/goals.js";
import { weigh } from "../verdict/measures.js";
import { type Contender, type Contest, withChanges } from "./contest.js";
import { buildKnobs, type Knob, pagesetKnobs, pressureKnobs } from "./knobs.js";
import { survivesShrinking } from "./shrink.js";

/** Both edges of the costs, for a setting and for the default. */
export const RUNS_TO_CONFIRM = 4;
/** A lead of less than this could be one seed's luck, so it gets more seeds first. */
const CLOSE = { lead: 4 * MARGIN, seeds: 3 };

interface Pace {
  lanes: number;
  /** About how many more runs the budget allows. */
  runsLeft(): number;
  /** Told of a setting whose run died. It throws if that was the end of the budget. */
  onFailure(changes: Tunables, error: unknown): void;
}

function probesOf(knobs: readonly Knob[]): Tunables[] {
  return knobs.map(([probe]) => probe);
}

export class Search {
  /** What it meant to run, by digest. */
  private readonly wanted = new Map<string, Tunables>();
  private readonly failed = new Set<string>();
  private readonly answering = new Set<Knob>();
  private hasPutOff = false;

  constructor(
    private readonly contest: Contest,
    private readonly goal: Goal,
    private readonly pace: Pace,
  ) {}

  get untried(): Tunables[] {
    return [...this.wanted].flatMap(([key, changes]) =>
      this.contest.resultOf(changes) || this.failed.has(key) ? [] : changes,
    );
  }

  /** Ends early, with an error, when the budget does. */
  async run(): Promise<void> {
    const { contest, goal } = this;
    const early = this.acting(pagesetKnobs(contest.machine));
    // The default says which other knobs matter; meanwhile the other lanes have work.
    const [base] = await Promise.all([contest.measure({}), this.explore(probesOf(early))]);
    if (!base.steady) return;
    const stages = [
      [...early, ...this.acting(pressureKnobs(contest.machine, base, goal))],
      this.acting(buildKnobs(contest.machine, base)),
    ];
    this.want(probesOf(stages.flat()));
    for (const knobs of stages) {
      // What was put off to confirm a leader gets the time that is left afterwards.
      do {
        this.hasPutOff = false;
        await this.searchStage(knobs);
      } while (this.hasPutOff);
    }
  }

  /** Leaves out the values that the machine has already, that do nothing on its kernel, or that its stand-in cannot show. */
  private acting(knobs: readonly Knob[]): Knob[] {
    const { base, machine } = this.contest;
    // A high that the scenario pins stays pinned, and takes the meaning from the fraction.
    const pins = pinnedHigh(base) !== undefined;
    const acts = (changes: Tunables): boolean => {
      const { high: _, ...effective } = effectiveChanges(
        { ...changes, ...(pins && { high: 0 }) },
        base,
        machine,
        () => {},
      );
      return !isDefault(effective) && survivesShrinking(changes, base, machine);
    };
    const withItsHigh = ({ high, ...changes }: Tunables): Tunables => {
      const kept = high && (pins ? base.high : high);
      return kept === undefined ? changes : { ...changes, high: kept };
    };
    return knobs.map((knob) => knob.filter(acts).map(withItsHigh)).filter((knob) => knob.length > 0);
  }

  private async searchStage(knobs: readonly Knob[]): Promise<void> {
    await this.explore(probesOf(knobs));
    const answering = knobs.filter(([probe]) => this.answers(probe));
    await this.explore(answering.flat());
    for (const knob of answering) this.answering.add(knob);
    await this.explore(this.combination());
    for (let next = this.contender(); next; next = this.contender()) await this.confirm(next);
  }

  private contender(): Contender | undefined {
    return this.contest.nextToConfirm(this.goal);
  }

  /** On balance a milder value may pay where the probe's price is too high, so a lead in one aim is enough. */
  private answers(
    changes: Tunables,
    goals: Goal[] = this.goal === "balanced" ? ["balanced", "throughput", "failures"] : [this.goal],
  ): boolean {
    const [own, base] = [changes, {}].map((each) => this.contest.resultOf(each));
    if (!own || !base) return false;
    return goals.some((goal) => isBetter([weigh(own)], [weigh(base)], goal, SLIGHT));
  }

  /** The best values of the two best knobs together. */
  private combination(): Tunables[] {
    const score = (changes: Tunables): number => {
      const result = this.contest.resultOf(changes);
      return result ? scoreOf([weigh(result)], this.goal).mean : 0;
    };
    const ranked = [...this.answering]
      .flat()
      .filter((changes) => this.answers(changes, [this.goal]))
      .sort((a, b) => score(b) - score(a));
    const optionOf = ({ set, ...others }: Tunables): string => Object.keys(set ?? others)[0];
    const second = ranked.find((changes) => optionOf(changes) !== optionOf(ranked[0]));
    return second ? [withChanges(ranked[0], second)] : [];
  }

  private want(settings: readonly Tunables[]): void {
    for (const changes of settings) this.wanted.set(digestOf(changes), changes);
  }

  /** Runs each setting once, for as long as that leaves the time to confirm a leader. */
  private async explore(settings: readonly Tunables[]): Promise<void> {
    const { contest, pace } = this;
    this.want(settings);
    const queue = settings
      .filter((changes) => !contest.resultOf(changes) && !this.failed.has(digestOf(changes)))
      .values();
    const lane = async (): Promise<void> => {
      for (const changes of queue) {
        if (pace.runsLeft() < RUNS_TO_CONFIRM + 2 * pace.lanes && contest.resultOf({}) && this.contender()) {
          this.hasPutOff = true;
          return;
        }
        await contest.measure(changes).catch((error) => {
          pace.onFailure(changes, error);
          this.failed.add(digestOf(changes));
        });
      }
    };
    await Promise.all(range(pace.lanes).map(lane));
  }

  private async confirm({ changes, lead }: Contender): Promise<void> {
    const { contest } = this;
    const seeded = contest.resultOf(changes, CLOSE.seeds - 1) !== undefined;
    if (seeded || lead >= CLOSE.lead || this.pace.runsLeft() < 2 * RUNS_TO_CONFIRM) return contest.tryCosts(changes);
    await Promise.all(range(CLOSE.seeds).flatMap((round) => [changes, {}].map((each) => contest.measure(each, round))));
  }
}
