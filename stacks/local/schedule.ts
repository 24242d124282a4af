import { setMaxListeners } from "node:events";
import type { Logger } from "../../functions/ports.js";
import { sleep } from "../../shared/flow/timing.js";
import { messageOf } from "../../shared/protocol/errors.js";

// Scheduled functions pace their own work, so this only bounds how short a rollout's step can be.
const INTERVAL_MS = 1000;

export interface Schedule {
  /** Runs the function now, beside its schedule. */
  run(): Promise<void>;
  stop: () => Promise<void>;
}

/** Runs a function at intervals, as EventBridge does on AWS. Every node may. */
export function schedule(
  name: string,
  log: Logger,
  make: (stopping: AbortSignal) => () => Promise<void>,
): Schedule {
  const stopping = new AbortController();
  const { signal } = stopping;
  setMaxListeners(0, signal);
  const run = make(signal);

  async function repeat(): Promise<void> {
    let lastFault: string | undefined;
    while ((await sleep(INTERVAL_MS, signal), !signal.aborted)) {
      const fault = await run().then(() => undefined, messageOf);
      if (fault && fault !== lastFault) log.error(`The ${name} function failed: ${fault}`);
      lastFault = fault;
    }
  }
  const repeating = repeat();
  return {
    run,
    async stop() {
      stopping.abort();
      // A store that is down must not hold up the host's end.
      const waiting = new AbortController();
      await Promise.race([repeating, sleep(INTERVAL_MS, waiting.signal)]);
      waiting.abort();
    },
  };
}
