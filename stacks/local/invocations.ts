import type { Invoker, Logger } from "../../functions/ports.js";
import { sleep } from "../../shared/flow/timing.js";
import type { Chaos } from "./gateway/chaos.js";

/** How long API Gateway waits for a function. */
const INTEGRATION_MS = 29_000;

/** How long Lambda lets a function run that nobody waits for. */
const ASYNC_MS = 15 * 60_000;

const ASYNC_PAYLOAD_BYTES = 1024 * 1024;

/** Lambda, as far as handlers can tell: a time limit, and asynchronous invocations by name. */
export class Invocations implements Invoker {
  /** The functions that can be invoked by name. A reload replaces them. */
  functions: Record<string, (payload: never) => Promise<unknown>> = {};
  #running = 0;

  constructor(
    private readonly log: Logger,
    private readonly chaos?: Chaos,
  ) {}

  run<Result>(invoke: () => Promise<Result>, limitMs = INTEGRATION_MS): Promise<Result> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(new DOMException(`AWS waits ${limitMs} ms for this function.`, "TimeoutError"));
      }, limitMs).unref();
      const finish = (): void => void (this.#running--, clearTimeout(timer));
      this.#running++;
      invoke().then(
        (result) => (finish(), resolve(result)),
        (error: unknown) => (finish(), reject(error)),
      );
    });
  }

  async invokeLater(functionName: string, payload: unknown): Promise<void> {
    const text = JSON.stringify(payload);
    const handler = this.functions[functionName];
    if (!handler) throw new Error(`There is no function ${functionName}.`);
    if (Buffer.byteLength(text) > ASYNC_PAYLOAD_BYTES) {
      throw new Error(`Lambda takes ${ASYNC_PAYLOAD_BYTES} bytes in an asynchronous invocation.`);
    }
    for (let runs = this.chaos?.strikes("repeatedAsyncInvocation") ? 2 : 1; runs > 0; runs--) {
      this.run(async () => {
        await sleep(this.chaos?.delayMs() ?? 0);
        await handler(JSON.parse(text) as never);
      }, ASYNC_MS).catch((error: unknown) =>
        this.log.error(`The function ${functionName} failed.`, { error }),
      );
    }
  }

  /** Resolves when nothing runs any more, or the time is up. */
  async finished(timeoutMs: number): Promise<void> {
    for (const deadline = Date.now() + timeoutMs; this.#running > 0 && Date.now() < deadline;) await sleep(5);
  }
}
