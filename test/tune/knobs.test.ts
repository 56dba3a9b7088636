import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { locateIn } from "../../src/base/schema.js";
import { Allocator } from "../../src/index.js";
import { pressureKnobs } from "../../src/tune/search/knobs.js";
import { survey } from "../../src/tune/sweep/survey.js";
import { scratchFolder } from "../support.js";

const PRESSED = { failures: 1, vmstat: { compact_stall: 1 } };
const [SCALE, BOOST, PROACTIVE] = ["watermark_scale_factor", "watermark_boost_factor", "compaction_proactiveness"];

test.each([
  ["3.10.0-957.el7", "", []],
  ["4.19.0-6-amd64", "", [SCALE]],
  ["4.18.0-372.el8", `vm.${BOOST} = 15000`, [SCALE, BOOST]],
  ["5.4.0-42", "", [SCALE, BOOST]],
  ["5.10.0", "", [SCALE, BOOST, PROACTIVE]],
])("Linux %s is offered only the sysctls that it has", async (release, given, offered) => {
  const machine = scratchFolder();
  writeFileSync(join(machine, "zoneinfo"), Allocator.boot("512M", { kernel: "5.10" }).show("zoneinfo"));
  writeFileSync(join(machine, "sysctl"), `kernel.osrelease = ${release}\n${given}\n`);
  const knobs = pressureKnobs(await survey({ machine }, locateIn("options"), undefined, true), PRESSED, "balanced");
  expect([SCALE, BOOST, PROACTIVE].filter((name) => JSON.stringify(knobs).includes(name))).toEqual(offered);
});
