import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { edited, UNFIXES } from "../../scripts/mutations/history.js";
import { watchAccesses } from "../../scripts/watch-accesses.js";
import { watchedView } from "../../src/check/detectors/watched-view.js";
import { ROOT } from "../support.js";

test.each(UNFIXES)("the fix of %s can still be taken out of %s", (_scenario, file, ...edits) => {
  const source = readFileSync(join(ROOT, "dist/src/linux", `${file}.js`), "utf8");
  expect(edited(source, edits, file)).not.toBe(source);
});

function play(code, isWatched) {
  const words = Int32Array.of(2, 0, 7, 1);
  const accesses = [];
  const watcher = { read: (word) => accesses.push(`r${word}`), write: (word, old) => accesses.push(`w${word} ${old}`) };
  const value = new Function("view", "i", code)(isWatched ? watchedView(words, 10, watcher) : words, 1);
  return { value, words: [...words], accesses };
}

test.each([
  ["return view[view[0]] + 1;", true],
  ["return (view[i] = view[2]) * 2;", true],
  ["view[i + 1] += 3; view[0] -= 1 - i;", true],
  ["view[i]++; view[2]--;", true],
  ["const record = { view }; return record.view[3];", true],
  ["view[i++] = i; return i;", true],
  ["return view[i]++;", false],
  ["view[i++] += 5; return i;", false],
  ["view[0] |= 4; return --view[2];", false],
  ["[view[0], view[1]] = [5, 6];", false],
  ["view[0] =\n3;", false],
  ["return view.lastIndexOf(7) + [...view.fill(4, 3)].length;", false],
])("%j does and reports the same in the explorer's bundle", (code, isRewritten) => {
  const rewritten = watchAccesses(code);
  const expected = play(code, true);
  expect(rewritten !== code).toBe(isRewritten);
  expect(expected.accesses).not.toEqual([]);
  expect(play(rewritten, true)).toEqual(expected);
  expect(play(rewritten, false)).toEqual({ ...expected, accesses: [] });
});
