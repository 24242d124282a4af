export interface Freshness {
  /** How long a copy, or a failure to get one, is trusted. */
  ttlMs: number;
  /** The longest that a request waits for a new copy. */
  waitMs: number;
}

/** Rejects after `waitMs`, also when the work ignores its signal. */
export async function within<T>(waitMs: number, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`No answer in ${waitMs} ms.`));
      controller.abort();
    }, waitMs);
  });
  try {
    return await Promise.race([work(controller.signal), late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Keeps a copy of something remote. A failed or slow load leaves the last good copy, or else `initial`. */
export function lastGood<T>(
  initial: T,
  load: (signal: AbortSignal) => Promise<T>,
  { ttlMs, waitMs }: Freshness,
  onFailure: (error: unknown) => void,
): (nowMs: number) => T | Promise<T> {
  let copy = initial;
  let staleAtMs = -Infinity;
  let loading: Promise<T> | undefined;

  async function refresh(): Promise<T> {
    try {
      copy = await within(waitMs, load);
    } catch (error) {
      onFailure(error);
    }
    staleAtMs = Date.now() + ttlMs;
    return copy;
  }

  // The load is awaited, since Lambda freezes whatever runs on after the answer.
  return (nowMs) => (nowMs < staleAtMs ? copy : (loading ??= refresh().finally(() => (loading = undefined))));
}
