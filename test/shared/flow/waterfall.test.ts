import { expect, test, vi } from "vitest";
import { waterfall } from "../../../shared/flow/index.js";

test("each step gets the results of the one before, and synchronous steps finish at once", () => {
  const done = vi.fn();
  waterfall(
    [(next) => next(null, 3, 4), (a, b, next) => next(null, a * b), (n, next) => next(null, n, "l")],
    done,
  );
  expect(done.mock.calls).toEqual([[null, 12, "l"]]);
});

test("without a callback it gives a promise, and steps may take their time", async () => {
  const steps = [(next) => setImmediate(next, null, 1), async (n, next) => next(null, (await n) + 1)];
  expect([await waterfall(steps), await waterfall([])]).toEqual([[2], []]);
});

const leak = new Error("leak");
const raise = () => {
  throw leak;
};
test.each([
  ["passed", (next) => next(leak)],
  ["thrown", raise],
  ["rejected", async () => raise()],
  ["thrown right after next", (next) => (next(), raise())],
])("an error that is %s skips the remaining steps", async (_, step) => {
  const later = vi.fn();
  await expect(waterfall([step, later])).rejects.toBe(leak);
  expect(later).not.toHaveBeenCalled();
});

test("a rejection without a reason is still a failure", async () => {
  await expect(waterfall([() => Promise.reject()])).rejects.toThrow("A step threw undefined.");
});

test("only a step's first call of next counts", () => {
  const [second, done] = [vi.fn((_, next) => next()), vi.fn()];
  let repeat;
  waterfall([(next) => (next(null, 1), next(null, 2), (repeat = next)), second], done);
  repeat(leak);
  expect([second.mock.calls.map(([n]) => n), done.mock.calls]).toEqual([[1], [[null]]]);
});

test("the steps and the callback share the given context", () => {
  const context = { seen: [] };
  function note(next) {
    this.seen.push("step");
    next();
  }
  function done() {
    this.seen.push("done");
  }
  waterfall([note, note], done, context);
  expect(context.seen).toEqual(["step", "step", "done"]);
});

test("a factory's runs are independent, also when they overlap", () => {
  const [waiting, done] = [[], vi.fn()];
  function scale(n, next) {
    next(null, n * this.factor);
  }
  const run = waterfall.factory([(n, next) => waiting.push(() => next(null, n)), scale], done, {
    factor: 10,
  });
  [1, 2, 3].forEach((n) => run(n));
  waiting.reverse().forEach((resume) => resume());
  expect(done.mock.calls.map(([, n]) => n)).toEqual([30, 20, 10]);
});

test("a callback that throws is called once, and its error reaches the caller", () => {
  const done = vi.fn(raise);
  expect(() => waterfall([(next) => next()], done)).toThrow(leak);
  expect(done).toHaveBeenCalledOnce();
});

test("a hundred thousand synchronous steps fit the stack", async () => {
  expect(await waterfall.factory(Array(100_000).fill((n, next) => next(null, n + 1)))(0)).toEqual([100_000]);
});

test("wrong arguments are named", () => {
  expect(() => waterfall("steps")).toThrow(/array of functions/);
  expect(() => waterfall.factory([raise, 5])).toThrow("Step 1 of the waterfall is not a function.");
  expect(() => waterfall([], "done")).toThrow(/callback/);
});
