// The calls under way, by the files of the build even where they run from a bundle.
import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { pathToFileURL } from "node:url";
import { packageFile } from "../../base/package.js";

const MOST_FRAMES = 40;

export interface Frame {
  file: string;
  line: number;
  name: string | undefined;
  /** The class of `this`. */
  type: string | undefined;
}

const sourceMaps = new Map<string, SourceMap>();

/** The bundler numbers the names that two files share. */
function unbundled({ file, line, name, type }: Frame, column: number): Frame {
  const map = sourceMaps.get(file) ?? new SourceMap(JSON.parse(readFileSync(new URL(`${file}.map`), "utf8")));
  sourceMaps.set(file, map);
  const entry = map.findEntry(line - 1, column - 1);
  if (!("originalSource" in entry)) return { file: "node:", line, name, type };
  const [ownName, ownType] = [name, type].map((each) => each?.replace(/^_|\d$/g, ""));
  return { file: new URL(entry.originalSource, file).href, line: entry.originalLine + 1, name: ownName, type: ownType };
}

/** The innermost comes first. */
export function callStack(): Frame[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = (_error, sites) => sites;
  Error.stackTraceLimit = MOST_FRAMES;
  const sites = new Error().stack as unknown as NodeJS.CallSite[];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  const bundles = `${pathToFileURL(packageFile("dist/bundled")).href}/`;
  return sites.map((site) => {
    const frame = {
      file: site.getFileName() || "node:",
      line: site.getLineNumber() ?? 0,
      name: site.getFunctionName() ?? undefined,
      type: site.getTypeName() ?? undefined,
    };
    return frame.file.startsWith(bundles) ? unbundled(frame, site.getColumnNumber() ?? 1) : frame;
  });
}
