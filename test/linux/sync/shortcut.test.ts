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

function played(next) {
  const values = [];
  for (let step = next(); ; step = next()) {
    values.push(step.value);
    if (step.done) return values;
  }
}

test.each([
  ["resume", (shortcut, task) => shortcut.resume(task)],
  ["next", (_, task) => task.next()],
])("under %s, an operation's yields, result and error reach its caller", (_, resume) => {
  const play = (outcome) => {
    const shortcut = new Shortcut();
    const task = caller(shortcut, outcome);
    return played(() => resume(shortcut, task));
  };
  expect(play(() => "first")).toEqual([0, 1, 2, 0, 1, 2, ["first", "second"]]);
  const fail = () => {
    throw new Error("boom");
  };
  expect(play(fail)).toEqual([0, 1, 2, "caught", "boom"]);
});
