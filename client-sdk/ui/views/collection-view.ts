import { signal, untracked } from "@preact/signals-core";
import type { Collection } from "../../../shared/model/collection.js";
import type { Item } from "../../../shared/model/item.js";
import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { arrange } from "../core/arrange.js";
import { setShown } from "../core/attributes.js";
import { drawIn } from "../core/drawing.js";
import { TO_NODE } from "../core/templates.js";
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
  /** Where `appendModel` put a model; -1 for an item that `removeModel` took out. */
  readonly #placed = new Map<ReadonlyModel<T>, number>();
  readonly #filterVersion = signal({});
  #anchor: Comment | undefined;
  #empty: View | undefined;

  constructor(options: ViewOptions<CollectionView<T>> & { collection: Collection<T> }) {
    super(options?.collection ? options : refuse("A CollectionView needs a collection."));
  }

  /** Shows a model, which need not be in the collection. */
  appendModel(model: ReadonlyModel<T>, index = Infinity): this {
    this.#placed.set(model, index);
    return this.render();
  }

  /** Removes a model's view, and leaves the collection as it is. */
  removeModel(model: ReadonlyModel<T>): this {
    this.#placed.set(model, -1);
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

  protected override draw(): void {
    const { el, collection, emptyView, emptyClassName = "empty" } = this;
    const { items } = collection;
    untracked(() => {
      const models: ReadonlyModel<T>[] = items.filter((item) => !this.#placed.has(item));
      for (const [model, index] of this.#placed) {
        if (index >= 0) models.splice(index, 0, model);
        else if ((model as Item<T>).collection !== collection) this.#placed.delete(model);
      }
      const wanted = new Set(models);
      for (const [model, row] of this.#rows) {
        if (wanted.has(model)) continue;
        this.#rows.delete(model);
        this.emit("removeModel", model, row.remove());
      }
      const added = models.filter((model) => !this.#rows.has(model));
      const rows = models.map((model) => this.#rows.get(model) ?? this.#makeRow(model));
      if (rows[0]) this.#empty = void this.#empty?.remove();
      else if (emptyView) rows.push((this.#empty ??= this.addChild(new emptyView())));
      if (!this.#anchor) el.replaceChildren((this.#anchor = new Comment()));
      arrange(
        this.#anchor,
        rows.map((row) => row[TO_NODE]()),
      );
      if (emptyClassName) el.classList.toggle(emptyClassName, !models[0]);
      for (const model of added) this.emit("appendModel", model, this.#rows.get(model) as View);
    });
  }

  #makeRow(model: ReadonlyModel<T>): View {
    const row = this.addChild(new (this.modelView ?? ModelView)({ model } as never));
    this.#rows.set(model, row);
    drawIn(row.el, () => {
      const filter = this.#filterVersion.value && (this.modelFilter ?? this.itemFilter);
      setShown(row.el, !filter || filter.call(this, model as Item<T>));
    });
    return row;
  }
}
