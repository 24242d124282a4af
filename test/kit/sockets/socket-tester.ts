import { setMaxListeners } from "node:events";
import type { ConnectOptions } from "../../../client-sdk/connection/connect.js";
import { DEFAULT_TIMEOUT_MS, checkTime } from "../deadline.js";
import { Barriers } from "./barriers.js";
import { ClientRun } from "./client-run.js";
import type { Dial } from "./connection.js";
import { ScriptedClient } from "./scripted-client.js";
import { dialSkerry } from "./skerry.js";
import { socketIoDialer, type Io } from "./socket-io.js";

/**
 * Runs scripted clients side by side, against a Skerry relay or a Socket.IO server.
 *
 * @example
 * const tester = new SocketTester({ url: relayUrl, token });
 * await tester.run([new tester.Client("clerk").subscribe("orders").emit("orders", 5).waitFor("orders", 5)]);
 */
export class SocketTester {
  readonly Client = ScriptedClient;
  /** For each step that has no time of its own. Default 10 s. */
  timeoutMs = DEFAULT_TIMEOUT_MS;
  readonly #dial: Dial;
  readonly #url: string;
  readonly #options: object;

  constructor(skerry: Omit<ConnectOptions, "signal"> & { url: string });
  constructor(io: Io, url: string, options?: object);
  constructor(target: Io | ConnectOptions, url?: string, options: object = {}) {
    const isIo = typeof target === "function";
    const address = isIo ? url : target?.url;
    if (!address)
      throw new TypeError("SocketTester takes { url, token } for Skerry, or io and a URL for Socket.IO.");
    [this.#dial, this.#url, this.#options] = isIo
      ? [socketIoDialer(target), address, options]
      : [dialSkerry, address, target];
  }

  /** Connects all, then starts all. The first failure stops the rest. Either way, every connection is closed. */
  run(clients: readonly ScriptedClient[]): Promise<void>;
  run(clients: readonly ScriptedClient[], done: (error?: Error) => void): void;
  run(clients: readonly ScriptedClient[], done?: (error?: Error) => void): Promise<void> | void {
    const running = this.#run(clients);
    if (!done) return running;
    running.then(() => done(), done);
  }

  async #run(given: readonly ScriptedClient[]): Promise<void> {
    const clients = Array.isArray(given) ? [...new Set<ScriptedClient>(given)] : [];
    if (clients.length === 0 || !clients.every((client) => client instanceof ScriptedClient))
      throw new TypeError("run takes an array of one or more clients.");
    checkTime(this.timeoutMs);
    const over = new AbortController();
    setMaxListeners(0, over.signal);
    let onPerformed!: () => void;
    const performed = new Promise<void>((resolve) => (onPerformed = resolve));
    const shared = { barriers: new Barriers(clients), timeoutMs: this.timeoutMs, over, performed };
    const runs = clients.map((client) => new ClientRun(client, shared));
    try {
      await Promise.all(runs.map((run) => run.connect(this.#dial, this.#url, this.#options)));
      await Promise.all(runs.map((run) => run.perform()));
      onPerformed();
      await Promise.all(runs.map((run) => run.finish()));
      over.signal.throwIfAborted();
    } finally {
      over.abort();
      await Promise.all(runs.map(async (run) => run.connection?.close()));
    }
  }
}
