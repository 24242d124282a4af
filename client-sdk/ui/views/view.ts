import { untracked } from "@preact/signals-core";
import { Emitter } from "../../../shared/flow/emitter.js";
import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { Drawing } from "../core/drawing.js";
import { residentsOf, sense } from "../core/lifecycle.js";
import { attempt } from "../core/report.js";
import { TO_NODE, commit } from "../core/templates.js";
import { parseMarkup, tag } from "./markup.js";

/** A function that returns an `html` template, or a compiled Handlebars template. */
export type Template = (context: never, view: never) => unknown;

/** What a view's constructor, or `extend`, sets on it. */
export type ViewOptions<V> = Partial<V> & Record<string, unknown> & ThisType<V>;

type ViewEvents = Record<"render" | "ready" | "remove", []> &
  Record<"appendModel" | "removeModel", [model: ReadonlyModel<unknown>, view: View]>;

interface Listenable {
  on(event: never, listener: never): unknown;
  off(event: never, listener: never): unknown;
}

let lastId = 0;

/** The view whose element is, or most closely contains, this node. */
export function viewOf(node: EventTarget | null): View | undefined {
  const element = (node as Element | null)?.closest?.("[data-view-cid]");
  return element ? [...residentsOf(element)].find((resident) => resident instanceof View) : undefined;
}

/**
 * An object with an element, a template and children. It renders again when a model that it read changes.
 *
 * @example
 * new View({ tagName: "p", template: () => html`${litres} l` }).appendTo(document.body);
 */
export class View extends Emitter<ViewEvents> {
  // Only declared, so that a subclass or the options may give them.
  /** Appears in errors, and as `data-view-name`. */
  declare name?: string;
  /** Default "div". */
  declare tagName?: string;
  declare className?: string;
  declare attributes?: Record<string, unknown>;
  declare template?: Template;
  /** Handlers or their names, by event and selector, such as "click li". */
  declare events?: Record<string, string | ((event: never) => unknown)>;

  readonly cid = `view${++lastId}`;
  readonly children: Record<string, View> = {};
  parent: View | null = null;
  readonly #drawing = new Drawing();
  readonly #lifetime = new AbortController();
  readonly #given: HTMLElement | undefined;
  #element: HTMLElement | undefined;
  #isRendered = false;
  #isReady = false;

  constructor({ el, ...options }: ViewOptions<View> = {}) {
    super();
    this.#given = el;
    Object.assign(this, options).initialize();
  }

  /** Makes a subclass from an object's members. */
  static extend<Base extends new (options: never) => View>(
    this: Base,
    members: ViewOptions<InstanceType<Base>>,
  ): Base {
    const made = class extends (this as unknown as typeof View) {};
    Object.assign(made.prototype, members);
    return made as unknown as Base;
  }

  /** Made when first needed, as a subclass's fields are not there yet while the constructor runs. */
  get el(): HTMLElement {
    if (this.#element) return this.#element;
    const { tagName, className, attributes, name, events } = this;
    const element = (this.#element = this.#given ?? tag({ tagName, className, ...attributes }));
    Object.assign(element.dataset, { viewCid: this.cid }, name && { viewName: name });
    for (const [key, given] of Object.entries(events ?? {})) {
      const [type = "", selector] = key.split(/ (.*)/);
      const handle = (event: Event): unknown => {
        const handler: unknown = typeof given === "string" ? this[given as keyof this] : given;
        return (
          (!selector || element.contains((event.target as Element).closest(selector))) &&
          (typeof handler === "function" ? handler.call(this, event) : refuse(`No method "${given}".`))
        );
      };
      // Events that do not bubble can still be captured.
      const options = { signal: this.#lifetime.signal, capture: /^(focus|blur)$/.test(type) };
      element.addEventListener(type, (event) => attempt(element, () => handle(event)), options);
    }
    this.#drawing.liveIn(element);
    residentsOf(element).add(this);
    return element;
  }

  /** Runs at the end of the constructor, for views made with `extend` or options. */
  initialize(): void {}

  /** What the template is given. */
  context(): unknown {
    return this;
  }

  $<Found extends Element = HTMLElement>(selector: string): Found | null {
    return this.el.querySelector(selector);
  }

  /** Renders the view's template, another template, or a string of trusted markup. */
  render(template: Template | string | undefined = this.template): this {
    const { el } = this;
    this.#isRendered = true;
    this.#drawing.draw(() =>
      attempt(el, () => {
        this.draw(template);
        untracked(() => this.emit("render"));
      }),
    );
    return this;
  }

  /** Renders if need be, and appends the element, or has a function insert it. */
  appendTo(target: ParentNode | ((element: HTMLElement) => unknown)): this {
    const element = this[TO_NODE]();
    if (typeof target === "function") target(element);
    else target.append(element);
    sense(element);
    return this;
  }

  addChild<Child extends View>(child: Child): Child {
    child.parent?.removeChild(child);
    this.children[child.cid] = child;
    child.parent = this;
    // Not at once, so that it can be placed first.
    if (this.#isReady) queueMicrotask(() => child.parent === this && child.#ready());
    return child;
  }

  removeChild<Child extends View>(child: Child): Child {
    if (child.parent === this) child.parent = null;
    delete this.children[child.cid];
    return child;
  }

  /** Listens until this view is removed. */
  listenTo(emitter: Listenable, event: string, listener: (this: this, ...args: never) => unknown): this {
    const args = [event, listener.bind(this)] as [never, never];
    emitter.on(...args);
    this.#lifetime.signal.addEventListener("abort", () => emitter.off(...args));
    return this;
  }

  /** Ends the view. Its children are let go, not removed. */
  remove(): this {
    if (!residentsOf(this.el).delete(this)) return this;
    this.emit("remove");
    for (const child of Object.values(this.children)) this.removeChild(child);
    this.parent?.removeChild(this);
    this.#lifetime.abort();
    this.#drawing.liveIn();
    this.el.remove();
    return this;
  }

  /** @internal */
  [TO_NODE](): HTMLElement {
    return (this.#isRendered ? this : this.render()).el;
  }

  /** @internal */
  sense(): void {
    if (this.el.isConnected) this.#ready();
  }

  protected draw(template?: Template | string): void {
    if (!template) return;
    // Handlebars escapes data, so its strings are markup. Any other function's are text.
    if (typeof template !== "string" && !("_setup" in template))
      return commit(template.call(this, this.context() as never, this as never), this.el);
    const view = (child?: View): object =>
      child?.parent === this
        ? { toHTML: () => `<template data-view-slot=${child.cid}></template>` }
        : refuse("{{view}} needs a view that was added with addChild.");
    const content = parseMarkup(
      typeof template === "string"
        ? template
        : (template(this.context() as never, { helpers: { view } } as never) as string),
    );
    for (const slot of content.querySelectorAll<HTMLElement>("[data-view-slot]"))
      slot.replaceWith(this.children[slot.dataset.viewSlot as string]?.[TO_NODE]() ?? "");
    commit(content, this.el);
  }

  #ready(): void {
    if (this.#isReady) return;
    this.#isReady = true;
    this[TO_NODE]();
    this.emit("ready");
    for (const child of Object.values(this.children)) child.#ready();
  }
}
