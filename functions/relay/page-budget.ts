import { Semaphore } from "../../shared/flow/semaphore.js";
import type { Exchange } from "./exchange.js";

interface Reader {
  slots: Semaphore;
  waiting: number;
  unsentCharacters: number;
  isStalled: boolean;
}

// A page's size is known only once it is read, and one entry can be 4 MiB.
const CONCURRENT_READS = 2;
const UNSENT_CHARACTERS = 512 * 1024;

/** Bounds the pages that an instance holds for one connection, however many it asks for and however few it takes. */
export class PageBudget {
  readonly #readers = new Map<string, Reader>();

  async answer(exchange: Exchange, id: number, readPage: () => Promise<string>): Promise<void> {
    const { connectionId } = exchange;
    const reader = this.#readers.get(connectionId) ?? {
      slots: new Semaphore(CONCURRENT_READS),
      waiting: 0,
      unsentCharacters: 0,
      isStalled: false,
    };
    this.#readers.set(connectionId, reader);
    reader.waiting++;
    let delivery: Promise<void> | undefined;
    try {
      await reader.slots.run(async () => {
        // A reader that takes nothing gets no answer. It asks again when it is back.
        if (reader.isStalled) return;
        const page = await readPage();
        const { length } = page;
        reader.unsentCharacters += length;
        exchange.ok(id, page);
        delivery = exchange.sent().then((isDelivered) => {
          reader.unsentCharacters -= length;
          reader.isStalled ||= !isDelivered;
        });
        if (reader.unsentCharacters > UNSENT_CHARACTERS) await delivery;
      });
      await delivery;
    } finally {
      if (--reader.waiting === 0) this.#readers.delete(connectionId);
    }
  }
}
