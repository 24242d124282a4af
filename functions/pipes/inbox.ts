import { randomBytes } from "node:crypto";
import { sleep } from "../../shared/flow/timing.js";
import type { Parcel } from "../../shared/pipe/packet.js";
import type { Logger } from "../ports.js";
import type { Store } from "../store/store.js";

/** How packets reach a function that is itself one end of a pipe. */
export type Inbox = (receive: (parcel: Parcel) => void) => { address: string; close(): Promise<void> };

/** Addresses of inboxes: a connection that a host can be pushed to, or a log in the store. */
export const [PUSH_ADDRESS, LOG_ADDRESS] = ["push:", "log:"];

// Several windows. What is dropped for age or size is sent again.
const RETENTION = { maxAgeMs: 60_000, maxBytes: 8 * 1024 * 1024 };
const PAGE = { maxEntries: 256, maxBytes: 1024 * 1024 };
const WAIT_MS = 1000;

export async function postToLog(store: Store, address: string, message: string): Promise<void> {
  await store.append(`pipes/${address.slice(LOG_ADDRESS.length)}`, {
    values: [message],
    retention: RETENTION,
  });
}

/** For a Lambda invocation, which cannot be pushed to: it waits on a log of its own, which then expires. */
export function storeInbox(store: Store, log: Logger): Inbox {
  return (receive) => {
    const id = randomBytes(9).toString("base64url");
    const [name, address] = [`pipes/${id}`, LOG_ADDRESS + id];
    let [offset, isOpen] = [0, true];

    async function readNext(): Promise<void> {
      if (!(await store.waitForEntry(name, offset, WAIT_MS)) || !isOpen) return;
      const { from, entries } = await store.read(name, offset, PAGE);
      offset = from + entries.length;
      for (const { value } of entries) receive(JSON.parse(value) as Parcel);
    }
    const reading = (async () => {
      while (isOpen) {
        await readNext().catch((error: unknown) => {
          log.warn("A pipe's inbox could not be read.", { error });
          return sleep(100);
        });
      }
    })();

    async function close(): Promise<void> {
      isOpen = false;
      // An entry ends the wait, which must not be left running when the function freezes.
      const woken = postToLog(store, address, "null").then(() => reading);
      await woken.then(() => store.trim(name, Number.MAX_SAFE_INTEGER)).catch(() => reading);
    }
    return { address, close };
  };
}
