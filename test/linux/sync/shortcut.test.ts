import { expect, test } from "vitest";
import { Shortcut } from "../../../src/linux/sync/shortcut.js";

function* operation(outcome) {
  for (let step = 0; step < 3; step++) yield step;
  return outcome();
}

function* caller(shortcut, outcome) {
  try {
    return [yield* shortcut.to(operation(outcome)), yield* shortcut.to(operation(() => "second"))];
  } catch (error) {
    yield "caught";
    return error.message;
  }
}

function* nested(shortcut, outcome) {
  return yield* shortcut.to(caller(shortcut, outcome));
}

function played(next) {
  const values = [];
  for (let step = next(); ; step = next()) {
    values.push(step.value);
    if (step.done) return values;
  }
}

const resumed = (shortcut, task) => shortcut.resume(task);
const stepped = (_, task) => task.next();

test.each([
  ["resume", resumed, caller],
  ["next", stepped, caller],
  ["resume, within another", resumed, nested],
  ["next, within another", stepped, nested],
])("under %s, an operation's yields, result and error reach its caller", (_, resume, outermost) => {
  const play = (outcome) => {
    const shortcut = new Shortcut();
    const task = outermost(shortcut, outcome);
    return played(() => resume(shortcut, task));
  };
  expect(play(() => "first")).toEqual([0, 1, 2, 0, 1, 2, ["first", "second"]]);
  const fail = () => {
    throw new Error("boom");
  };
  expect(play(fail)).toEqual([0, 1, 2, "caught", "boom"]);
});

test("an error that nobody catches passes through every level, and leaves no operation open", () => {
  const shortcut = new Shortcut();
  const fail = () => {
    throw new Error("boom");
  };
  const task = shortcut.to(shortcut.to(operation(fail)));
  expect(() => played(() => shortcut.resume(task))).toThrow("boom");
  const next = operation(() => "next");
  expect(played(() => shortcut.resume(next))).toEqual([0, 1, 2, "next"]);
});

test("a task that is ended in the middle ends its operation too", () => {
  const inner = operation(() => "never");
  const task = new Shortcut().to(inner);
  task.next();
  task.return(undefined);
  expect(inner.next()).toEqual({ done: true, value: undefined });
});
