/* eslint-disable @typescript-eslint/no-explicit-any -- what a step is given is known only to the step before */

/** Gets the results of the step before and then `next`, which it calls as `next(error, ...results)`. */
export type Step<This = any> = (this: This, ...args: any[]) => unknown;
type Done<This> = (this: This, error: any, ...results: any[]) => void;

interface Outcome {
  hasFailed: boolean;
  error?: unknown;
  results: unknown[];
}

function check(steps: unknown, done: unknown): void {
  if (!Array.isArray(steps)) throw new TypeError("A waterfall's steps must be an array of functions.");
  const wrong = steps.findIndex((step) => typeof step !== "function");
  if (wrong >= 0) throw new TypeError(`Step ${wrong} of the waterfall is not a function.`);
  if (done !== undefined && typeof done !== "function")
    throw new TypeError("A waterfall's callback must be a function.");
}

function failure(error: unknown): Outcome {
  return { hasFailed: true, error: error || new Error(`A step threw ${String(error)}.`), results: [] };
}

/** Returns the outcome of a step that has one when it returns. Any other step's goes to `resume`. */
function attempt(
  step: Step,
  self: unknown,
  args: unknown[],
  resume: (outcome: Outcome) => void,
): Outcome | undefined {
  let outcome: Outcome | undefined;
  let hasReturned = false;
  function settle(found: Outcome): void {
    if (outcome) return;
    outcome = found;
    if (hasReturned) resume(found);
  }
  try {
    const next = (error: unknown, ...results: unknown[]): void =>
      settle({ hasFailed: !!error, error, results });
    const returned = step.call(self, ...args, next) as Partial<PromiseLike<unknown>> | undefined;
    if (typeof returned?.then === "function") {
      void returned.then(undefined, (error: unknown) => {
        if (outcome) throw error; // The waterfall has moved on, and the error must not vanish.
        settle(failure(error));
      });
    }
  } catch (error) {
    outcome = failure(error);
  }
  hasReturned = true;
  return outcome;
}

function run<This>(steps: readonly Step<This>[], args: unknown[], done: Done<This>, self: This): void {
  let index = 0;
  // A loop and not recursion, so that any number of synchronous steps fits the stack.
  function resume(outcome: Outcome | undefined): void {
    while (outcome) {
      if (outcome.hasFailed) return done.call(self, outcome.error);
      const step = steps[index++];
      if (!step) return done.call(self, null, ...outcome.results);
      outcome = attempt(step, self, outcome.results, resume);
    }
  }
  resume({ hasFailed: false, results: args });
}

/** Returns a function that runs the waterfall afresh each time, and gives its arguments to the first step. */
function factory<This>(
  steps: readonly Step<This>[],
  done: Done<This>,
  thisArg?: This,
): (...args: unknown[]) => void;
function factory<This>(
  steps: readonly Step<This>[],
  done?: undefined,
  thisArg?: This,
): (...args: unknown[]) => Promise<unknown[]>;
function factory<This>(
  steps: readonly Step<This>[],
  done?: Done<This>,
  thisArg?: This,
): (...args: unknown[]) => Promise<unknown[]> | void {
  check(steps, done);
  const [fixed, self] = [[...steps], thisArg as This];
  if (done) return (...args) => run(fixed, args, done, self);
  return (...args) =>
    new Promise((resolve, reject) => {
      run(fixed, args, (error, ...results) => (error ? reject(error) : resolve(results)), self);
    });
}

/**
 * Runs steps in series, each with the results of the one before. The first error, passed or thrown, ends it.
 * Without `done`, it returns a promise of the last step's results.
 *
 * @example
 * const [litres] = await waterfall([(next) => next(null, 40), (cm, next) => next(null, cm * 12)]);
 */
export function waterfall<This>(steps: readonly Step<This>[], done: Done<This>, thisArg?: This): void;
export function waterfall<This>(
  steps: readonly Step<This>[],
  done?: undefined,
  thisArg?: This,
): Promise<unknown[]>;
export function waterfall<This>(steps: readonly Step<This>[], done?: Done<This>, thisArg?: This): unknown {
  return factory(steps, done as Done<This>, thisArg)();
}
waterfall.factory = factory;
