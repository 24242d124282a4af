import { once } from "node:events";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import type { Folded, LogEntry } from "../../shared/crdt/snapshot.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { packageRoot } from "../bundle/own-package.js";

// As long as the function may run on AWS.
const LONGEST_MS = 120_000;
// WASM memory never shrinks, so an idle thread is ended.
const IDLE_MS = 60_000;

/** Folds documents' logs on a thread of their own, so that the relay neither loads Automerge nor waits for it. */
export class Folding {
  readonly #turns = new Semaphore(1);
  #thread: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;

  readonly fold = (id: string, log: LogEntry[]): Promise<Folded> =>
    this.#turns.run(async () => {
      clearTimeout(this.#idle);
      const file = join(packageRoot, "dist/stacks/local/folding-thread.js");
      const thread = (this.#thread ??= new Worker(file, { execArgv: [] }));
      try {
        thread.postMessage({ id, log });
        const [folded] = await once(thread, "message", { signal: AbortSignal.timeout(LONGEST_MS) });
        this.#idle = setTimeout(() => void this.stop(), IDLE_MS).unref();
        return folded as Folded;
      } catch (error) {
        await this.stop();
        throw error;
      } finally {
        thread.unref();
      }
    });

  async stop(): Promise<void> {
    const thread = this.#thread;
    this.#thread = undefined;
    await thread?.terminate();
  }
}
