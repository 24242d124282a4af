import { computed, effect, untracked, type ReadonlySignal } from "@preact/signals-core";
import { raise } from "../flow/emitter.js";
import type { Stop } from "./source.js";

/** A value that changes. Whatever reads it while rendering or deriving is run again when it does. */
export class ReadonlyModel<T> {
  readonly #cell: ReadonlySignal<T>;

  /** @internal */
  constructor(cell: ReadonlySignal<T>) {
    this.#cell = cell;
  }

  get(): T {
    return this.#cell.value;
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
    return toText(this);
  }
}

/**
 * A model that is computed from others, when it is read and one of them has changed.
 *
 * @example
 * const ullage = derived(() => capacity.get() - volume.get());
 */
export function derived<T>(compute: () => T): ReadonlyModel<T> {
  return new ReadonlyModel(computed(compute));
}

/** A value as a page shows it. */
export function toText(value: unknown): string {
  return String(unwrap(value) ?? "");
}

/** A model's value; anything else as it is. */
export function unwrap(value: unknown): unknown {
  return value instanceof ReadonlyModel ? value.get() : value;
}
