import type { KernelVersion } from "../../base/versions.js";
import type { TopologyFacts } from "../../formats/machine/topology.js";
import type { ArchName } from "../../linux/boot/architectures.js";
import type { BootParameters } from "../../linux/boot/parameters.js";
import type { Platform } from "../../linux/boot/platform.js";
import type { SysctlValues } from "../../linux/memory/sysctl-values.js";

/** What the user's flags, or other files, have settled before a reader has to guess. */
export interface Overrides {
  arch?: ArchName;
  pageShift?: number;
  /** From /proc/cmdline, for a log that lacks its own. */
  parameters?: BootParameters;
}

/** What a log says that its kernel manages in all. */
export interface LoggedTotal {
  bytes: number;
  /** How much more it may have freed after the log's end. */
  unseenBytes: number;
}

/** A machine that is ready to boot: what a description, a boot log and a device tree all come down to. */
export interface Blueprint {
  platform: Platform;
  topology: TopologyFacts;
  parameters: BootParameters;
  loggedTotal?: LoggedTotal;
  /** Set if `platform` shows what came of the CMA words, even if that is nothing. */
  cmaTotal?: bigint;
  kernel?: KernelVersion;
  sysctl?: SysctlValues;
  notes: string[];
}
