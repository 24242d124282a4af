/** Settles as the job does, unless the signal aborts first. The job itself goes on. */
export function orAborted<Result>(
  job: Promise<Result>,
  signal: AbortSignal | undefined,
  why: () => Error,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(why());
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    void job.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}
