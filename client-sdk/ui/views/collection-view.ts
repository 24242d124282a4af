import { signal, untracked } from "@preact/signals-core";
import type { Collection } from "../../../shared/model/collection.js";
import type { Item } from "../../../shared/model/item.js";
import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { remember } from "../../../shared/model/remember.js";
import { arrange } from "../core/arrange.js";
import { switchOf } from "../core/attributes.js";
import { drawIn } from "../core/drawing.js";
import { commit } from "../core/templates.js";
import { ModelView } from "./model-view.js";
import { View, type ViewOptions } from "./view.js";

/**
 * A view for each item of a collection. A change to an item touches only that item's view.
 *
 * @example
 * const modelView = ModelView.extend({ tagName: "li", template: (tank: Tank) => tank.name });
 * new CollectionView({ tagName: "ul", collection: tanks, modelView }).appendTo(document.body);
 */
export class CollectionView<T = unknown> extends View {
  declare readonly collection: Collection<T>;
  /** Default `ModelView`. */
  declare modelView?: new (options: never) => View;
  /** Shown while there are no items. */
  declare emptyView?: (new () => View) | false;
  /** The element's class while there are no items. Default "empty". */
  declare emptyClassName?: string;
  /** Hides the items for which it is false. It follows the models that it reads. */
  declare modelFilter?: (item: Item<T>) => unknown;
  /** Another name for `modelFilter`. */
  declare itemFilter?: (item: Item<T>) => unknown;

  readonly #rows = new Map<ReadonlyModel<T>, View>();
  readonly #filterVersion = signal({});
  #empty: View | undefined;
  readonly #anchor = new Comment();
  /** Where `appendModel` put a model, or -1 if `removeModel` took it out. That holds while it stays in `home`. */
  readonly #placed = new Map<ReadonlyModel<T>, [index: number, home: unknown]>();

  constructor(options: ViewOptions<CollectionView<T>> & { collection: Collection<T> }) {
    super(options?.collection ? options : refuse("CollectionView needs a collection."));
  }

  /** Shows a model, which need not be in the collection. */
  appendModel(model: ReadonlyModel<T>, index = Infinity): this {
    this.#placed.set(model, [index, (model as Item<T>).collection]);
    return this.render();
  }

  /** Removes a model's view, and leaves the collection as it is. */
  removeModel(model: ReadonlyModel<T>): this {
    this.#placed.set(model, [-1, this.collection]);
    return this.render();
  }

  /** Filters again, after a change to something that is not a model. */
  updateModelFilter(): void {
    this.#filterVersion.value = {};
  }

  override remove(): this {
    for (const child of [...this.#rows.values(), this.#empty]) child?.remove();
    return super.remove();
  }

  /** Shows the rows. The view's own template is not used. */
  override render(): this {
    return super.render(() => {
      const { items } = this.collection;
      commit(this.#anchor, this.el);
      untracked(() => this.#show(items));
      return this.#anchor;
    });
  }

  #makeRow(model: ReadonlyModel<T>): View {
    const row = this.addChild(new (this.modelView ?? ModelView)({ model } as never));
    const show = switchOf(row.el);
    drawIn(row.el, () => {
      const filter = this.#filterVersion.value && (this.modelFilter ?? this.itemFilter);
      show(!filter || filter.call(this, model as Item<T>));
    });
    return row;
  }

  #show(items: readonly ReadonlyModel<T>[]): void {
    for (const [model, [, home]] of this.#placed)
      if ((model as Item<T>).collection !== home) this.#placed.delete(model);
    const models = items.filter((item) => !this.#placed.has(item));
    for (const [model, [index]] of this.#placed) if (index >= 0) models.splice(index, 0, model);
    const wanted = new Set(models);
    for (const [model, row] of this.#rows)
      if (!wanted.has(model)) {
        this.#rows.delete(model);
        this.emit("removeModel", model, row.remove());
      }
    const added = models.filter((model) => !this.#rows.has(model));
    const rows = models.map((model) => remember(this.#rows, model, () => this.#makeRow(model)));
    if (rows[0]) this.#empty = void this.#empty?.remove();
    else if (this.emptyView) rows.push((this.#empty ??= this.addChild(new this.emptyView())));

    arrange(
      this.#anchor,
      rows.flatMap((row) => [...row]),
    );
    const { emptyClassName = "empty" } = this;
    if (emptyClassName) this.el.classList.toggle(emptyClassName, !models[0]);
    for (const model of added) this.emit("appendModel", model, this.#rows.get(model) as View);
  }
}
