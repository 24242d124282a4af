export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

// Far more than any repair needs. A party that takes longer is stuck, which is a finding.
const STUCK_MS = 120_000;

/** How near a campaign came to that limit. */
export const longestWait = { what: "", seconds: 0 };

/** Resolves once `isDone` says so. A throw counts as "not yet". */
export async function until(what: string, isDone: () => unknown) {
  const began = Date.now();
  const deadline = AbortSignal.timeout(STUCK_MS);
  const overdue = new Promise((resolve) => deadline.addEventListener("abort", () => resolve(false)));
  for (let cause; ; await pause(50)) {
    try {
      if (await Promise.race([isDone(), overdue])) break;
    } catch (error) {
      cause = error;
    }
    if (deadline.aborted) throw new Error(`Stuck: waited in vain for ${what}.`, { cause });
  }
  const seconds = Math.ceil((Date.now() - began) / 1000);
  if (seconds > longestWait.seconds) Object.assign(longestWait, { what, seconds });
}
