import { untracked } from "@preact/signals-core";
import { Emitter } from "../../../shared/flow/emitter.js";
import { refuse } from "../../../shared/model/refuse.js";
import { Drawing, hostsOf } from "../core/drawing.js";
import { attempt } from "../core/report.js";
import { commit } from "../core/templates.js";

export type LifecycleEvent = "beforerender" | "load" | "afterupdate" | "afterreorder" | "unload";

/** What the contexts of one component share. */
export interface Definition {
  name: string;
  render(context: ComponentContext, ...args: unknown[]): unknown;
  events: [event: string, listener: (context: ComponentContext, ...args: unknown[]) => unknown][];
}

/** One instance of a component: its element, and whatever plugins add. It emits the lifecycle events too. */
export class ComponentContext extends Emitter<Record<LifecycleEvent, []>> {
  declare readonly name: string;
  /** Undefined until it has rendered. */
  declare element: HTMLElement | undefined;
  /** Whether the element is used again after it has left the page. */
  declare isCached?: boolean;
  readonly #drawing = new Drawing(this);
  #args: unknown[] = [];
  /** False once it has left the page; undefined before it has been there. */
  #isLoaded: boolean | undefined;
  readonly #definition: Definition;
  #container: DocumentFragment | undefined;

  /** @internal */
  constructor(definition: Definition) {
    super();
    this.#definition = definition;
    this.name = definition.name;
  }

  /** Makes another instance of the same component. */
  spawn(): ComponentContext {
    return new ComponentContext(this.#definition);
  }

  /** Renders with the latest arguments, whatever `update` would say. */
  rerender(): void {
    this.#drawing.render(`Component ${this.name}`, () => {
      const isFirst = !this.#container;
      const container = this.#container ?? new DocumentFragment();
      const drawn = this.#definition.render(this, ...this.#args);
      // A ready element stays where it is. A template's has left the container, so one found there is new.
      commit(drawn instanceof Element ? null : drawn, container);
      const [element = !isFirst && drawn instanceof Object && this.element, extra] =
        drawn instanceof Element ? [drawn] : container.children;
      if (!element || extra) refuse("It must render one element.");
      this.#container = container;
      untracked(() => {
        this.#adopt(element as HTMLElement);
        this.#fire(isFirst ? "beforerender" : "afterupdate");
      });
    });
  }

  /** @internal */
  call(args: unknown[]): HTMLElement {
    const before = this.#args;
    this.#args = args;
    if (this.#isLoaded === false && !this.isCached && !this.element?.isConnected)
      this.#isLoaded = this.#container = this.element = undefined;
    const votes = this.#container ? this.#ask("update", args, before) : [true];
    if (
      votes.length
        ? votes.some((vote) => vote)
        : args.length !== before.length || args.some((arg, i) => !Object.is(arg, before[i]))
    )
      this.rerender();
    // A first render that failed has been reported. Its stand-in is replaced once one succeeds.
    if (!this.element) this.#adopt(document.createElement("template"));
    return this.element as HTMLElement;
  }

  /** @internal */
  sense(wasMoved?: boolean): void {
    if (!this.#isLoaded !== !this.element?.isConnected) {
      this.#isLoaded = !this.#isLoaded;
      this.#fire(this.#isLoaded ? "load" : "unload");
    } else if (this.#isLoaded && wasMoved) this.#fire("afterreorder");
  }

  #adopt(element: HTMLElement): void {
    const old = this.element;
    if (old === element) return;
    const hosts = hostsOf(old);
    this.#drawing.bind((this.element = element));
    old?.replaceWith(element);
    // The component that returned this one's element took it next, and has the new one as its own too.
    for (const outer of hosts.slice(hosts.indexOf(this) + 1))
      if (outer instanceof ComponentContext) outer.#adopt(element);
  }

  #ask(event: string, ...args: unknown[]): unknown[] {
    return this.#definition.events
      .filter(([name]) => name === event)
      .map(([, listener]) => attempt(`Component ${this.name}`, () => listener(this, ...args)));
  }

  #fire(event: LifecycleEvent): void {
    this.#ask(event, this.element, ...this.#args);
    this.emit(event);
  }
}
