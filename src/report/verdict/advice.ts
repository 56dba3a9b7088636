// The advice of one scenario, for the terminal and the HTML report alike.
import { formatCount, formatPercent, formatRate } from "../../base/table.js";
import { counted, formatDuration, formatSize } from "../../base/units.js";
import { isAtLeast } from "../../base/versions.js";
import { describeStandIn } from "../../run/stand-in.js";
import { type Aim, GOALS } from "../../tune/verdict/goals.js";
import { groupBy } from "../../tune/verdict/groups.js";
import type { ScenarioVerdict, SettingVerdict, Terms } from "../../tune/verdict/judge.js";
import { type Figures, throughputKey, throughputOf } from "../../tune/verdict/measures.js";
import { isStock, type Step } from "../../tune/verdict/needs.js";
import { compare, defaultOf } from "./words.js";

export interface Detail {
  name?: string;
  text: string;
  isCommand?: boolean;
}

export interface Advice {
  heading: string;
  text: string;
  details: Detail[];
}

const NOTABLE_WAIT_SHARE = 0.001;

const AIM_WORDS: Record<Aim, { better: string; figure(figures: Figures): string }> = {
  throughput: { better: "more throughput", figure: (figures) => formatRate(throughputOf(figures).mean) },
  latency: {
    better: "less p99 latency",
    figure: ({ tailNs, stallP99Ns, latenessP99Ns }) =>
      formatDuration(Math.max(...[tailNs, stallP99Ns, latenessP99Ns].map((each) => each?.mean ?? 0))),
  },
  failures: { better: "fewer failed allocations", figure: ({ failures }) => formatCount(failures.mean) },
  refaults: { better: "fewer refaults", figure: ({ refaultShare }) => formatPercent(refaultShare?.mean ?? 0) },
  memory: {
    better: "less memory parked or reserved",
    figure: ({ parkedBytes, reservedBytes }) => formatSize(Math.round(parkedBytes.mean + (reservedBytes?.mean ?? 0))),
  },
};

function contrast(aim: Aim, own: SettingVerdict, base: SettingVerdict): string {
  return `${AIM_WORDS[aim].figure(own.figures)} against ${AIM_WORDS[aim].figure(base.figures)}`;
}

function stepDetails({ needs, text, undo, undoIsAssumed }: Step): Detail[] {
  if (needs !== "sysctl") return [{ name: `needs a ${needs}`, text }];
  const caution = { text: "that assumes the kernel's default, so read the machine's own value with sysctl first" };
  return [
    { text, isCommand: true },
    ...(undo ? [{ name: "undo", text: undo, isCommand: true }] : []),
    ...(undoIsAssumed ? [caution] : []),
  ];
}

function gainDetails(own: SettingVerdict, base: SettingVerdict): Detail[] {
  const { gain, seeds, costsTried } = own;
  if (!gain) return [];
  const between = `${formatPercent(gain.min)} to ${formatPercent(gain.max)}`;
  const untried = `${seeds.length > 1 ? `${between} over ${seeds.length} seeds` : "one seed"}; other costs were not tried`;
  const range = costsTried ? `${between} with other costs and seeds` : untried;
  const text = `${formatPercent(gain.mean)} ${AIM_WORDS[gain.of].better}, ${contrast(gain.of, own, base)} (${range})`;
  return [{ name: "gain", text }];
}

function priceDetail({ price = [] }: SettingVerdict): Detail {
  return { name: "price", text: price.join("; ") || "none that was measured" };
}

/** A paced load may be far from the one that hurts, as when it was captured at a quiet hour. */
function paceDetails({ figures }: SettingVerdict): Detail[] {
  const waitShare = figures.zoneWaitShare.mean + figures.lruWaitShare.mean;
  if (!figures.latenessP99Ns || waitShare >= NOTABLE_WAIT_SHARE) return [];
  const text = "this holds at the load's own rate, at which CPUs hardly wait for a lock; try it at peak load too";
  return [{ name: "caution", text }];
}

function propose(heading: string, own: SettingVerdict, base: SettingVerdict): Advice {
  const names = {
    [throughputKey(own.figures)]: "throughput",
    tailNs: "p99 tail",
    parkedBytes: "parked memory",
  };
  const text = `${own.label}. Against the default: ${compare(own.figures, base.figures, names)}.`;
  return {
    heading,
    text,
    details: [...own.steps.flatMap(stepDetails), ...gainDetails(own, base), priceDetail(own), ...paceDetails(base)],
  };
}

function keep({ figures }: SettingVerdict, { goal = "balanced", search }: Terms): Advice {
  const what = search ? "keep what you have" : "keep the default";
  const why = `No setting tried is clearly better ${goal === "balanced" ? "on balance" : `for ${goal}`}.`;
  const failed = Math.ceil(figures.failures.mean);
  const details = failed > 0 ? [{ name: "price", text: `${counted(failed, "allocation")} failed in a run` }] : [];
  return { heading: "Recommended", text: `${what}. ${why}`, details };
}

function stockAdvice({ settings, kernel, recommendedStock }: ScenarioVerdict, { search }: Terms): Advice {
  const [base, ...others] = settings;
  const say = (text: string): Advice => ({ heading: "On a stock kernel", text, details: [] });
  const stock = others.find(({ label }) => label === recommendedStock);
  if (stock) return propose("On a stock kernel", stock, base);
  if (recommendedStock === undefined) return say("these runs cannot tell.");
  if (others.some(isStock)) return say("keep the default; no sysctl tried is clearly better.");
  if (search) return say("keep what you have; no sysctl bears on this load.");
  const hint = isAtLeast(kernel, "6.1") ? " zonelock tune searches them." : "";
  return say(`keep the default; no sysctl was tried by itself.${hint}`);
}

/** What the other goals would take instead, and for what. */
function trades({ settings, byGoal = {}, recommended, recommendedStock }: ScenarioVerdict): Advice[] {
  const [base] = settings;
  const shown = [undefined, base.label, recommended, recommended && recommendedStock];
  const differing = GOALS.filter((goal) => !shown.includes(byGoal[goal]));
  return groupBy(differing, (goal) => byGoal[goal]).map((goals) => {
    const own = settings.find(({ label }) => label === byGoal[goals[0]]) ?? base;
    const aims = goals.filter((goal) => goal !== "balanced");
    const gains = aims.map((aim) => `, for ${AIM_WORDS[aim].better}, ${contrast(aim, own, base)}`).join("");
    return { heading: `With --goal ${goals.join(" or ")}`, text: `${own.label}${gains}.`, details: [priceDetail(own)] };
  });
}

function chiefAdvice(verdict: ScenarioVerdict, base: SettingVerdict, terms: Terms): Advice[] {
  const { settings, recommended, undecided } = verdict;
  const best = settings.find(({ label }) => label === recommended);
  if (!best) {
    // A doubt about a patch leaves the advice for a stock kernel standing.
    const stock = verdict.recommendedStock === undefined ? [] : [stockAdvice(verdict, terms)];
    return [{ heading: "Cannot tell", text: `${undecided?.text}.`, details: [] }, ...stock];
  }
  if (best === base) return [keep(base, terms)];
  return [propose("Recommended", best, base), ...(isStock(best) ? [] : [stockAdvice(verdict, terms)])];
}

function standInAdvice({ standIn }: ScenarioVerdict, { search }: Terms): Advice[] {
  if (!standIn) return [];
  const figures =
    "the sysctls, the reserve and the pcp limit are the whole machine's; throughput, stalls and, roughly, parked memory are scaled up to it; lock times are the stand-in's";
  const untried =
    search && standIn.shrink > 1
      ? [{ name: "left out", text: "rebuilds, patches and some fractions, as a batch does not shrink" }]
      : [];
  const text = `${describeStandIn(standIn)}; --stand-in 0 runs all of it.`;
  return [{ heading: "Stand-in", text, details: [{ name: "figures", text: figures }, ...untried] }];
}

export function adviceFor(verdict: ScenarioVerdict, terms: Terms): Advice[] {
  const base = defaultOf(verdict);
  if (!base) {
    const text = "these results lack the kernel's default; finish the sweep, or give zonelock report all its parts.";
    return [{ heading: "No recommendation", text, details: [] }];
  }
  const { reproduce } = verdict;
  // Whoever ran a sweep has its command already.
  const own = terms.search?.ownSetting;
  const text = own ? `a sweep judges against the kernel's default; yours is its row "${own}".` : "";
  const again = reproduce &&
    terms.search && { heading: "Reproduce", text, details: [{ text: reproduce, isCommand: true }] };
  return [
    ...chiefAdvice(verdict, base, terms),
    ...trades(verdict),
    ...standInAdvice(verdict, terms),
    ...(again ? [again] : []),
  ];
}
