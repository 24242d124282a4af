import { View } from "./view.js";

/** Calls `append` and `remove` when it is time. There is no old view at first. */
export type Transition = (
  next: View | undefined,
  old: View | undefined,
  append: () => void,
  remove: () => void,
) => unknown;

/** Shows one view at a time. */
export class LayoutView extends View {
  #view: View | undefined;

  getView(): View | undefined {
    return this.#view;
  }

  /** Removes the view shown so far, and shows this one, if any. */
  setView(
    next: View | undefined,
    transition: Transition = (_next, _old, append, remove) => (remove(), append()),
  ): this {
    const old = this.#view;
    if (next === old) return this;
    this.#view = next;
    transition(
      next,
      old,
      // A slow transition may have been overtaken by a later one.
      () => next && this.#view === next && this.addChild(next).appendTo(this.el),
      () => this.#view === old || old?.remove(),
    );
    return this;
  }

  override remove(): this {
    this.#view?.remove();
    return super.remove();
  }
}
