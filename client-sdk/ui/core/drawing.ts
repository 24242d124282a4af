import { computed, effect, type ReadonlySignal } from "@preact/signals-core";
import type { Stop } from "../../../shared/model/source.js";
import { residentsOf } from "./lifecycle.js";
import { attempt } from "./report.js";

/**
 * Work on the DOM that is done again when a model that it read changes, but only while its element is on the
 * page. So whatever is off the page, or never got there, holds no subscription, and catches up on its return.
 */
export class Drawing {
  #element: Element | undefined;
  #drawn: ReadonlySignal<unknown> | undefined;
  #stop: Stop | undefined;

  /** Draws now, in place of what was drawn before. */
  draw(work: () => unknown): void {
    this.#stop = void this.#stop?.();
    (this.#drawn = computed(work)).peek();
    this.sense();
  }

  /** Ties it to an element; without one, ends it. */
  liveIn(element?: Element): this {
    if (this.#element) residentsOf(this.#element).delete(this);
    if ((this.#element = element)) residentsOf(element).add(this);
    this.sense();
    return this;
  }

  sense(): void {
    const drawn = this.#drawn;
    if (!drawn || !this.#element?.isConnected) this.#stop = void this.#stop?.();
    else if (!this.#stop) {
      // Catching up may draw again, or end this drawing, before the effect is known.
      const starting = (this.#stop = (): void => {});
      const stop = effect(() => void drawn.value);
      if (this.#stop === starting) this.#stop = stop;
      else stop();
    }
  }
}

/** Starts a drawing in an element, which its errors name. */
export function drawIn(element: Element, work: () => unknown): Drawing {
  const drawing = new Drawing();
  drawing.draw(() => attempt(element, work));
  return drawing.liveIn(element);
}
