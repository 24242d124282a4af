import { refuse } from "../../../shared/model/refuse.js";

/** Sets an attribute from data, which must never become code. False, null and undefined remove it. */
export function setAttribute(element: Element, name: string, value: unknown): void {
  // In ARIA, "false" says something other than absence does.
  const isFlag = typeof value === "boolean" && !name.startsWith("aria-");
  if (value == null || (isFlag && !value)) return element.removeAttribute(name);
  const text = isFlag ? "" : String(value);
  const isScriptUrl =
    /(href|src|action|^data)$/i.test(name) && /^javascript:/i.test(text.replace(/[\0- ]/g, ""));
  if (isScriptUrl || /^(on|srcdoc)/i.test(name)) refuse(`"${name}" would run data as code.`);
  element.setAttribute(name, text);
}

export function setShown(element: HTMLElement, isShown: unknown): void {
  if (element.hidden === !isShown) return;
  element.hidden = !isShown;
  // Any `display` in a style sheet would override the attribute.
  element.style.display = isShown ? "" : "none";
}
