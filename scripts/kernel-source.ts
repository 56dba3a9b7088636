// The compiled code of the simulated kernel, as syntax trees. Boot and the recount never run beside anything else.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { packageFile } from "../src/base/package.js";

export function isConcurrent(file: string): boolean {
  return !/^(boot|invariants)\//.test(file);
}

/** Each tree's `fileName` is its path under src/linux. */
export function kernelFiles(dist: string): ts.SourceFile[] {
  const root = join(dist, "src/linux");
  const sources = readdirSync(packageFile("src/linux"), { recursive: true, encoding: "utf8" });
  return sources
    .filter((file) => file.endsWith(".ts") && isConcurrent(file))
    .sort()
    .map((file) => file.replace(/ts$/, "js"))
    .map((file) => ts.createSourceFile(file, readFileSync(join(root, file), "utf8"), ts.ScriptTarget.Latest, true));
}

export function nodesIn(root: ts.Node): ts.Node[] {
  const nodes: ts.Node[] = [];
  const visit = (node: ts.Node): void => {
    nodes.push(node);
    ts.forEachChild(node, visit);
  };
  visit(root);
  return nodes;
}

export type NamedFunction = ts.FunctionLikeDeclaration & { body: ts.Node };

function ownName(node: ts.Node): string | undefined {
  if (!ts.isFunctionLike(node) || !("body" in node) || !node.body || ts.isConstructorDeclaration(node))
    return undefined;
  const isTopLevel = ts.isVariableDeclaration(node.parent) && ts.isSourceFile(node.parent.parent.parent.parent);
  const holder = isTopLevel || ts.isPropertyAssignment(node.parent) ? (node.parent as ts.NamedDeclaration) : node;
  const owner = ts.isClassDeclaration(node.parent) ? `${node.parent.name?.text}.` : "";
  return holder.name && `${owner}${ts.isSetAccessor(node) ? "set " : ""}${holder.name.getText()}`;
}

/** A closure counts as part of the function that holds it. */
export function namedFunctions(file: ts.SourceFile): [name: string, node: NamedFunction][] {
  return nodesIn(file).flatMap((node): [string, NamedFunction][] => {
    const name = ownName(node);
    return name ? [[name, node as NamedFunction]] : [];
  });
}

export function enclosingName(node: ts.Node): string {
  const holder = ts.findAncestor(node, (each) => ownName(each) !== undefined);
  return (holder && ownName(holder)) ?? "a constructor";
}
