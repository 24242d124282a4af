import { decode } from "../../shared/codecs/decode.js";
import { rule } from "../../shared/codecs/shapes.js";

/** How long the kit waits for anything, unless told otherwise. It only ends a test that would hang. */
export const DEFAULT_TIMEOUT_MS = 10_000;

// A timer takes any other time for 1 ms, and so would hardly watch for what must not happen.
export const Milliseconds = rule<number>(
  "milliseconds, from 0 to 2147483647",
  (ms) => typeof ms === "number" && ms >= 0 && ms < 2 ** 31,
);

export function checkTime(ms: number | undefined): void {
  if (ms !== undefined) decode(Milliseconds, ms, "time");
}

/** Settles as `work` does, or as `late` does if that takes too long. */
export function within<Result>(
  timeoutMs: number,
  work: Promise<Result>,
  late: () => Result,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise((resolve) => (timer = setTimeout(() => setImmediate(resolve), timeoutMs)));
  const outcome = Promise.race([work.then((result) => () => result), overdue.then(() => late)]);
  return outcome.finally(() => clearTimeout(timer)).then((give) => give());
}

export function fail(message: string): never {
  throw new Error(message);
}
