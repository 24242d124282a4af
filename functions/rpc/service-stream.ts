import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { toJson } from "../../shared/protocol/json.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Start } from "../../shared/protocol/messages.js";
import { checkName } from "../../shared/protocol/names.js";
import type { Cloud } from "../cloud.js";
import { checkAppendable } from "../relay/streams.js";
import type { ServiceStream } from "./call.js";

/** A stream as the app's own services use it. */
export function serviceStream<Value>({ streams, limits }: Cloud, name: string): ServiceStream<Value> {
  checkName(name);
  return {
    async append(value, { key } = {}) {
      checkAppendable(name);
      const text = toJson(value, limits.jsonDepth);
      if (Buffer.byteLength(text) > limits.messageBytes)
        throw limitExceeded("The value", "messageBytes", limits.messageBytes);
      const once = {
        name: `key/${JSON.stringify(key)}`,
        expected: undefined,
        value: "",
        ttlMs: limits.duplicateWindowMs,
      };
      try {
        const result = await streams.commit(name, { values: [text], marks: key === undefined ? [] : [once] });
        if (result.stored) return result.offset;
        await streams.announce(name);
        return result.marks[0]?.offset as number;
      } catch (cause) {
        // "unavailable" invites a retry, which without a key could double the entry.
        if (key !== undefined || !hasCode(cause, "unavailable")) throw cause;
        throw new SkerryError(
          "outcome_unknown",
          `The store did not answer: the entry may or may not be in ${name}.`,
          { cause },
        );
      }
    },

    async read({ from = 0, limit = 1000 } = {}) {
      if (
        ![typeof from === "number" ? from : from.last, limit].every((n) => Number.isSafeInteger(n) && n >= 0)
      ) {
        throw new SkerryError("invalid_input", "from, last and limit must be whole numbers of 0 or more.");
      }
      const found: { offset: number; value: Value; at: number }[] = [];
      for (let start: Start = typeof from === "number" ? { offset: from } : from; ;) {
        const page = await streams.read(name, start, limit - found.length);
        page.entries.forEach(({ epoch, value }, i) => {
          found.push({
            offset: page.from + i,
            value: JSON.parse(value) as Value,
            at: Math.floor(epoch / 1000),
          });
        });
        const offset: number = page.from + page.entries.length;
        if (found.length >= limit || offset >= page.next) return found;
        start = { offset };
      }
    },
  };
}
