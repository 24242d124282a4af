import { computed, signal, type Signal } from "@preact/signals-core";
import type { Collection } from "./collection.js";
import { EventedModel } from "./evented-model.js";
import { Item } from "./item.js";
import { idOf, isSame, type Fields } from "./plain-data.js";
import { refuse } from "./refuse.js";
import { disturb, transact, whenSettled } from "./transaction.js";

/** Items or their values, alone or in a list. */
export type Members<T> = Item<T> | T | readonly (Item<T> | T)[];

export type Key<T> = (keyof T & string) | ((value: T) => unknown);

export type ListEvents<T> = Record<"add" | "remove", [item: Item<T>]> &
  Record<"reset" | "sort", [items: readonly Item<T>[]]>;

/** A model of a list that keeps each value in an item of its own. A collection adds the choice. */
export abstract class KeyedList<T, Events> extends EventedModel<readonly T[], ListEvents<T> & Events> {
  readonly #items: Signal<readonly Item<T>[]>;
  readonly #idOf: (value: T) => unknown;
  /** By id; a value without one stands for itself. */
  #index = new Map<unknown, Item<T>>();

  constructor(key: Key<T> = idOf) {
    const items = signal<readonly Item<T>[]>([]);
    const values = computed(() => items.value.map((item) => item.get()));
    super(
      () => values.value,
      (next) => this.#merge(next),
    );
    this.#items = items;
    this.#idOf = typeof key === "function" ? key : (value) => (value as Fields | undefined)?.[key];
  }

  /** Reading this follows membership and order, but not the items' values. */
  get items(): readonly Item<T>[] {
    return this.#items.value;
  }

  byId(id: unknown): Item<T> | undefined {
    return this.items && this.#index.get(id);
  }

  /** Returns the new items. `at` defaults to the end. */
  add(members: Members<T>, { at = Infinity } = {}): Item<T>[] {
    const added = this.#toItems(members);
    const items = this.#items.peek();
    this.#arrange([...items.slice(0, at), ...added, ...items.slice(at)]);
    return added;
  }

  remove(members: Members<T>): void {
    const leaving = new Set(([members].flat() as T[]).map((member) => this.find(member)));
    this.#arrange(this.#items.peek().filter((item) => !leaving.has(item)));
  }

  /** Starts again with new items, where `set` would keep those whose ids remain. */
  reset(members: Members<T> = []): void {
    this.#arrange(this.#toItems(members), true);
  }

  sort(compare: (a: T, b: T) => number): void {
    transact(() => this.#arrange(this.items.toSorted((a, b) => compare(a.get(), b.get()))));
  }

  override toJSON(): unknown {
    return this.get();
  }

  /** @internal */
  beforeChange(item: Item<T>, value: T): void {
    const [before, after] = [this.#keyOf(item.get()), this.#keyOf(value)];
    if (before !== after) {
      this.#checkFree(this.#index, value);
      this.#index.delete(before);
      this.#index.set(after, item);
    }
    disturb(this.roots);
  }

  protected find(member: Item<T> | T): Item<T> | undefined {
    if (!(member instanceof Item)) return this.#index.get(this.#keyOf(member));
    return member.collection === (this as unknown) ? member : undefined;
  }

  protected abstract onArranged(added: Item<T>[], removed: Item<T>[]): void;

  #keyOf(value: T): unknown {
    return this.#idOf(value) ?? value;
  }

  #checkFree(index: Map<unknown, unknown>, value: T): void {
    const id = this.#idOf(value);
    if (id != null && index.has(id)) refuse(`Two items have the id ${String(id)}.`);
  }

  #toItems(members: Members<T>): Item<T>[] {
    return ([members].flat() as (Item<T> | T)[]).map((member) => {
      if (!(member instanceof Item)) return new Item(member);
      return member.collection && !this.find(member) ? refuse("The item is in another collection.") : member;
    });
  }

  #merge(values: readonly T[] | undefined): void {
    if (!Array.isArray((values ??= []))) refuse("A collection's value is an array.");
    const unused = new Map(this.#index);
    const seen = new Map<unknown, unknown>();
    // Checked first, so that a refused list changes nothing.
    for (const value of values) {
      this.#checkFree(seen, value);
      seen.set(this.#keyOf(value), value);
    }
    const items = values.map((value) => {
      const item = unused.get(this.#keyOf(value)) ?? new Item<T>(value);
      unused.delete(this.#keyOf(value));
      if (!isSame(item.get(), value)) item.set(value);
      return item;
    });
    this.#arrange(items);
  }

  #arrange(items: readonly Item<T>[], isReset = false): void {
    transact(() => {
      const before = this.items;
      if (!isReset && isSame(before, items)) return;
      const index = new Map<unknown, Item<T>>();
      for (const item of items) {
        this.#checkFree(index, item.get());
        index.set(this.#keyOf(item.get()), item);
      }
      const present = new Set(items);
      const added = items.filter((item) => !item.collection);
      const removed = before.filter((item) => !present.has(item));
      const isSorted = !isSame(
        before.filter((item) => present.has(item)),
        items.filter((item) => item.collection),
      );
      for (const item of removed) item.collection = undefined;
      for (const item of added) item.collection = this as unknown as Collection<T>;
      this.#index = index;
      this.#items.value = items;
      disturb(this.roots);
      whenSettled(() => {
        this.onArranged(added, removed);
        if (isReset) return this.emit("reset", items);
        for (const item of removed) this.emit("remove", item);
        for (const item of added) this.emit("add", item);
        if (isSorted) this.emit("sort", items);
      });
    });
  }
}
