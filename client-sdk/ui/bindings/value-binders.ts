import { isPlain, type Fields } from "../../../shared/model/plain-data.js";
import { setAttribute, setShown } from "../core/attributes.js";
import type { Binder, Bound } from "./binder.js";
import { evaluateWith } from "./expression.js";
import { parse } from "./parse.js";

const toText = (value: unknown): string => String(value ?? "");

/** Calls the listener only when the value differs from the last. */
function onChange({ watch }: Bound, listener: (value: unknown) => void): void {
  let last: unknown = watch;
  watch((value) => Object.is(value, last) || listener((last = value)));
}

function bindValue(element: HTMLElement, { watch, assign, listen }: Bound): void {
  const input = element as HTMLInputElement;
  const { type } = input;
  const { options } = element as HTMLSelectElement;
  const isMultiple = options && input.multiple;
  const read = (): unknown => {
    if (isMultiple) return [...options].filter(({ selected }) => selected).map(({ value }) => value);
    if (type === "checkbox") return input.checked;
    return /^(number|range)$/.test(type) ? (input.value ? +input.value : null) : input.value;
  };
  let shown: unknown = read;
  watch((value) => {
    // Another handler's sync may come between an edit and its event, and must not undo the edit.
    if (value === shown && !options) return;
    shown = value;
    if (isMultiple)
      for (const option of options) option.selected = [value].flat().map(toText).includes(option.value);
    else if (type === "checkbox") input.checked = !!value;
    else if (type === "radio") input.checked = input.value === toText(value);
    // Writing what it holds already would move the caret, and spoil a half-typed "1.0".
    else if (toText(read()) !== toText(value)) input.value = toText(value);
  });
  for (const event of ["input", "change"]) listen(event, () => ((shown = read), assign(read())));
}

/** `on-click`, `on-enter` and the like. */
export function bindEvent(element: HTMLElement, { source, scope, listen }: Bound, name: string): void {
  const expression = parse(source);
  const key = name === "enter" ? "Enter" : name === "esc" && "Escape";
  listen(key ? "keydown" : name, (event) => {
    if (key && ((event as KeyboardEvent).key !== key || (event as KeyboardEvent).isComposing)) return;
    if (key || name === "submit" || (name === "click" && element.matches("a[href='#']")))
      event.preventDefault();
    return evaluateWith({ event, element }, expression, scope);
  });
}

export const VALUE_BINDERS: Record<string, Binder> = {
  text: (element, { watch }) =>
    watch((value) => element.textContent === toText(value) || (element.textContent = toText(value))),
  show: (element, { watch }) => watch((value) => setShown(element, value)),
  hide: (element, { watch }) => watch((value) => setShown(element, !value)),
  value: bindValue,
  checked: bindValue,
  change: (element, bound) => bindEvent(element, bound, "change"),
  // Later, as the element may be shown or inserted by the same change.
  focus: (element, bound) => onChange(bound, (value) => value && queueMicrotask(() => element.focus())),
  attr: (element, bound) => onChange(bound, (value) => setAttribute(element, bound.argument, value)),
  style: (element, bound) =>
    onChange(bound, (value) => element.style.setProperty(bound.argument, toText(value))),
  class({ classList }, { watch, argument }) {
    let before: Fields = {};
    watch((value) => {
      const given = argument ? { [argument]: value } : value;
      const isTable = isPlain(given) && !Array.isArray(given);
      const table = isTable ? given : { [[given || ""].flat().join(" ")]: true };
      const after: Fields = {};
      for (const names in table) for (const name of names.match(/\S+/g) ?? []) after[name] ||= table[names];
      for (const name in { ...before, ...after }) classList.toggle(name, !!after[name]);
      before = after;
    });
  },
};
