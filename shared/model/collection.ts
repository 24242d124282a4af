import { batch, computed, signal, untracked, type Signal } from "@preact/signals-core";
import { EventedModel } from "./evented-model.js";
import { Item, type ChoiceOptions, type ItemEvents } from "./item.js";
import { checkShape, idOf, isSame, shapeOf, type Fields } from "./plain-data.js";
import { refuse } from "./refuse.js";
import { disturb, transact, whenSettled } from "./transaction.js";

export interface CollectionOptions<T> {
  /** The field that identifies a value, or a function that does. Default "id". */
  key?: (keyof T & string) | ((value: T) => unknown);
  /** How many items can be chosen at a time. Default "one". */
  choose?: "one" | "many";
}

/** Items or their values, alone or in a list. */
type Members<T> = Item<T> | T | readonly (Item<T> | T)[];

type CollectionEvents<T> = ItemEvents<T> &
  Record<"add" | "remove" | `collection:${"chose" | "unchose"}:one`, [item: Item<T>]> &
  Record<"reset" | "sort", [items: readonly Item<T>[]]> &
  Record<`collection:${"chose:all" | `${"chose" | "unchose"}:${"some" | "none"}`}`, [chosen: Item<T>[]]>;

/**
 * A model of a list, whose items are models too and can be chosen.
 *
 * @example
 * const tanks = new Collection([{ id: 1 }, { id: 2 }], { choose: "many" });
 * tanks.chooseById(2);
 */
export class Collection<T> extends EventedModel<readonly T[], CollectionEvents<T>> {
  readonly #chosen = signal<Item<T>[]>([]);
  readonly #idOf: (value: T) => unknown;
  /** Each item's place, by id; a value without one stands for itself. */
  #index = new Map<unknown, number>();
  readonly #items: Signal<readonly Item<T>[]>;
  readonly #isSingle: boolean;

  constructor(members?: readonly (Item<T> | T)[], { key = idOf, choose = "one" }: CollectionOptions<T> = {}) {
    const items = signal<readonly Item<T>[]>([]);
    super(
      computed(() => items.value.map((item) => item.get())),
      (values) => this.#merge(values ?? []),
    );
    this.#items = items;
    this.#idOf = typeof key === "function" ? key : (value) => (value as Fields | undefined)?.[key];
    this.#isSingle = choose === "one";
    if (!this.#isSingle && choose !== "many") refuse('choose must be "one" or "many".');
    this.reset(members);
  }

  /** Reading this follows membership and order, but not the items' values. */
  get items(): readonly Item<T>[] {
    return this.#items.value;
  }

  byId(id: unknown): Item<T> | undefined {
    return this.items[this.#index.get(id) as number];
  }

  /** Returns the new items. `at` defaults to the end. */
  add(members: Members<T>, { at = Infinity } = {}): Item<T>[] {
    const added = this.#toItems(members);
    transact(() => this.#arrange([...this.items.slice(0, at), ...added, ...this.items.slice(at)]));
    return added;
  }

  remove(members: Members<T>): void {
    transact(() => {
      const leaving = new Set([members].flat().map((member) => this.#find(member)));
      this.#arrange(this.items.filter((item) => !leaving.has(item)));
    });
  }

  /** Starts again with new items, where `set` would keep those whose ids remain. */
  reset(members?: Members<T>): void {
    transact(() => this.#arrange(this.#toItems(members ?? []), true));
  }

  sort(compare: (a: T, b: T) => number): void {
    transact(() => this.#arrange([...this.items].sort((a, b) => compare(a.get(), b.get()))));
  }

  /** In the order in which they were chosen. */
  getChosen(): Item<T>[] {
    return [...this.#chosen.value];
  }

  getFirstChosen(): Item<T> | undefined {
    return this.#chosen.value[0];
  }

  /** Takes items, values or lists of them, and then perhaps options. */
  choose(...args: (Members<T> | ChoiceOptions | undefined)[]): void {
    const options = takeOptions(args);
    this.#change(this.#findAll(args), [], options);
  }

  unchoose(...args: (Members<T> | ChoiceOptions | undefined)[]): void {
    const options = takeOptions(args);
    this.#change([], this.#findAll(args), options, "unchose");
  }

  chooseById(id: unknown, options?: ChoiceOptions): void {
    this.chooseByIds([id], options);
  }

  /** Ids that are not here are passed over. With `chooseNone`, the others are unchosen. */
  chooseByIds(ids: readonly unknown[], options?: ChoiceOptions & { chooseNone?: boolean }): void {
    this.#change(
      untracked(() => ids.flatMap((id) => this.byId(id) ?? [])),
      options?.chooseNone ? this.#chosen.peek() : [],
      options,
    );
  }

  chooseAll(options?: ChoiceOptions): void {
    this.#change(this.#items.peek(), [], options);
  }

  chooseNone(options?: ChoiceOptions): void {
    this.#change([], this.#chosen.peek(), options);
  }

  /** @internal Comes before a write to an item, and may refuse it. */
  rekey(item: Item<T>, value: T): void {
    if (this.#keyOf(item.get()) !== this.#keyOf(value))
      this.#index = this.#indexOf(this.items.map((other) => (other === item ? value : other.get())));
    disturb(this.roots);
  }

  #indexOf(values: readonly T[]): Map<unknown, number> {
    const index = new Map<unknown, number>();
    values.forEach((value, at) => {
      const id = this.#idOf(value);
      if (id != null && index.has(id)) refuse(`Two items have the id ${String(id)}.`);
      index.set(id ?? value, at);
    });
    return index;
  }

  #find(member: unknown): Item<T> | undefined {
    if (!(member instanceof Item)) return untracked(() => this.byId(this.#keyOf(member as T)));
    if (member.collection === this) return member;
  }

  #keyOf(value: T): unknown {
    return this.#idOf(value) ?? value;
  }

  #findAll(members: unknown[]): Item<T>[] {
    return members
      .flat()
      .map((member) => this.#find(member) ?? refuse("The item is not in this collection."));
  }

  #toItems(members: Members<T>): Item<T>[] {
    return ([members].flat() as (Item<T> | T)[]).map((member) => {
      if (!(member instanceof Item)) return new Item(member);
      return member.collection && member.collection !== this
        ? refuse("The item is in another collection.")
        : member;
    });
  }

  #merge(values: readonly T[]): void {
    // Checked first, so that a refused list changes nothing.
    this.#indexOf(checkShape(values, Array, "A collection"));
    const unused = new Set<unknown>(this.items);
    this.#arrange(
      values.map((value) => {
        const item = this.#find(value) as Item<T>;
        if (!unused.delete(item)) return new Item(value);
        if (!isSame(item.get(), value)) item.set(value);
        return item;
      }),
    );
  }

  #arrange(given: readonly Item<T>[], isReset?: boolean): void {
    const present = new Set(given);
    const items = [...present];
    if (!isReset && isSame(this.items, items)) return;
    this.#index = this.#indexOf(items.map((item) => item.get()));
    const added = items.filter((item) => !item.collection);
    const removed = this.items.filter((item) => !present.has(item));
    const keepsOrder = isSame(
      this.items.filter((item) => present.has(item)),
      items.filter((item) => item.collection),
    );
    for (const item of removed) item.collection = undefined;
    for (const item of added) item.collection = this;
    this.#items.value = items;
    disturb(this.roots);
    whenSettled(() => {
      this.#change([], removed, {}, "unchose");
      for (const item of added) if (item.isChosen()) this.#change([item], [], { silent: true });
      if (isReset) return this.emit("reset", items);
      for (const item of removed) this.emit("remove", item);
      for (const item of added) this.emit("add", item);
      if (!keepsOrder) this.emit("sort", items);
    });
  }

  #change(on: readonly Item<T>[], off: readonly Item<T>[], options?: ChoiceOptions, verb = "chose"): void {
    if (this.#isSingle && on[1]) refuse('choose must be "many" for that.');
    batch(() =>
      untracked(() => {
        const wanted = new Set(on);
        for (const item of this.#isSingle && on[0] ? this.#chosen.value : off)
          if (!wanted.has(item)) item.mark(false, options);
        for (const item of on) item.mark(true, options);
        // Looked at afresh, since an item's listener may have changed the choice meanwhile.
        const before = this.#chosen.value;
        const chosen = [...new Set([...before, ...on])].filter((item) => item.isChosen());
        for (const item of this.#isSingle ? chosen.splice(1) : []) item.mark(false, options);
        if (isSame(before, chosen)) return;
        this.#chosen.value = chosen;
        if (options?.silent) return;
        if (this.#isSingle)
          this.emit(`collection:${chosen[0] ? "chose" : "unchose"}:one`, chosen[0] ?? before[0]);
        else
          this.emit(
            `collection:${verb}:${chosen[0] ? (chosen.length < this.items.length ? "some" : "all") : "none"}`,
            [...chosen],
          );
      }),
    );
  }
}

/** Removes the options from the end of a list of arguments, if they are there. */
function takeOptions(args: unknown[]): ChoiceOptions | undefined {
  const last = (args.at(-1) ?? {}) as Fields;
  if (shapeOf(last) === Object && Object.keys(last).every((key) => key === "silent"))
    return args.pop() as ChoiceOptions;
}
