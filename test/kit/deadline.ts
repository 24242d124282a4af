/** How long the kit waits for anything, unless told otherwise. It only ends a test that would hang. */
export const DEFAULT_TIMEOUT_MS = 10_000;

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
