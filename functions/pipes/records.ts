import { SkerryError } from "../../shared/protocol/errors.js";
import type { Store } from "../store/store.js";

const FORMAT = 1;

function parse<Value>(key: string, text: string | undefined): Value | undefined {
  if (text === undefined) return undefined;
  const { v, ...value } = JSON.parse(text) as Value & { v: number };
  if (v <= FORMAT) return value as Value;
  throw new SkerryError(
    "unsupported_version",
    `A later Skerry wrote ${key} (format ${v}). Upgrade this one.`,
  );
}

/** Versioned JSON under keys that expire. */
export class Records<Value extends object> {
  constructor(
    private readonly store: Store,
    private readonly prefix: string,
    private readonly ttlMs: number,
  ) {}

  async get(id: string): Promise<Value | undefined> {
    return parse(this.prefix + id, await this.store.get(this.prefix + id));
  }

  /** `change` may run again, and returns nothing to leave the record alone. Resolves to nothing if it did. */
  async update(
    id: string,
    change: (before: Value | undefined) => Value | undefined,
  ): Promise<{ before: Value | undefined; after: Value } | undefined> {
    const key = this.prefix + id;
    for (;;) {
      const text = await this.store.get(key);
      const before = parse<Value>(key, text);
      const after = change(before);
      if (!after) return undefined;
      if (await this.store.compareAndSet(key, text, JSON.stringify({ v: FORMAT, ...after }), this.ttlMs))
        return { before, after };
    }
  }

  delete(id: string): Promise<void> {
    return this.store.set(this.prefix + id, undefined);
  }
}
