import { refuse } from "../../../shared/model/refuse.js";

/** Sets an attribute from data, which must never become code. False, null and undefined remove it. */
export function setAttribute(element: Element, name: string, value: unknown): void {
  // In ARIA, "false" says something other than absence does.
  const isFlag = value === !!value && !/^aria-/.test(name);
  if (value == null || (isFlag && !value)) return element.removeAttribute(name);
  const text = isFlag ? "" : String(value);
  const isScriptUrl =
    /(href|src|action|^data)$/i.test(name) && /^javascript:/i.test(text.replace(/[\0- ]/g, ""));
  if (isScriptUrl || /^(on|srcdoc)/i.test(name)) refuse(`"${name}" would run as code.`);
  element.setAttribute(name, text);
}

/** Returns a function that shows or hides the element. */
export function switchOf(element: HTMLElement): (isShown: unknown) => void {
  // Markup often starts hidden, so that nothing flashes before its data is there.
  const own = element.style.display.replace("none", "");
  return (isShown) => {
    element.toggleAttribute("hidden", !isShown);
    // Any `display` in a style sheet would override the attribute.
    element.style.display = isShown ? own : "none";
  };
}
