import type { Source } from "./source.js";

const BOOT_WORD = /(?:^| )(?:BOOT_IMAGE|root|console|mem|memmap|cma|kernelcore|movablecore|transparent_hugepage)=/;

/** The line of a saved /proc/cmdline, alone or in a terminal session. */
export function cmdlineIn({ path, lines }: Source): string | undefined {
  const command = lines.findIndex((line) => line.endsWith("cat /proc/cmdline"));
  if (command >= 0) return lines[command + 1];
  const filled = lines.filter((line) => line !== "");
  const isNamed = /(?:^|\/)cmdline(?:\.txt)?(?:\.gz)?$/.test(path);
  if (isNamed && filled.length === 1) return filled[0];
  const words = filled.filter(
    (line) => BOOT_WORD.test(line) && !/^(#|GRUB_|linux |options |Kernel c|Command l)/.test(line),
  );
  return (isNamed || filled.length <= 3) && words.length === 1 ? words[0] : undefined;
}
