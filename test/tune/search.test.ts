import { expect, it } from "vitest";
import { locateIn } from "../../src/base/schema.js";
import { adviceFor } from "../../src/report/verdict/advice.js";
import { run } from "../../src/run/run.js";
import { Contest } from "../../src/tune/search/contest.js";
import { Search } from "../../src/tune/search/search.js";
import { survey } from "../../src/tune/sweep/survey.js";
import { describeChanges } from "../../src/tune/verdict/groups.js";
import { judge } from "../../src/tune/verdict/judge.js";
import { refigured } from "./made.js";
import { SMALL } from "./support.js";

const FRACTION = "vm.percpu_pagelist_high_fraction";
const real = await run(SMALL);
const machine = await survey(SMALL, locateIn("options"));

/** Searches a machine whose figures `respond` makes up. The budget is a number of runs. */
async function search(respond, budget = 1000) {
  const [log, failures] = [[], []];
  const contest = new Contest(SMALL, machine, async (scenario, costs) => {
    if (log.length >= budget) throw new Error("out of time");
    log.push(describeChanges(scenario));
    return refigured(real, { seed: scenario.seed, ...respond({ ...scenario, ...scenario.set }, costs) });
  });
  const onFailure = (changes, error) => {
    if (log.length >= budget) throw error;
    failures.push(changes);
  };
  const searcher = new Search(contest, "balanced", { lanes: 2, runsLeft: () => budget - log.length, onFailure });
  await searcher.run().catch((error) => expect(error.message).toBe("out of time"));
  const untried = searcher.untried.map((changes) => ({ label: "", needs: changes.set ? "sysctl" : "patch" }));
  const [verdict] = judge(contest.results, { search: { untried, neededSeconds: 90 } }).scenarios;
  return { ...verdict, log, failures, untried, runsOf: (label) => log.filter((each) => each === label).length };
}

const longerLists = ({ [FRACTION]: fraction }) => (fraction <= 128 ? { rate: 150, highMin: 2 ** 16 / fraction } : {});

it("spends one run on a knob that does nothing, and confirms the mildest winner before it tries a rebuild", async () => {
  const { recommended, log, runsOf, settings } = await search(longerLists);
  expect(recommended).toBe(`${FRACTION}=128`);
  expect([128, 8, 4096, 1024].map((value) => runsOf(`${FRACTION}=${value}`))).toEqual([3, 1, 1, 0]);
  expect(log.lastIndexOf(recommended)).toBeLessThan(log.findIndex((label) => /scale limit|batch/.test(label)));
  expect(settings.find(({ label }) => label === recommended)).toMatchObject({ seeds: [1], costsTried: true });
});

it("tries the watermarks only under reclaim, and two knobs together", async () => {
  expect((await search(() => ({}))).log.join()).not.toMatch(/watermark/);
  const { recommended, recommendedStock } = await search((options) => ({
    rate: 100 * (options["vm.watermark_scale_factor"] ? 1.3 : 1) * (options.batch > real.pcp.batch ? 1.2 : 1),
    vmstat: { pgscan_kswapd: 1 },
  }));
  expect(recommendedStock).toBe("vm.watermark_scale_factor=50");
  expect(recommended).toMatch(/^batch \d+, high auto, vm.watermark_scale_factor=/);
});

it("keeps what you have when the lead was one seed's luck, and goes on past a run that dies", async () => {
  const { recommended, failures } = await search((options) => {
    if (options.batchScaleMax === 6) throw new Error("oops");
    return options.seed === 1 && options[FRACTION] === 32 ? { rate: 108 } : {};
  });
  expect([recommended, failures]).toEqual(["default", [{ batchScaleMax: 6 }]]);
});

it("gives more seeds to a setting that just misses", async () => {
  const { recommended } = await search((options) =>
    options[FRACTION] === 32 ? { rate: options.seed === 1 ? 102 : 106 } : {},
  );
  expect(recommended).toBe(`${FRACTION}=32`);
});

it("cannot tell if other costs take the lead away", async () => {
  const { undecided } = await search((options, costs) => (costs ? {} : longerLists(options)));
  expect(undecided.reason).toBe("costs");
});

it("never recommends more than its budget has confirmed", async () => {
  const answers = new Set();
  for (let budget = 2; budget < 24; budget++) {
    const { recommended, undecided, runsOf } = await search(longerLists, budget);
    if (recommended) expect(runsOf(recommended), `budget ${budget}`).toBe(3);
    answers.add(recommended?.split("=")[0] ?? undecided.reason);
  }
  expect([...answers]).toEqual(["budget", FRACTION]);
  expect((await search(() => ({}), 2)).undecided.text).toMatch(/before every sysctl was tried; give --budget 90s/);
});

it("still advises a stock kernel when a patch is in doubt", async () => {
  const verdict = await search(({ batch }, costs) => (batch > real.pcp.batch && !costs ? { rate: 150 } : {}));
  const headings = adviceFor(verdict, { search: {} }).map(({ heading }) => heading);
  expect(headings.slice(0, 2)).toEqual(["Cannot tell", "On a stock kernel"]);
});

it("goes back to what it put off for a leader, while the budget lasts", async () => {
  const largerBatch = ({ batch }) => (batch > real.pcp.batch ? { rate: 150 } : {});
  for (let budget = 6; budget < 24; budget++) {
    const { log, untried } = await search(largerBatch, budget);
    if (untried.length > 0) expect(log).toHaveLength(budget);
  }
});
