// Which functions of the simulated kernel a plain `zonelock check` runs: in its schedules, only in a setup, or not at all.
// Usage: npm run check-coverage -- [--all]. It lists the last two kinds, or with --all every one, and fails if one
// that touches shared state is not run.
import { relative } from "node:path";
import ts from "typescript";
import { packageFile } from "../src/base/package.js";
import { formatTable } from "../src/base/table.js";
import { Coverage } from "../src/check/coverage.js";
import { Explorer } from "../src/check/explorer.js";
import { planCheck } from "../src/check/plan.js";
import { isConcurrent, kernelFiles, type NamedFunction, namedFunctions, nodesIn } from "./kernel-source.js";

/** These are the first of those that a plain `check` runs. */
const SCHEDULES = 200;

async function measure(): Promise<{ setup: Coverage; schedules: Coverage }> {
  const coverage = { setup: new Coverage(), schedules: new Coverage() };
  const explorer = new Explorer(coverage);
  const { targets, goal } = planCheck([], { schedules: SCHEDULES }, String);
  try {
    for (const target of targets) {
      const { failure } = await explorer.explore(target, goal);
      if (failure) throw new Error(`${target.name} fails: ${failure.message}`);
    }
  } finally {
    await explorer.close();
  }
  return coverage;
}

/** Those that index a typed array or take a `Port`'s word for one, and all that call such a function or accessor. */
function touchingSharedState(): Set<string> {
  const root = packageFile("src/linux");
  const options = { target: ts.ScriptTarget.ES2022, lib: ["lib.es2023.d.ts"], module: ts.ModuleKind.NodeNext };
  const program = ts.createProgram(ts.sys.readDirectory(root, [".ts"]), options);
  const checker = program.getTypeChecker();
  const own = program.getSourceFiles().filter(({ fileName }) => !fileName.includes("node_modules"));
  const functions = own.flatMap((file) => namedFunctions(file).map(([name, node]) => ({ file, name, node })));
  const isView = (node: ts.Node): boolean =>
    /^(Int32|Float64)Array$/.test(checker.getTypeAtLocation(node).symbol?.name);
  const calleesOf = (node: NamedFunction): ts.Node[] =>
    nodesIn(node.body).flatMap((each) => {
      const symbol = ts.isIdentifier(each) ? checker.getSymbolAtLocation(each) : undefined;
      const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      return target?.declarations ?? [];
    });
  const indexes = (node: ts.Node): boolean => ts.isElementAccessExpression(node) && isView(node.expression);
  const touching = new Set<ts.Node>(functions.map(({ node }) => node).filter((node) => nodesIn(node).some(indexes)));
  const callees = functions.map(({ node }) => calleesOf(node));
  for (let before = 0; before < touching.size; ) {
    before = touching.size;
    for (const [index, { node }] of functions.entries())
      if (callees[index].some((callee) => touching.has(callee))) touching.add(node);
  }
  const keys = functions
    .filter(({ node }) => touching.has(node))
    .map(({ file, name }) => `${relative(root, file.fileName)} ${name}`);
  return new Set(keys.filter(isConcurrent));
}

const coverage = await measure();
const shared = touchingSharedState();
const PHASES = ["schedules", "setup"] as const;
const functions = kernelFiles(packageFile("dist")).flatMap((file) =>
  namedFunctions(file).map(([name, { body }]) => {
    const source = file.fileName.replace(/js$/, "ts");
    const runIn = PHASES.find((phase) => coverage[phase].hasRun(file.fileName, body.getStart())) ?? "NOT RUN";
    return { source, name, runIn, isShared: shared.has(`${source} ${name}`) };
  }),
);
const rows = functions
  .filter(({ runIn }) => runIn !== "schedules" || process.argv.includes("--all"))
  .map(({ source, name, runIn, isShared }) => [runIn, isShared ? "shared" : "", source, name]);
const touching = functions.filter(({ isShared }) => isShared);
const totals = Object.entries({ functions, "that touch shared state": touching }).map(([label, group]) => [
  label,
  ...[...PHASES, "NOT RUN"].map((phase) => String(group.filter(({ runIn }) => runIn === phase).length)),
]);
console.log(
  [...formatTable(rows, 4), "", ...formatTable([["", "in schedules", "only in a setup", "not run"], ...totals])].join(
    "\n",
  ),
);
if (touching.some(({ runIn }) => runIn === "NOT RUN")) process.exitCode = 1;
