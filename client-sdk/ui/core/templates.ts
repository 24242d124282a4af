import { html as litHtml, nothing, render as litRender, svg as litSvg, type TemplateResult } from "lit-html";
import { unwrap } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";

import type { Stop } from "../../../shared/model/source.js";
import { drawIn } from "./drawing.js";

export { nothing, type TemplateResult };

/**
 * A lit-html template, in which a model stands for its value. Values are text, never markup.
 *
 * @example
 * html`<button @click=${refill} ?disabled=${isFull}>${litres} l</button>`;
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): TemplateResult {
  return litHtml(strings, ...values.map(unwrap));
}

/** As `html`, for what goes inside an `<svg>`. */
export function svg(strings: TemplateStringsArray, ...values: unknown[]): TemplateResult {
  return litSvg(strings, ...values.map(unwrap));
}

/** For each container, what stops `render` from drawing in it. */
const stops = new WeakMap<Node, Stop>();

/** Makes a value the container's whole content. */
export function commit(value: unknown, container: Element | DocumentFragment): void {
  // lit-html would leave what was there before its first rendering, which it marks so.
  if (!("_$litPart$" in container)) container.replaceChildren();
  litRender(unwrap(value), container as HTMLElement);
}

/**
 * Fills a container, and keeps it up to date with the models that the template reads.
 *
 * @example
 * const level = latest(client.stream("levels"));
 * render(() => html`<p>${level} l</p>`, document.body);
 */
export function render(template: () => unknown, container: Element): Stop {
  if (typeof template !== "function" || !container) refuse("render needs a function and an element.");
  stops.get(container)?.();
  stops.set(
    container,
    drawIn(container, () => commit(template(), container)),
  );
  return stops.get(container) as Stop;
}
