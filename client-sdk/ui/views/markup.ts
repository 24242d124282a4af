import { lens } from "../../../shared/model/lens.js";
import { toText } from "../../../shared/model/readonly-model.js";
import { setAttribute } from "../core/attributes.js";

/** Parses markup that the page's author wrote, never data. */
export function parseMarkup(markup: string): DocumentFragment {
  const template = document.createElement("template");
  template.innerHTML = markup;
  return document.importNode(template.content, true);
}

/**
 * Makes an element. With a context, `{{path}}` in an attribute is replaced by what the context has there.
 *
 * @example
 * tag({ tag: "a", href: "/tanks/{{id}}" }, "North", { id: 7 });
 */
export function tag(
  { tag: name = "div", tagName = name, className, ...rest }: Record<string, unknown> = {},
  content: string | Node = "",
  context?: object,
): HTMLElement {
  const element = document.createElement(tagName as string);
  for (const [key, value] of Object.entries({ class: className, ...rest }))
    setAttribute(
      element,
      key,
      context && typeof value === "string"
        ? value.replace(/{{ *(.+?) *}}/g, (_, path: string) => toText(lens(path).get(context)))
        : value,
    );
  element.append(content);
  return element;
}
