import { html as litHtml, nothing, render as litRender, svg as litSvg, type TemplateResult } from "lit-html";
import { unwrap } from "../../../shared/model/readonly-model.js";
import type { Stop } from "../../../shared/model/source.js";
import { drawIn, type Drawing } from "./drawing.js";

export { nothing, type TemplateResult };

/** The method by which a view gives a template its element. */
export const TO_NODE = Symbol();

/** A model stands for its value, and a view for its element. */
function resolve(given: unknown): unknown {
  const value = unwrap(given) as { [TO_NODE]?(): Node } | undefined;
  return value?.[TO_NODE]?.() ?? value;
}

/**
 * A lit-html template, in which a model stands for its value. Values are text, never markup.
 *
 * @example
 * html`<button @click=${refill} ?disabled=${isFull}>${litres} l</button>`;
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): TemplateResult {
  return litHtml(strings, ...values.map(resolve));
}

/** As `html`, for what goes inside an `<svg>`. */
export function svg(strings: TemplateStringsArray, ...values: unknown[]): TemplateResult {
  return litSvg(strings, ...values.map(resolve));
}

/** The containers whose first content has been cleared, each with what `render` draws in it. */
const claimed = new WeakMap<Node, Drawing | void>();

/** Makes a value the container's whole content. */
export function commit(value: unknown, container: Element | DocumentFragment): void {
  if (!claimed.has(container)) claimed.set(container, container.replaceChildren());
  litRender(resolve(value), container as HTMLElement);
}

/**
 * Fills a container, and keeps it up to date with the models that the template reads.
 *
 * @example
 * const level = latest(client.stream("levels"));
 * render(() => html`<p>${level} l</p>`, document.body);
 */
export function render(template: () => unknown, container: Element): Stop {
  claimed.get(container)?.liveIn();
  const drawing = drawIn(container, () => commit(template(), container));
  claimed.set(container, drawing);
  return () => void drawing.liveIn();
}
