import { InputError, quoted } from "../base/errors.js";

/** Refuses `data` if its `format` is another version of `known`, which no mending of the file would help. */
export function checkVersion(data: unknown, known: string, place: string): void {
  const given = (data as { format?: unknown } | null | undefined)?.format;
  if (typeof given === "string" && given !== known && given.split("/")[0] === known.split("/")[0])
    throw new InputError(place, `this release reads ${known}, not ${quoted(given)}`, "use the release that wrote it");
}
