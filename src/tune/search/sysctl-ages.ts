// The profile of 5.10 also stands for every kernel back to 2.6, and those lack some of its sysctls.
import { byWords } from "../../base/collation.js";

const FIRST_RELEASES: Record<string, string | undefined> = {
  "vm.watermark_scale_factor": "4.6",
  "vm.watermark_boost_factor": "5.0",
  "vm.compaction_proactiveness": "5.9",
};

/** `release` is as `uname -r` prints it. */
export function predates(release: string, key: string): boolean {
  const first = FIRST_RELEASES[key];
  return first !== undefined && byWords(release, first) < 0;
}
