// Runs the examples of the README and the docs: each zonelock line of a sh block, and each ts block.
// A js block whose first line names a file is there for those commands.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { scenarioJsonSchema } from "../../src/formats/scenario.js";
import { BIN, ROOT, readJson, scratchFolder, zonelock } from "../support.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? [`docs/${name}`] : [])),
];
const NAMED = /^\/\/ (\S+\.mjs)\n/;
const read = (page) => readFileSync(join(ROOT, page), "utf8");

function blocksOf(page, language) {
  return [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, "gm"))].map((match) => match[1]);
}

function commandsOf(page) {
  const lines = blocksOf(page, "sh").flatMap((block) => block.replaceAll("\\\n", " ").split("\n"));
  return lines.map((line) => line.replace(/^npx /, "")).filter((line) => /^zonelock\b/.test(line));
}

/** Looks like the repository, with the package installed, but examples can write to it. */
function workspace() {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/zonelock"));
  for (const name of ["examples", "presets", "test"]) symlinkSync(join(ROOT, name), join(folder, name));
  return { cwd: folder, encoding: "utf8", timeout: 100_000, maxBuffer: 1 << 28 };
}

test.each(PAGES.filter((page) => commandsOf(page).length > 0))("the commands of %s work", (page) => {
  const options = workspace();
  for (const module of blocksOf(page, "js")) {
    const name = NAMED.exec(module)?.[1];
    if (name) writeFileSync(join(options.cwd, name), module);
  }
  for (const command of commandsOf(page)) {
    const script = `zonelock() { "${process.execPath}" "${BIN}" "$@"; }; set -o pipefail; ${command}`;
    const { status, stderr } = spawnSync("bash", ["-c", script], options);
    // With a bug put back, finding it is what works.
    expect(status, `${command}\n${stderr}`).toBe(/ --bug\b/.test(command) ? 1 : 0);
  }
});

test("each output that is shown under a command is what it prints", () => {
  const pairs = PAGES.flatMap((page) => [
    ...read(page).matchAll(/^```text\nzonelock (.*)\n```\n\n```text\n([^`]*)```/gm),
  ]);
  expect(pairs.length).toBeGreaterThan(1);
  for (const [, words, shown] of pairs) expect(zonelock(words, { timeout: 100_000 }).stdout, words).toContain(shown);
});

test("an example that is not in the current folder is pointed to", () => {
  for (const words of [
    "run examples/mixed.yaml",
    "check examples/drain-vs-free.js",
    "run --policy examples/batched-spill.js",
  ])
    expect(zonelock(words, { cwd: scratchFolder() }).stderr).toContain(`use ${join(ROOT, words.split(" ").at(-1))}`);
});

test("the commands that take too long to run here use only flags that exist", () => {
  const text = PAGES.flatMap((page) => blocksOf(page, "text")).join("");
  const commands = [...text.matchAll(/^(?:.*\| parallel )?zonelock (\w+)([^#\n]*)/gm)];
  expect(commands.length).toBeGreaterThan(5);
  for (const name of new Set(commands.map(([, name]) => name))) {
    const { stdout } = spawnSync(process.execPath, [BIN, name, "--help"], { encoding: "utf8" });
    const flags = commands.flatMap(([, each, words]) => (each === name && words.match(/--[\w-]+/g)) || []);
    for (const flag of flags) expect(stdout, name).toContain(`  ${flag} `);
  }
});

test.each(PAGES.filter((page) => blocksOf(page, "js").length > 0))(
  "the modules of %s are ones that tests run",
  (page) => {
    const code = (text) => text.replace(/^\s*\/\/.*\n/gm, "").trim();
    const examples = readdirSync(join(ROOT, "examples")).filter((name) => name.endsWith(".js"));
    const known = examples.map((name) => code(read(`examples/${name}`)));
    for (const block of blocksOf(page, "js")) if (!NAMED.test(block)) expect(known).toContain(code(block));
  },
);

test.each(PAGES.filter((page) => blocksOf(page, "ts").length > 0))("the programs of %s run", (page) => {
  const options = workspace();
  for (const program of blocksOf(page, "ts")) {
    const { outputText } = ts.transpileModule(program, { compilerOptions: { module: "esnext", target: "es2022" } });
    writeFileSync(join(options.cwd, "example.mjs"), outputText);
    const { status, stderr } = spawnSync(process.execPath, ["example.mjs"], options);
    expect(status, stderr).toBe(0);
  }
});

test.each(PAGES)("the files that %s links to or names exist", (page) => {
  const links = [...read(page).matchAll(/\]\(([^)#:]+)(?:#[^)]*)?\)/g)].map((match) => join(dirname(page), match[1]));
  const named = [...read(page).matchAll(/`((?:src|examples|presets|scripts|bench|schema)\/[\w./-]+)`/g)].map(
    (match) => match[1],
  );
  expect([...links, ...named].filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test.each(PAGES)("the headings that %s links to exist", (page) => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-");
  for (const [link, path, anchor] of read(page).matchAll(/\]\(([^)#:]*)#([^)]*)\)/g)) {
    const headings = read(path ? join(dirname(page), path) : page).matchAll(/^#+ (.*)/gm);
    expect(
      [...headings].map((match) => anchorOf(match[1])),
      link,
    ).toContain(anchor);
  }
});

test("the JSON Schema is that of the scenario format (npm run schema rewrites it)", () => {
  expect(readJson(join(ROOT, "schema/scenario.json"))).toEqual(scenarioJsonSchema());
});
