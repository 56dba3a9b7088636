import { Bench } from "tinybench";

/**
 * Lets the contestants take turns for several rounds. Each returns its own cost, without start-up. A shared host's
 * speed can halve from one second to the next, so a ratio is taken within each round, and the median of those counts.
 */
export async function takeTurns(rounds, contestants) {
  const costs = [];
  for (let round = 0; round < rounds; round++) {
    const bench = new Bench({ iterations: 1, time: 0, warmup: false, throws: true });
    for (const [name, cost] of Object.entries(contestants))
      bench.add(name, async () => ({ overriddenDuration: await cost() }), { async: true });
    costs.push(Object.fromEntries((await bench.run()).map(({ name, result }) => [name, result.latency.min])));
  }
  return {
    best: (name) => Math.min(...costs.map((round) => round[name])),
    ratio(name, beside) {
      const ratios = costs.map((round) => round[name] / round[beside]).sort((a, b) => a - b);
      const at = (share) => ratios[Math.round(share * (rounds - 1))];
      return { value: at(0.5), quartiles: [at(0.25), at(0.75)] };
    },
  };
}

export function nsPerPair(loop, pairs) {
  const began = performance.now();
  loop(pairs);
  return ((performance.now() - began) * 1e6) / pairs;
}
