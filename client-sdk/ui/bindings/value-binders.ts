import { shapeOf, type Fields } from "../../../shared/model/plain-data.js";
import { toText } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { setAttribute, switchOf } from "../core/attributes.js";
import type { Binder, BinderContext } from "./binder.js";
import { evaluate } from "./expression.js";
import { parse } from "./parse.js";

/** `on-click`, `on-enter` and the like. */
function bindEvent(element: HTMLElement, { source, scope, listen, argument: name }: BinderContext): void {
  // Now, so that a mistake shows before anybody clicks.
  parse(source);
  const key = name === "enter" ? "Enter" : name === "esc" && "Escape";
  listen(key ? "keydown" : name, (event) => {
    if (key && ((event as KeyboardEvent).key !== key || (event as KeyboardEvent).isComposing)) return;
    if (key || name === "submit" || (name === "click" && element.matches("a[href='#']")))
      event.preventDefault();
    return evaluate(parse(source, { event, element }), scope);
  });
}

/** Wraps a listener, to be called only when the value differs from the last. */
function onChange(listener: (value: unknown) => unknown): (value: unknown) => void {
  let last: unknown = listener;
  return (value) => Object.is(value, last) || listener((last = value));
}

type Input = HTMLInputElement & Pick<HTMLSelectElement, "options">;

/** The words in a text, or in a list of texts. */
function wordsOf(texts: unknown): string[] {
  return [texts].flat().flatMap((text) => toText(text || "").match(/\S+/g) ?? []);
}

function bindValue(input: Input, { watch, assign, listen }: BinderContext): void {
  const read = (): unknown => {
    if (input.type === "select-multiple")
      return [...input.options].filter((option) => option.selected).map((option) => option.value);
    if (input.type === "checkbox") return input.checked;
    return /^(number|range)$/.test(input.type) ? (input.value ? +input.value : null) : input.value;
  };
  let shown: unknown = read;
  watch((value) => {
    // Another handler's sync may come between an edit and its event, and must not undo the edit.
    if (value === shown && !input.options) return;
    shown = value;
    if (input.type === "select-multiple")
      for (const option of input.options) option.selected = [value].flat().map(toText).includes(option.value);
    else if (input.type === "checkbox") input.checked = !!value;
    else if (input.type === "radio") input.checked = input.value === toText(value);
    // Writing what it holds already would move the caret, and spoil a half-typed "1.0".
    // An option, which has no type, only seems to hold a value while that is its text.
    else if (!input.type || toText(read()) !== toText(value)) input.value = toText(value);
  });
  for (const event of ["input", "change"]) listen(event, () => ((shown = read), assign(read())));
}

export const VALUE_BINDERS: Record<string, Binder> = {
  text: (element, { watch }) =>
    watch((value) => element.textContent === toText(value) || (element.textContent = toText(value))),
  show: (element, { watch }) => watch(switchOf(element)),
  hide(element, { watch }) {
    const show = switchOf(element);
    watch((value) => show(!value));
  },
  on: bindEvent,
  value: bindValue as Binder,
  checked: bindValue as Binder,
  change: (element, context) => bindEvent(element, { ...context, argument: "change" }),
  // Later, as the element may be shown or inserted by the same change.
  focus: (element, { watch }) => watch(onChange((value) => value && queueMicrotask(() => element.focus()))),
  attr: (element, { watch, argument }) => watch(onChange((value) => setAttribute(element, argument, value))),
  style: (element, { watch, argument }) =>
    watch((value) =>
      element.style.setProperty(argument || refuse("bind-style needs a name."), toText(value)),
    ),
  class(element, { watch, argument }) {
    let before: string[] = [];
    watch((value) => {
      const table = (argument ? { [argument]: value } : value) as Fields;
      const keys = shapeOf(table) === Object ? Object.keys(table) : undefined;
      const wanted = wordsOf(keys?.filter((key) => table[key]) ?? table);
      for (const name of [...before, ...wordsOf(keys), ...wanted])
        element.classList.toggle(name, wanted.includes(name));
      before = wanted;
    });
  },
};
