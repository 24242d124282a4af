export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

// Far more than any repair needs. A party that takes longer is stuck, which is a finding too.
const STUCK_MS = 120_000;

/** Resolves once `isDone` says so. A throw counts as "not yet". */
export async function until(what: string, isDone: () => unknown) {
  const deadline = Date.now() + STUCK_MS;
  for (let cause; ; await pause(50)) {
    try {
      if (
        await Promise.race([
          isDone(),
          new Promise((resolve) =>
            AbortSignal.timeout(30_000).addEventListener("abort", () => resolve(false)),
          ),
        ])
      )
        return;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Stuck: waited in vain for ${what}.`, { cause });
  }
}
