// What files say of how a kernel was built: its release, its architecture, and its config.
import type { ArchName } from "../../linux/boot/architectures.js";
import { firstMatch, type Source } from "./source.js";

type Signs = readonly [ArchName, RegExp][];

/** Messages that only one architecture prints. */
const BOOT_SIGNS: Signs = [
  ["arm64", /Booting Linux on physical CPU \w+ \[|AArch64 Processor/i],
  ["arm", /\bCPU: (?:ARM\w[\w-]*(?: Processor)?|Feroceon \S+|XScale\S*) \[\w{8}\]|^CPU: ARM/i],
  ["ppc64", /(?:hash|radix)-mmu:|Using (?:pSeries|PowerNV) machine|Starting Linux PPC64/i],
  ["x86-32", /\dMB LOWMEM available|max_arch_pfn = 0x10{5,6}$/i],
  ["riscv64", /SBI specification v\d|\briscv: (?:base )?ISA extensions/i],
  ["s390x", /Linux is running (?:as a z\/VM|under KVM|natively|as a guest)/i],
  ["loongarch64", /64-bit Loongson Processor probed/i],
  ["mips", /MIPS: machine is|CPU0? revision is: \w{8} \(/i],
];

/** In a release, a compiler's name, or the output of `uname`. */
const NAME_SIGNS: Signs = [
  ["arm64", /\b(?:aarch64|arm64)\b/i],
  ["riscv64", /\briscv64\b/i],
  ["s390x", /\bs390x?\b/i],
  ["ppc64", /\b(?:ppc|powerpc)64(?:le|el)?\b/i],
  ["loongarch64", /\bloong(?:arch)?64\b/i],
  ["mips", /\bmips(?:64)?(?:el)?\b/i],
  ["ppc", /\b(?:ppc|powerpc)\b/i],
  ["arm", /\barmv[4-7]\w*\b|\barm-(?:\w+-)?(?:linux|eabi)/i],
  ["x86-32", /\bi[3-6]86\b|-686\b/i],
  // A compiler of that name builds 32-bit kernels too.
  ["x86-64", /\b(?:x86_64|amd64)\b(?!-\w+-)/i],
];

const CONFIG_SIGNS: Signs = [
  ["x86-64", /^CONFIG_X86_64=y/],
  ["x86-32", /^CONFIG_X86_32=y/],
  ["arm64", /^CONFIG_ARM64=y/],
  ["arm", /^CONFIG_ARM=y/],
  ["ppc64", /^CONFIG_PPC64=y/],
  ["ppc", /^CONFIG_PPC32=y/],
  ["riscv64", /^CONFIG_ARCH_RV64I=y/],
  ["s390x", /^CONFIG_S390=y/],
  ["loongarch64", /^CONFIG_LOONGARCH=y/],
  ["mips", /^CONFIG_MIPS=y/],
];

/** /proc/version and `uname -a`. */
const BANNER = /^Linux \S+ (\d+\.\d+\S*)(?: \(| #|$)/;
const CONFIG_HEADING = /^# Linux\/\S+ (\d+\.\d+\S*) Kernel Configuration/;

function archBy(signs: Signs, lines: readonly string[]): ArchName | undefined {
  return signs.find(([, sign]) => lines.some((line) => sign.test(line)))?.[0];
}

/** The name of the host that built or runs a kernel says nothing of it. */
function withoutHost(banner: string): string {
  return banner.replace(/\([^()@]*@[^()]*\)|^Linux \S+/g, "");
}

export function archOfLog({ lines }: Source): ArchName | undefined {
  const banners = lines.filter((line) => /Linux version \d/i.test(line));
  return archBy(BOOT_SIGNS, lines) ?? archBy(NAME_SIGNS, banners.slice(0, 1).map(withoutHost));
}

/** From a banner, `lscpu` or /proc/sys/kernel/arch. */
export function archIn({ path, lines }: Source): ArchName | undefined {
  if (path.endsWith("/kernel/arch")) return archBy(NAME_SIGNS, lines);
  const naming = lines.filter((line) => BANNER.test(line) || /^(?:Architecture:|kernel\.arch =) \S+$/.test(line));
  return archBy(NAME_SIGNS, naming.slice(0, 1).map(withoutHost));
}

/** From a banner or /proc/sys/kernel/osrelease. */
export function releaseIn(source: Source): string | undefined {
  if (source.path.endsWith("/kernel/osrelease")) return source.lines[0];
  return (firstMatch(source, BANNER) ?? firstMatch(source, /^kernel\.osrelease = (\d\S*)$/))?.[0];
}

/** A `.config`, /boot/config-* or /proc/config.gz, or some lines of one. What it leaves out is undefined. */
export interface KernelConfig {
  path: string;
  release?: string;
  arch?: ArchName;
  pageShift?: number;
  multiGen?: boolean;
  /** The CMA area of a machine that asks for none. */
  cmaBytes?: number;
}

export function isKernelConfig({ lines }: Source): boolean {
  return lines.some((line) => CONFIG_HEADING.test(line) || /^(?:# )?CONFIG_\w+(?:=[ym\d]| is not set)/.test(line));
}

export function parseKernelConfig(source: Source): KernelConfig {
  const release = firstMatch(source, CONFIG_HEADING)?.[0];
  const pageKib = firstMatch(source, /^CONFIG_(?:PAGE_SIZE_(\d+)KB|(?:ARM64|PPC)_(\d+)K_PAGES)=y/)?.find(Boolean);
  const cmaMib = firstMatch(source, /^CONFIG_CMA_SIZE_MBYTES=(\d{1,6})$/)?.[0];
  const knowsLru = release !== undefined || source.lines.some((line) => /CONFIG_LRU_GEN(?:_ENABLED)?\b/.test(line));
  return {
    path: source.path,
    release,
    arch: archBy(CONFIG_SIGNS, source.lines),
    pageShift: pageKib === undefined ? undefined : Math.log2(Number(pageKib)) + 10,
    multiGen: knowsLru ? source.lines.includes("CONFIG_LRU_GEN_ENABLED=y") : undefined,
    cmaBytes: cmaMib === undefined ? undefined : Number(cmaMib) * 2 ** 20,
  };
}
