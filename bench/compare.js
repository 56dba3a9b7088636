import { Bench } from "tinybench";

/**
 * The best figure of each contestant over several rounds, in which they take turns. The host is noisy, and noise only
 * ever adds time. A contestant returns its own cost, without start-up.
 */
export async function bestOf(rounds, contestants) {
  const best = {};
  for (let round = 0; round < rounds; round++) {
    const bench = new Bench({ iterations: 1, time: 0, warmup: false, throws: true });
    for (const [name, cost] of Object.entries(contestants))
      bench.add(name, async () => ({ overriddenDuration: await cost() }), { async: true });
    for (const { name, result } of await bench.run())
      best[name] = Math.min(best[name] ?? Number.POSITIVE_INFINITY, result.latency.min);
  }
  return best;
}

export function nsPerPair(loop, pairs) {
  const began = performance.now();
  loop(pairs);
  return ((performance.now() - began) * 1e6) / pairs;
}
