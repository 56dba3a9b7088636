// npm run soak -- [TIME] [SEED]: runs random scenarios until the time is up, and prints a command for each failure.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Random } from "../dist/src/base/random.js";
import { parseDuration } from "../dist/src/base/units.js";
import { randomScenario } from "./soak-scenarios.js";

const BIN = fileURLToPath(new URL("../dist/src/cli/main.js", import.meta.url));
const HANG_MS = 180_000;

const [time = "1m", seed = String(Date.now() % 1e9)] = process.argv.slice(2).filter((word) => !word.startsWith("--"));
const endsAt = performance.now() + parseDuration(time, "TIME") / 1e6;
const random = new Random(Number(seed));
const folder = mkdtempSync(join(tmpdir(), "zonelock-soak-"));
const path = join(folder, "scenario.json");
let [runs, failures] = [0, 0];

console.log(`soak for ${time}, seed ${seed}`);
for (; performance.now() < endsAt; runs++) {
  const text = JSON.stringify(randomScenario(random));
  writeFileSync(path, text);
  const { status, stderr } = spawnSync(process.execPath, [BIN, "run", path, "--json"], {
    encoding: "utf8",
    timeout: HANG_MS,
    killSignal: "SIGKILL",
    maxBuffer: 1 << 28,
  });
  if (status === 0) continue;
  if (status === 130) break;
  failures++;
  console.log(`\n${status === null ? "hung or killed" : stderr.replace(/^(note|warning):.*\n/gm, "").trim()}`);
  console.log(`echo '${text}' | zonelock run /dev/stdin`);
}
rmSync(folder, { recursive: true });
console.log(`${runs} runs, ${failures} failures`);
process.exitCode = failures > 0 ? 1 : 0;
