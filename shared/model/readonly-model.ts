import { computed, effect, untracked } from "@preact/signals-core";
import { raise } from "../flow/emitter.js";
import type { Stop } from "./source.js";

/** A value that changes. Whatever reads it while rendering or deriving is run again when it does. */
export class ReadonlyModel<T> {
  readonly #read: () => T;

  /** @internal */
  constructor(read: () => T) {
    this.#read = read;
  }

  get(): T {
    return this.#read();
  }

  /** Calls the listener now, and after each change. One that throws does not disturb the writer. */
  subscribe(listener: (value: T) => void): Stop {
    return effect(() => {
      try {
        const value = this.get();
        untracked(() => listener(value));
      } catch (error) {
        raise(error);
      }
    });
  }

  map<Result>(convert: (value: T) => Result): ReadonlyModel<Result> {
    return derived(() => convert(this.get()));
  }

  toJSON(): unknown {
    const value = this.get() as { toJSON?(): unknown } | undefined;
    return value?.toJSON ? value.toJSON() : value;
  }

  toString(): string {
    return String(this.get() ?? "");
  }
}

/**
 * A model that is computed from others, when it is read and one of them has changed.
 *
 * @example
 * const ullage = derived(() => capacity.get() - volume.get());
 */
export function derived<T>(compute: () => T): ReadonlyModel<T> {
  const cached = computed(compute);
  return new ReadonlyModel(() => cached.value);
}

/** A model's value; anything else as it is. */
export function unwrap(value: unknown): unknown {
  return value instanceof ReadonlyModel ? value.get() : value;
}
