import { untracked } from "@preact/signals-core";
import { Emitter } from "../../../shared/flow/emitter.js";
import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { setAttribute } from "../core/attributes.js";
import { Drawing, hostsOf, sense } from "../core/drawing.js";
import { attempt } from "../core/report.js";
import { commit } from "../core/templates.js";
import { parseMarkup, tag } from "./markup.js";

/** A function that returns an `html` template, or a compiled Handlebars template. */
export type ViewTemplate = (context: never, view: never) => unknown;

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
  return hostsOf((node as Element | null)?.closest?.("[data-view-cid]")).find((host) => host instanceof View);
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
  declare template?: ViewTemplate;
  /** Handlers or their names, by event and selector, such as "click li". */
  declare events?: Record<string, string | ((event: never) => unknown)>;

  readonly cid = `view${++lastId}`;
  readonly children: Record<string, View> = {};
  parent: View | null = null;
  readonly #drawing = new Drawing(this);
  readonly #lifetime = new AbortController();
  readonly #given: HTMLElement | undefined;
  #element: HTMLElement | undefined;
  #isRendered?: boolean;
  #isReady?: boolean;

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
    const element = (this.#element =
      this.#given ?? tag({ tagName: this.tagName, className: this.className, ...this.attributes }));
    setAttribute(element, "data-view-cid", this.cid);
    setAttribute(element, "data-view-name", this.name);
    for (const key in this.events) {
      const [type, selector] = key.split(/ (.*)/) as [string, string?];
      element.addEventListener(
        type,
        (event) => attempt(element, () => this.#handle(this.events?.[key], selector, event)),
        // Events that do not bubble can still be captured.
        { signal: this.#lifetime.signal, capture: /^(focus|blur)$/.test(type) },
      );
    }
    this.#drawing.bind(element);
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
  render(template: ViewTemplate | string | undefined = this.template): this {
    this.#isRendered = true;
    this.#drawing.render(this.el, () => {
      this.#draw(template);
      untracked(() => this.emit("render"));
    });
    return this;
  }

  /** Renders if need be, and appends the element, or has a function insert it. */
  appendTo(target: ParentNode | ((element: HTMLElement) => unknown)): this {
    if (!target) refuse("appendTo needs an element.");
    if (!this.#isRendered) this.render();
    if (typeof target === "function") target(this.el);
    else target.append(this.el);
    sense(this.el);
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
    const bound = listener.bind(this) as never;
    emitter.on(event as never, bound);
    this.#lifetime.signal.addEventListener("abort", () => emitter.off(event as never, bound));
    return this;
  }

  /** Ends the view. Its children are let go, not removed. */
  remove(): this {
    if (!hostsOf(this.el).includes(this)) return this;
    this.#drawing.bind();
    this.emit("remove");
    for (const child of Object.values(this.children)) this.removeChild(child);
    this.parent?.removeChild(this);
    this.#lifetime.abort();
    this.el.remove();
    return this;
  }

  /** @internal Yields the rendered element. That is how a template shows a view, wherever it meets one. */
  *[Symbol.iterator](): Generator<HTMLElement> {
    if (!this.#isRendered) this.render();
    yield this.el;
  }

  /** @internal */
  sense(): void {
    if (this.el.isConnected) this.#ready();
  }

  #draw(template?: ViewTemplate | string): void {
    if (!template) return;
    // Handlebars escapes data, so its strings are markup. Any other function's are text.
    if (typeof template === "function" && !("_setup" in template))
      return commit(template.call(this, this.context() as never, this as never), this.el);
    const view = (child?: View): object =>
      child?.parent === this
        ? { toHTML: () => `<template id=${child.cid}></template>` }
        : refuse("{{view}} needs addChild first.");
    // What `extend` and getters give a view is on its prototype, where Handlebars would not look.
    const content = parseMarkup(
      typeof template === "string"
        ? template
        : (template(
            this.context() as never,
            { helpers: { view }, allowProtoPropertiesByDefault: true } as never,
          ) as string),
    );
    for (const child of Object.values(this.children))
      content.getElementById(child.cid)?.replaceWith(...child);
    commit(content, this.el);
  }

  #ready(): void {
    if (this.#isReady) return;
    this.#isReady = true;
    if (!this.#isRendered) this.render();
    this.emit("ready");
    for (const child of Object.values(this.children)) child.#ready();
  }

  #handle(given: unknown, selector: string | undefined, event: Event): unknown {
    if (selector && !this.el.contains((event.target as Element).closest(selector))) return;
    const handler = typeof given === "function" ? given : this[given as keyof this];
    return typeof handler === "function"
      ? handler.call(this, event)
      : refuse(`"${given}" is not a function.`);
  }
}
