// Reading JSON and YAML against a schema, with errors that name the place.
import { LineCounter, parseDocument } from "yaml";
import type { z } from "zod";
import { InputError, messageOf } from "./errors.js";
import { enforceLimit } from "./limits.js";

export type Path = readonly PropertyKey[];
/** Names the place of a field, such as `run.yaml:4: groups[0].cpus`. */
export type Locate = (path: Path) => string;

export function pathText(path: Path): string {
  return path
    .map((key, index) => (typeof key === "number" ? `[${key}]` : `${index ? "." : ""}${String(key)}`))
    .join("");
}

export function locateIn(source: string): Locate {
  return (path) => (path.length > 0 ? `${source}: ${pathText(path)}` : source);
}

/** Of a union's failures, the one that got furthest is the branch that the user meant. */
function mostSpecific(issue: z.core.$ZodIssue): z.core.$ZodIssue {
  if (issue.code !== "invalid_union") return issue;
  const depth = (each: z.core.$ZodIssue): number => 2 * each.path.length + (each.code === "invalid_type" ? 0 : 1);
  const [best] = issue.errors.flat().toSorted((a, b) => depth(b) - depth(a));
  return best && depth(best) > 0 ? mostSpecific({ ...best, path: [...issue.path, ...best.path] }) : issue;
}

export function validate<Schema extends z.ZodType>(
  schema: Schema,
  data: unknown,
  locate: Locate,
  mend: string,
): z.output<Schema> {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  const issue = mostSpecific(result.error.issues[0]);
  const path = issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0]] : issue.path;
  const reason = issue.message.replace(/^Invalid input: /, "").replace(/^./, (letter) => letter.toLowerCase());
  throw new InputError(locate(path), reason, mend);
}

export function parseJson(text: string, source: string, mend: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /position (\d+)/.exec(messageOf(error))?.[1];
    const line = position === undefined ? "" : `:${text.slice(0, Number(position)).split("\n").length}`;
    throw new InputError(`${source}${line}`, `not valid JSON (${messageOf(error)})`, mend);
  }
}

/** An upper bound, taken before parsing, because the parser recurses. */
function nestingOf(text: string): number {
  let [depth, deepest] = [0, 0];
  for (const [token] of text.matchAll(/[[\]{}]|^[ \t?:-]+/gm)) {
    if (token === "[" || token === "{") depth++;
    else if (token === "]" || token === "}") depth = Math.max(depth - 1, 0);
    deepest = Math.max(deepest, depth + (token.match(/[-?:] /g)?.length ?? 0));
  }
  return deepest;
}

export function parseYaml(text: string, source: string): { data: unknown; locate: Locate } {
  enforceLimit("nesting", nestingOf(text), source, "flatten the file");
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, prettyErrors: false, logLevel: "silent" });
  const lineAt = (offset: number): string => `${source}:${lines.linePos(offset).line}`;
  const [error] = document.errors;
  if (error) throw new InputError(lineAt(error.pos[0]), `not valid YAML (${error.message})`, "mend the syntax");
  const locate: Locate = (path) => {
    for (let depth = path.length; depth > 0; depth--) {
      const node = document.getIn(path.slice(0, depth), true) as { range?: number[] } | undefined;
      if (node?.range) return `${lineAt(node.range[0])}: ${pathText(path)}`;
    }
    return locateIn(source)(path);
  };
  try {
    return { data: document.toJS(), locate };
  } catch (cause) {
    throw new InputError(source, `not valid YAML (${messageOf(cause)})`, "mend its anchors and aliases");
  }
}
