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

/** The next item, from a place on and wrapping round, that starts with the text. */
function search(items: HTMLElement[], from: number, text: string): HTMLElement | undefined {
  return [...items.slice(from), ...items].find((item) =>
    item.textContent.trim().toLowerCase().startsWith(text.toLowerCase()),
  );
}

/**
 * A button that opens a menu, with the roles and keys of the WAI-ARIA practices.
 *
 * @example
 * new MenuButton(document.querySelector("[data-inclusive-menu-opens]")).on("choose", console.log);
 */
export class MenuButton extends Emitter<{ open: []; close: []; choose: [item: HTMLElement] }> {
  declare readonly button: HTMLElement;
  declare readonly menu: HTMLElement;
  #typed = "";
  readonly #lifetime = new AbortController();
  #opening: AbortController | undefined;
  #typedAt = 0;
  /** What follows "menuitem" in an item's role. */
  readonly #kind: string;

  constructor(given: Element | null, { checkable = "none", styles = true }: MenuButtonOptions = {}) {
    super();
    const button = (this.button = (given as HTMLElement) ?? refuse("MenuButton needs an element."));
    const root = button.getRootNode() as Document;
    const id = button.getAttribute("data-inclusive-menu-opens");
    const menu = (this.menu =
      root.querySelector<HTMLElement>(`[id="${CSS.escape(id as string)}"]`) ??
      refuse(`${describe(button)}: data-inclusive-menu-opens must be a menu's id.`));
    this.#kind =
      { none: "", one: "radio", many: "checkbox" }[checkable] ??
      refuse(`${describe(button)}: checkable must be "none", "one" or "many".`);
    if (styles) adoptMenuStyles(root.adoptedStyleSheets ? root : document);
    button.ariaHasPopup = "true";
    button.ariaExpanded = "false";
    button.setAttribute("aria-controls", menu.id);
    if (!menu.matches("[aria-label],[aria-labelledby]"))
      menu.setAttribute("aria-labelledby", (button.id ||= `${id}-button`));
    menu.role = "menu";
    menu.hidden = true;
    this.#items();

    this.#listen(button, "click", () => this.toggle());
    this.#listen(button, "keydown", ({ key }) =>
      key === "Escape"
        ? this.#opening && this.close()
        : key === "ArrowDown"
          ? this.#open(0)
          : key === "ArrowUp" && this.#open(-1),
    );
    this.#listen(menu, "click", (event) => {
      const item = this.#items().find((known) => event.composedPath().includes(known));
      // A link, or a button that says it submits, keeps its own effect.
      return item && !(this.#choose(item) && item.matches("a,[type=submit]"));
    });
    this.#listen(menu, "keydown", (event) => this.#press(event));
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
    return this.#opening ? this.close() : this.open();
  }

  /** Closes the menu, and removes every listener. */
  destroy(): void {
    this.close().off().#lifetime.abort();
  }

  /** The handler says whether it has dealt with the event. */
  #listen<Type extends "click" | "keydown">(
    target: HTMLElement,
    type: Type,
    handle: (event: HTMLElementEventMap[Type]) => unknown,
  ): void {
    target.addEventListener(type, (event) => handle(event) && event.preventDefault(), {
      signal: this.#lifetime.signal,
    });
  }

  /** Looked for each time, so that items may come and go. Returns those that can take the focus. */
  #items(): HTMLElement[] {
    const items = [...this.menu.querySelectorAll<HTMLElement>("button,a[href]")];
    for (const item of items) {
      item.role = `menuitem${this.#kind}`;
      item.tabIndex = -1;
      if (this.#kind) item.ariaChecked ??= "false";
    }
    return items.filter((item) => !item.matches(":disabled,[hidden]"));
  }

  #open(index: number): this {
    const wasOpen = this.#opening;
    this.menu.hidden = false;
    this.button.ariaExpanded = "true";
    this.#items().at(index)?.focus();
    if (wasOpen) return this;
    this.#opening = new AbortController();
    for (const type of ["pointerdown", "focusin"])
      addEventListener(
        type,
        (event) =>
          event.composedPath().includes(this.menu) ||
          event.composedPath().includes(this.button) ||
          this.close(),
        { signal: this.#opening.signal, capture: true },
      );
    this.emit("open");
    return this;
  }

  #choose(item: HTMLElement, staysOpen?: boolean): boolean {
    if (item.ariaDisabled === "true") return false;
    if (this.#kind === "checkbox") item.ariaChecked = String(item.ariaChecked !== "true");
    else if (this.#kind)
      for (const other of this.menu.querySelectorAll("[aria-checked]"))
        other.ariaChecked = String(other === item);
    this.emit("choose", item);
    if (!staysOpen) this.close();
    return true;
  }

  /** Returns whether the key has been dealt with. */
  #press(event: KeyboardEvent): unknown {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return false;
    // Tab goes on from the button, to whatever follows it.
    if (key === "Escape" || key === "Tab") return this.close() && (key === "Escape" || event.shiftKey);
    const items = this.#items();
    const at = items.indexOf(event.target as HTMLElement);
    if (key === " ") {
      if (this.#kind) this.#choose(event.target as HTMLElement, true);
      else items[at]?.click();
      return true;
    }
    const step = { ArrowDown: (at + 1) % items.length, ArrowUp: at - 1, Home: 0, End: -1 }[key];
    if (step !== undefined) items.at(step)?.focus();
    else if (key[1]) return false;
    else {
      // Letters within half a second are one search. The same letter again steps through the items with it.
      if (event.timeStamp > this.#typedAt + 500 || this.#typed === key) this.#typed = "";
      this.#typedAt = event.timeStamp;
      (
        search(items, at + +!this.#typed, (this.#typed += key)) ?? search(items, at + 1, (this.#typed = key))
      )?.focus();
    }
    return true;
  }
}
