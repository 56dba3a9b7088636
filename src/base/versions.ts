export const KERNEL_VERSIONS = ["6.12", "6.1", "5.10", "2.4"] as const;
export type KernelVersion = (typeof KERNEL_VERSIONS)[number];
