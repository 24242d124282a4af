import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { View, type ViewOptions } from "./view.js";

/** A view whose template is given a model's value. */
export class ModelView<T = unknown> extends View {
  declare readonly model: ReadonlyModel<T>;

  constructor(options: ViewOptions<ModelView<T>> & { model: ReadonlyModel<T> }) {
    super(options?.model ? options : refuse("ModelView needs a model."));
  }

  override context(): unknown {
    return this.model.get();
  }
}
