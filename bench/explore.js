// What the explorer achieves, and what its hooks cost everyone else.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Bench } from "tinybench";
import { check } from "../dist/src/index.js";
import { withCopyOfBuild } from "../scripts/copy-of-build.js";

const SCHEDULES = 20_000;
const PAIRS = 20_000;
const ROUNDS = 15;
/** Every call that does nothing on the `threads` engine, whether it is the explorer's or the virtual clock's. */
const HOOK_CALL = /\bcpu\.(race|assertHeld|charge|touch|touchRun)\(.*\);$/gm;

/** Schedules a second of a two-CPU scenario, each restored, run and recounted. */
export async function schedulesPerSecond(scenario = "pcp-traffic") {
  const { schedules, seconds, failure } = await check(scenario, { schedules: SCHEDULES });
  if (failure) throw new Error(`${scenario}: ${failure.message}`);
  return schedules / seconds;
}

function stripHooks(dist) {
  let stripped = 0;
  for (const file of readdirSync(join(dist, "src/alloc")).filter((name) => name.endsWith(".js"))) {
    const path = join(dist, "src/alloc", file);
    const source = readFileSync(path, "utf8");
    stripped += source.match(HOOK_CALL)?.length ?? 0;
    writeFileSync(path, source.replace(HOOK_CALL, ";"));
  }
  if (stripped === 0) throw new Error("found no hook calls to strip");
}

/** The loop of `repeat` on a `ThreadCpu`, from the build in `dist`. Each copy has its own type feedback. */
async function repeatLoop(dist) {
  const path = join(dist, "repeat-loop.js");
  writeFileSync(path, readFileSync(new URL("./repeat-loop.js", import.meta.url), "utf8").replaceAll("../dist/", "./"));
  return (await import(pathToFileURL(path).href)).repeatLoop;
}

function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** The share that the hooks add to an alloc and free on the `threads` fast path: 0.05 is 5%. */
export function hookOverhead() {
  return withCopyOfBuild((hooked) =>
    withCopyOfBuild(async (bare) => {
      stripHooks(bare);
      const loops = [await repeatLoop(hooked), await repeatLoop(bare)];
      const ratios = [];
      // Short rounds in turn, so that a change in the host's speed falls on both alike.
      for (let round = 0; round < ROUNDS; round++) {
        const bench = new Bench({ time: 50, warmupTime: round === 0 ? 300 : 10, throws: true });
        bench.add("hooked", () => loops[0](PAIRS)).add("bare", () => loops[1](PAIRS));
        const [withHooks, without] = bench.runSync().map((task) => task.result.latency.min);
        ratios.push(withHooks / without);
      }
      return median(ratios) - 1;
    }),
  );
}
