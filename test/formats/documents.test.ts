import { chmodSync, existsSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseJson, parseYaml } from "../../src/base/schema.js";
import { checkWritable, plainText, writeEach, writeWhole } from "../../src/formats/files.js";
import { readResults } from "../../src/formats/results-file.js";
import { readScenario } from "../../src/formats/scenario.js";
import { DATA, expectRefusal, scratchFile, scratchFolder, zonelock } from "../support.js";

const scenarioOf = (text) => readScenario(scratchFile("s.yaml", text)).scenario;

test("a pasted document reads as the clean one", () => {
  const clean = scenarioOf("machine: 512M\nworkload: repeat\nallocs: 100\nengine: virtual\n");
  expect(readScenario(join(DATA, "files/scenario-fenced.yaml")).scenario).toEqual(clean);
  expect(scenarioOf("> Try: this\n> ```\n> $ cat s.yaml\n> allocs: 5\n> ```\n> Regards")).toEqual({ allocs: 5 });
  expect(parseJson('```json\n{"a": 1}\n```\n', "f", "")).toEqual({ a: 1 });
  expect(parseYaml("# Linux version 6.1\nname: Linux version 6.1\n", "f").data).toEqual({ name: "Linux version 6.1" });
});

test.each([
  ["a title", "My run\nallocs: 5\n", /s.yaml:1: "My run" is no "key: value"; start a remark with #/],
  ["a key that comes twice", "allocs: 5\ncpus: 1\nallocs: 6\n", /s.yaml:3: the key "allocs" comes twice/],
  ["a log", "[    0.000000] Linux version 6.1.0\n[    0.000000] a: b: c\n", /kernel's output.*--machine/],
])("%s is named as the cause", (_, text, message) => {
  expect(() => scenarioOf(text)).toThrow(message);
});

test.each([
  ["many keys", Array.from({ length: 2000 }, (_, index) => `key${index}: 1`).join("\n")],
  ["a long key", `? ${"k".repeat(50_000)}\n: 1`],
  ["a long alias", `allocs: *${"a".repeat(50_000)}`],
])("the message about %s is short", (_, text) => {
  expect(() => scenarioOf(text)).toThrow(/^.{20,900}$/);
});

test("line ends of every kind keep the line numbers", () => {
  expect(plainText("a\0\r\n\u200bb\r\r\nc\r\rd\n")).toBe("a\nb\nc\n\nd\n");
});

test("an export that fails does not stop the others", async () => {
  const paths = ["none/a", "b", "none/c"].map((name) => join(scratchFolder(), name));
  await expect(writeEach(paths.map((path) => () => writeWhole(path, "x")))).rejects.toThrow(/none\/a: .*none\/c: /);
  expect(existsSync(paths[1])).toBe(true);
});

test("a file that is written again keeps its mode, and a link its place", () => {
  const shared = scratchFile("shared", "old");
  chmodSync(shared, 0o666);
  writeWhole(shared, "new");
  expect(statSync(shared).mode & 0o777).toBe(0o666);

  const folder = scratchFolder();
  symlinkSync("target", join(folder, "link"));
  writeWhole(join(folder, "link"), "new");
  expect(readFileSync(join(folder, "target"), "utf8")).toBe("new");
  symlinkSync("none/target", join(folder, "astray"));
  expect(() => checkWritable(join(folder, "astray"))).toThrow(/no such file or folder/);
});

test("a path that only the current folder has is noted", () => {
  const notes = [];
  readScenario(scratchFile("s.yaml", "costs: package.json\npolicy: s.yaml\nmachine: none\n"), (note) =>
    notes.push(note),
  );
  expect(notes).toEqual([expect.stringMatching(/s.yaml:1: costs: package.json is not beside this file/)]);
});

test.each([
  ["run", "set:\n  swappiness: 1\n  vm.nope: 1", "--set vm.swappiness=2", /s.yaml:3: set vm.nope: unknown/],
  ["sweep", "set: { nope: 1 }", "--set vm.swappiness=2,3", /s.yaml:1: set vm.nope: unknown/],
  ["sweep", "set: { swappiness: 1 }", "--set vm.swappiness=2,999", /--set vm.swappiness: "999"/],
  ["sweep", "with: [nonesuch]", "--with defrag-mode", /s.yaml:1: with and --with: there is no change "nonesuch"/],
])("%s of %j with %s blames the right place", (command, text, flags, message) => {
  expectRefusal(zonelock(`${command} ${scratchFile("s.yaml", text)} --machine 64M ${flags}`), message);
});

test.each([
  ['{\n  "format": "zonelock-result/1"\n}\n', /r:1: this JSON is spread over several lines/],
  [Buffer.from("\xfd7zXZ\0\0", "latin1"), /this is an xz archive/],
])("results in the wrong shape are named as that: %#", async (content, message) => {
  await expect(readResults(scratchFile("r", content), new Map())).rejects.toThrow(message);
});
