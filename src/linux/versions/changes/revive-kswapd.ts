import type { Change } from "../change.js";
import { pcpAutoTuning } from "./pcp-auto-tuning.js";

export const reviveKswapd: Change = {
  name: "revive-kswapd",
  release: "6.18",
  summary:
    "A spill that lifts a zone over its high mark lets a kswapd that has given up try again, if a later node has memory.",
  needs: [pcpAutoTuning],
  steps: {
    afterRecovery(cpu, { node }) {
      if (!cpu.machine.nodes.some(({ id, layout }) => id > node.id && layout.memory.length > 0)) return;
      cpu.race("kswapd_failures");
      if (node.isHopeless) node.kswapdFailures.value = 0;
    },
  },
};
