import { batch, signal, untracked } from "@preact/signals-core";
import type { ChoiceOptions, Item, ItemEvents } from "./item.js";
import { KeyedList, type Key, type Members } from "./keyed-list.js";
import { isPlain } from "./plain-data.js";
import { refuse } from "./refuse.js";

export interface CollectionOptions<T> {
  /** The field that identifies a value, or a function that does. Default "id". */
  key?: Key<T>;
  /** How many items can be chosen at a time. Default "one". */
  choose?: "one" | "many";
}

type ChoiceEvents<T> = ItemEvents<T> &
  Record<`collection:${"chose" | "unchose"}:one`, [item: Item<T>]> &
  Record<`collection:${"chose:all" | `${"chose" | "unchose"}:${"some" | "none"}`}`, [chosen: Item<T>[]]>;

/**
 * A model of a list, whose items are models too and can be chosen.
 *
 * @example
 * const tanks = new Collection([{ id: 1 }, { id: 2 }], { choose: "many" });
 * tanks.chooseById(2);
 */
export class Collection<T> extends KeyedList<T, ChoiceEvents<T>> {
  readonly #isSingle: boolean;
  readonly #chosen = signal<Item<T>[]>([]);

  constructor(members: readonly (Item<T> | T)[] = [], { key, choose = "one" }: CollectionOptions<T> = {}) {
    super(key);
    this.#isSingle = choose === "one";
    if (!this.#isSingle && choose !== "many") refuse('"choose" is "one" or "many".');
    this.reset(members);
  }

  /** In the order in which they were chosen. */
  getChosen(): Item<T>[] {
    return [...this.#chosen.value];
  }

  getFirstChosen(): Item<T> | undefined {
    return this.#chosen.value[0];
  }

  /** Takes items, values or lists of them, and then perhaps options. */
  choose(...args: (Members<T> | ChoiceOptions)[]): void {
    const [items, options] = this.#parse(args);
    this.#change(items, [], options);
  }

  unchoose(...args: (Members<T> | ChoiceOptions)[]): void {
    const [items, options] = this.#parse(args);
    this.#change([], items, options, "unchose");
  }

  chooseById(id: unknown, options?: ChoiceOptions): void {
    this.chooseByIds([id], options);
  }

  /** Ids that are not here are passed over. With `chooseNone`, the others are unchosen. */
  chooseByIds(ids: readonly unknown[], options: ChoiceOptions & { chooseNone?: boolean } = {}): void {
    const items = untracked(() => ids.flatMap((id) => this.byId(id) ?? []));
    this.#change(items, options.chooseNone ? this.#chosen.peek() : [], options);
  }

  chooseAll(options?: ChoiceOptions): void {
    this.#change(
      untracked(() => this.items),
      [],
      options,
    );
  }

  chooseNone(options?: ChoiceOptions): void {
    this.#change([], this.#chosen.peek(), options);
  }

  protected onArranged(added: Item<T>[], removed: Item<T>[]): void {
    this.#change([], removed, {}, "unchose");
    const arrivals = added.filter((item) => item.isChosen());
    for (const item of arrivals) item.mark(false, { silent: true });
    this.#change(this.#isSingle ? arrivals.slice(-1) : arrivals, [], { silent: true });
  }

  #parse(args: unknown[]): [Item<T>[], ChoiceOptions] {
    const last = args.at(-1);
    const hasOptions = isPlain(last) && Object.keys(last).every((key) => key === "silent");
    const options = (hasOptions && !Array.isArray(last) ? args.pop() : {}) as ChoiceOptions;
    const find = (member: unknown): Item<T> =>
      this.find(member as T) ?? refuse("The item is not in this collection.");
    return [args.flat().map(find), options];
  }

  #change(
    on: readonly Item<T>[],
    off: readonly Item<T>[],
    options: ChoiceOptions = {},
    verb = "chose",
  ): void {
    if (this.#isSingle && on.length > 1) refuse('To choose several items, set choose: "many".');
    batch(() =>
      untracked(() => {
        const wanted = new Set(on);
        const dropped = (this.#isSingle && on[0] ? this.#chosen.value : off).filter(
          (item) => !wanted.has(item) && item.mark(false, options),
        );
        const taken = on.filter((item) => item.mark(true, options));
        if (!dropped[0] && !taken[0]) return;
        // Looked at afresh, since an item's listener may have changed the choice meanwhile.
        const chosen = [...new Set([...this.#chosen.value, ...taken])].filter((item) => item.isChosen());
        if (this.#isSingle) for (const item of chosen.splice(1)) item.mark(false, options);
        this.#chosen.value = chosen;
        if (options.silent) return;
        if (this.#isSingle) this.emit(`collection:${taken[0] ? "" : "un"}chose:one`, taken[0] ?? dropped[0]);
        else {
          const isAll = verb === "chose" && chosen.length === this.items.length;
          this.emit(`collection:${verb}:${chosen[0] ? (isAll ? "all" : "some") : "none"}`, [...chosen]);
        }
      }),
    );
  }
}
