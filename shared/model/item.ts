import { signal, type Signal } from "@preact/signals-core";
import type { Collection } from "./collection.js";
import { EventedModel } from "./evented-model.js";
import { whenSettled } from "./transaction.js";

export interface ChoiceOptions {
  /** Emits no events. Whatever reads the choice still follows it. */
  silent?: boolean;
}

export type ItemEvents<T> = Record<
  "change" | "change:chosen" | "model:chosen" | "model:unchosen",
  [item: Item<T>]
>;

/** A model that can be chosen. The choice is no part of its value, so it is never serialized. */
export class Item<T> extends EventedModel<T, ItemEvents<T>> {
  /** The collection that it is in, which hears its events too. */
  declare collection: Collection<T> | undefined;
  readonly #isChosen: Signal<boolean> = signal(false);

  constructor(value: T) {
    const cell = signal(value);
    super(cell, (next) => {
      this.collection?.rekey(this, next);
      cell.value = next;
      whenSettled(() => this.#announce("change"));
    });
  }

  isChosen(): boolean {
    return this.#isChosen.value;
  }

  choose(options?: ChoiceOptions): void {
    if (this.collection) this.collection.choose(this, options);
    else this.mark(true, options);
  }

  unchoose(options?: ChoiceOptions): void {
    if (this.collection) this.collection.unchoose(this, options);
    else this.mark(false, options);
  }

  toggleChoose(options?: ChoiceOptions): void {
    if (this.#isChosen.peek()) this.unchoose(options);
    else this.choose(options);
  }

  /** @internal */
  mark(isChosen: boolean, options?: ChoiceOptions): void {
    if (this.#isChosen.peek() === isChosen) return;
    this.#isChosen.value = isChosen;
    if (!options?.silent)
      this.#announce("change:chosen", "change", isChosen ? "model:chosen" : "model:unchosen");
  }

  #announce(...names: string[]): void {
    for (const name of names) {
      this.emit(name, this);
      this.collection?.emit(name, this);
    }
  }
}
