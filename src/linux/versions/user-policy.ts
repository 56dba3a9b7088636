// Lays a user's policy over the kernel's, so that whatever goes wrong in it is named.
import { inspect } from "node:util";
import { InputError, messageOf, quoted, RunError } from "../../base/errors.js";
import type { PcpPolicyFactory, Policy } from "../alloc/policy.js";
import { LRU_BATCH_CAPACITY } from "../memory/per-cpu.js";

const MOST_PAGES = 2 ** 31 - 1;
const LIKE_A_HOOK = /^(?:on|should)[A-Z]/;

type Hook = (this: Policy, first: unknown, second: unknown, third: unknown) => unknown;

interface Expectation {
  readonly wanted: string;
  accepts(value: unknown): boolean;
}

/** Whether an object has these keys, as numbers of pages that do not fall. */
function rising(value: unknown, keys: readonly string[]): boolean {
  const pages = keys.map((key) => (value as Record<string, unknown> | null | undefined)?.[key]);
  return pages.every(
    (each, index) =>
      typeof each === "number" && each >= (index > 0 ? Number(pages[index - 1]) : 0) && each <= MOST_PAGES,
  );
}

const ANSWER: Expectation = { wanted: "true or false", accepts: (value) => typeof value === "boolean" };
/** A hook with nothing to move may return nothing, or an amount that has come out below 0. */
const PAGES: Expectation = {
  wanted: "a number of pages",
  accepts: (value) => (typeof value === "number" ? !Number.isNaN(value) : (value ?? false) === false),
};

const RESULTS = {
  caches: { ...ANSWER, accepts: (value) => ANSWER.accepts(value ?? false) || Number.isInteger(value) },
  limits: {
    wanted: "{ highMin, highMax } in pages",
    accepts: (value) => rising(value, ["highMin"]) && rising(value, ["highMax"]),
  },
  onAlloc: { wanted: "nothing", accepts: (value) => !(value instanceof Promise) },
  refillBlocks: { wanted: "a number of blocks", accepts: Number.isFinite },
  onFree: PAGES,
  decay: PAGES,
  pagesPerHold: PAGES,
  shouldClaim: ANSWER,
  shouldRetype: ANSWER,
  shouldSteal: ANSWER,
  watermarks: {
    wanted: "{ min, low, high } in pages, none below the one before",
    accepts: (value) => rising(value, ["min", "low", "high"]),
  },
  shouldReclaim: ANSWER,
  shouldCompact: ANSWER,
  shouldRetry: ANSWER,
} satisfies Record<Exclude<keyof Policy, "name" | "autoTunes" | "lruBatch">, Expectation>;

const FUNCTION: Expectation = { wanted: "a function", accepts: (value) => typeof value === "function" };
const MEMBERS: Record<string, Expectation> = {
  name: { wanted: "a string", accepts: (value) => typeof value === "string" },
  autoTunes: RESULTS.caches,
  lruBatch: {
    wanted: `a whole number from 1 to ${LRU_BATCH_CAPACITY}`,
    accepts: (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= LRU_BATCH_CAPACITY,
  },
  ...Object.fromEntries(Object.keys(RESULTS).map((hook) => [hook, FUNCTION])),
};

function shown(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Number.POSITIVE_INFINITY, maxStringLength: 40, maxArrayLength: 4 });
}

/** What `factory` gives for `base`. It refuses a member that a policy does not have, or that is of the wrong kind. */
export function membersOf(factory: PcpPolicyFactory, base: Policy, place: string): Partial<Policy> {
  const given: unknown = factory(base);
  if (typeof given !== "object" || given === null || given instanceof Promise || Array.isArray(given)) {
    const mend = "return an object with the members that differ, as examples/batched-spill.js does";
    throw new InputError(place, `the policy is not an object but ${shown(given)}`, mend);
  }
  const members = Object.entries(given).filter(([name, value]) => value !== undefined || !Object.hasOwn(MEMBERS, name));
  for (const [name, value] of members) {
    if (!Object.hasOwn(MEMBERS, name) && callersOwn.has(factory) && !LIKE_A_HOOK.test(name)) continue;
    if (!Object.hasOwn(MEMBERS, name))
      throw new InputError(place, `a policy has no step ${quoted(name)}`, `use ${Object.keys(MEMBERS).join(", ")}`);
    const { wanted, accepts } = MEMBERS[name];
    if (!accepts(value)) throw new InputError(place, `${quoted(name)} is ${shown(value)}`, `make it ${wanted}`);
  }
  return Object.fromEntries(members);
}

const callersOwn = new WeakSet<PcpPolicyFactory>();

/** For a policy that a program hands to the library: it may have members of its own, and its errors keep their class. */
export function asCallersOwn(factory: PcpPolicyFactory): PcpPolicyFactory {
  const own: PcpPolicyFactory = (base) => factory(base) ?? {};
  callersOwn.add(own);
  return own;
}

function guarded(hook: Hook, name: keyof typeof RESULTS, place: string, isCallersOwn: boolean): Hook {
  const { wanted, accepts } = RESULTS[name];
  return function (first, second, third) {
    let result: unknown;
    try {
      result = hook.call(this, first, second, third);
    } catch (cause) {
      const message = `${messageOf(cause)} (thrown by ${name} of ${place})`;
      const keepsClass = isCallersOwn && cause instanceof Error && Reflect.set(cause, "message", message);
      throw keepsClass ? cause : new RunError(message, { cause });
    }
    if (!accepts(result)) throw new InputError(place, `${name} returned ${shown(result)}`, `return ${wanted}`);
    return result;
  };
}

/** The kernel's own hooks stay as they are, so only the user's pay for the checks. */
export function customized(base: Policy, factory: PcpPolicyFactory): Policy {
  const policy = { ...base, name: "custom", ...membersOf(factory, base, "policy") };
  const own = (Object.keys(RESULTS) as (keyof typeof RESULTS)[]).filter((name) => policy[name] !== base[name]);
  const hooks = own.map((name) => [
    name,
    guarded(policy[name] as Hook, name, `policy ${policy.name}`, callersOwn.has(factory)),
  ]);
  return { ...policy, ...Object.fromEntries(hooks) };
}
