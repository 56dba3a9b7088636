import type { Locate } from "../base/schema.js";
import { parseSize } from "../base/units.js";
import { checkLru } from "../base/versions.js";
import { pinnedHigh, type Scenario } from "../formats/scenario.js";
import { parseSettings } from "../formats/sysctl-settings.js";
import type { BootSettings } from "../linux/boot/bring-up.js";
import { checkedSwitches } from "../linux/versions/switches.js";
import type { ResolvedMachine } from "../machines/resolve.js";

/** How a scenario's options configure the kernel. */
export function bootSettings(scenario: Scenario, { layout, kernel }: ResolvedMachine, locate: Locate): BootSettings {
  const { batch, batchScaleMax, compaction, lru, swap = 0 } = scenario;
  const high = pinnedHigh(scenario);
  const swapBytes = parseSize(String(swap), locate(["swap"]));
  checkLru(kernel, lru, locate(["lru"]));
  checkedSwitches({ ...scenario, kernel }, locate);
  return {
    ...{ batch, batchScaleMax, compaction, lru },
    ...{ with: scenario.with, without: scenario.without },
    ...{ pinned: high !== undefined, high },
    swapPages: Math.min(Math.floor(swapBytes / 2 ** layout.geometry.pageShift), 2 ** 30),
    sysctl: parseSettings(scenario.set, locate),
  };
}
