import { Emitter } from "../../../shared/flow/emitter.js";
import { refuse } from "../../../shared/model/refuse.js";
import { describe } from "../core/report.js";
import { adoptMenuStyles } from "./menu-styles.js";

export interface MenuButtonOptions {
  /** How many items can be checked. Default "none". */
  checkable?: "none" | "one" | "many";
  /** Whether to add the basic layout. Default true. */
  styles?: boolean;
}

const ROLES = { none: "menuitem", one: "menuitemradio", many: "menuitemcheckbox" };

// Letters typed within this time of each other are one search.
const TYPING_MS = 500;

/**
 * A button that opens a menu, with the roles and keys of the WAI-ARIA practices.
 *
 * @example
 * new MenuButton(document.querySelector("[data-inclusive-menu-opens]")).on("choose", console.log);
 */
export class MenuButton extends Emitter<{ open: []; close: []; choose: [item: HTMLElement] }> {
  readonly button: HTMLElement;
  readonly menu: HTMLElement;
  readonly #role: string;
  readonly #lifetime = new AbortController();
  #opening: AbortController | undefined;
  #typed = "";
  #typedAt = 0;

  constructor(given: Element | null, { checkable = "none", styles = true }: MenuButtonOptions = {}) {
    super();
    const button = (this.button = (given as HTMLElement) ?? refuse("MenuButton needs an element."));
    const root = button.getRootNode() as Document;
    const id = button.dataset.inclusiveMenuOpens;
    const menu = (this.menu =
      root.querySelector<HTMLElement>(`#${CSS.escape(id || "-")}`) ??
      refuse(`${describe(button)}: data-inclusive-menu-opens must be the id of its menu.`));
    this.#role = ROLES[checkable] ?? refuse(`${describe(button)}: checkable is "none", "one" or "many".`);
    if (styles) adoptMenuStyles(root.adoptedStyleSheets ? root : document);
    button.ariaHasPopup = "true";
    button.ariaExpanded = "false";
    button.setAttribute("aria-controls", menu.id);
    if (!menu.matches("[aria-label],[aria-labelledby]"))
      menu.setAttribute("aria-labelledby", (button.id ||= `${id}-button`));
    menu.role = "menu";
    menu.hidden = true;
    this.#items();

    const { signal } = this.#lifetime;
    const listen = <Type extends "click" | "keydown">(
      target: HTMLElement,
      type: Type,
      handle: (event: HTMLElementEventMap[Type]) => unknown,
    ): void => target.addEventListener(type, (event) => handle(event) && event.preventDefault(), { signal });
    listen(button, "click", () => this.toggle());
    listen(button, "keydown", ({ key }) =>
      key === "Escape"
        ? this.isOpen && this.close()
        : /^Arrow(Up|Down)/.test(key) && this.#open(-(key === "ArrowUp")),
    );
    listen(menu, "click", ({ target }) => {
      const item = this.#items().find((known) => known.contains(target as Node));
      // A link, or a button that says it submits, keeps its own effect.
      return item && !(this.#choose(item) && item.matches("a,[type=submit]"));
    });
    listen(menu, "keydown", (event) => this.#press(event));
  }

  get isOpen(): boolean {
    return !!this.#opening;
  }

  /** Opens the menu, with the focus on its first item. */
  open(): this {
    return this.#open(0);
  }

  /** Closes the menu. If that had the focus, the button gets it. */
  close(): this {
    if (!this.#opening) return this;
    this.#opening = void this.#opening.abort();
    this.button.ariaExpanded = "false";
    if (this.menu.matches(":focus-within")) this.button.focus();
    this.menu.hidden = true;
    this.emit("close");
    return this;
  }

  toggle(): this {
    return this.isOpen ? this.close() : this.open();
  }

  /** Closes the menu, and removes every listener. */
  destroy(): void {
    this.close().off().#lifetime.abort();
  }

  /** Looked for each time, so that items may come and go. Returns those that can take the focus. */
  #items(): HTMLElement[] {
    const items = [...this.menu.querySelectorAll<HTMLElement>("button,a[href]")];
    for (const item of items) {
      item.role = this.#role;
      item.tabIndex = -1;
      if (this.#role !== ROLES.none) item.ariaChecked ??= "false";
    }
    return items.filter((item) => !item.matches(":disabled,[hidden]"));
  }

  #open(index: number): this {
    const wasOpen = this.isOpen;
    this.menu.hidden = false;
    this.button.ariaExpanded = "true";
    this.#items().at(index)?.focus();
    if (wasOpen) return this;
    const { signal } = (this.#opening = new AbortController());
    const leave = (event: Event): unknown =>
      event.composedPath().some((node) => node === this.menu || node === this.button) || this.close();
    for (const type of ["pointerdown", "focusin"])
      document.addEventListener(type, leave, { signal, capture: true });
    this.emit("open");
    return this;
  }

  #choose(item: HTMLElement, staysOpen?: boolean): boolean {
    if (item.ariaDisabled === "true") return false;
    if (this.#role === ROLES.many) item.ariaChecked = `${item.ariaChecked !== "true"}`;
    else if (this.#role === ROLES.one)
      for (const other of this.menu.querySelectorAll("[aria-checked]"))
        other.ariaChecked = `${other === item}`;
    this.emit("choose", item);
    if (!staysOpen) this.close();
    return true;
  }

  /** Returns whether the key has been dealt with. */
  #press({ key, target, shiftKey, ctrlKey, metaKey, altKey, timeStamp }: KeyboardEvent): unknown {
    if (ctrlKey || metaKey || altKey) return false;
    // Tab goes on from the button, to whatever follows it.
    if (key === "Escape" || key === "Tab") return this.close() && (key === "Escape" || shiftKey);
    const items = this.#items();
    const at = items.indexOf(target as HTMLElement);
    if (key === " ") {
      if (this.#role === ROLES.none) items[at]?.click();
      else this.#choose(target as HTMLElement, true);
      return true;
    }
    let to = { ArrowDown: (at + 1) % items.length, ArrowUp: at - 1, Home: 0, End: -1 }[key];
    if (key.length === 1) {
      const letter = key.toLowerCase();
      // The same letter again steps through the items that start with it.
      const isFresh = timeStamp - this.#typedAt > TYPING_MS || this.#typed === letter;
      this.#typed = isFresh ? letter : this.#typed + letter;
      this.#typedAt = timeStamp;
      const find = (text: string, from: number): HTMLElement | undefined =>
        [...items.slice(from), ...items].find((item) =>
          item.textContent.trim().toLowerCase().startsWith(text),
        );
      to = items.indexOf(
        find(this.#typed, at + +isFresh) ?? find((this.#typed = letter), at + 1) ?? (target as HTMLElement),
      );
    }
    if (to !== undefined) items.at(to)?.focus();
    return to !== undefined;
  }
}
