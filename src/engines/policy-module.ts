import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "../base/errors.js";
import { mendOfMissing } from "../base/package.js";
import { importError, versionedUrl } from "../base/users-modules.js";
import type { PcpPolicyFactory } from "../linux/alloc/policy.js";
import { checkPolicy } from "../linux/versions/profiles.js";

/** By path: what this thread found there first. */
const firstVersions = new Map<string, string>();

/** Until it is edited, a policy is the very module that a library's caller may have imported too. */
function urlOf(path: string): string {
  const url = versionedUrl(path);
  if (!firstVersions.has(path)) firstVersions.set(path, url);
  return firstVersions.get(path) === url ? pathToFileURL(path).href : url;
}

/** Loads a module whose default export is a `PcpPolicyFactory`, or simply the steps that differ. */
export async function loadPolicy(path: string): Promise<PcpPolicyFactory> {
  if (!existsSync(path))
    throw new InputError(path, "no such file", mendOfMissing(path, "check the path of the policy"));
  try {
    const exported: unknown = (await import(urlOf(resolve(path)))).default;
    const factory = (typeof exported === "function" ? exported : () => exported) as PcpPolicyFactory;
    checkPolicy(factory, path);
    return factory;
  } catch (error) {
    throw error instanceof InputError ? error : importError(error, path, "policy");
  }
}
