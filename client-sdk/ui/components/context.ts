import { untracked } from "@preact/signals-core";
import { Emitter } from "../../../shared/flow/emitter.js";
import { refuse } from "../../../shared/model/refuse.js";
import { Drawing } from "../core/drawing.js";
import { residentsOf } from "../core/lifecycle.js";
import { attempt } from "../core/report.js";
import { commit } from "../core/templates.js";

export type LifecycleEvent = "beforerender" | "load" | "afterupdate" | "afterreorder" | "unload";

/** What the contexts of one component share. */
export interface Definition {
  name: string;
  render(context: Context, ...args: unknown[]): unknown;
  listeners: [event: string, listener: (context: Context, ...args: unknown[]) => unknown][];
}

/** One instance of a component: its element, and whatever plugins add. It emits the lifecycle events too. */
export class Context extends Emitter<Record<LifecycleEvent, []>> {
  /** Undefined until it has rendered. */
  element: HTMLElement | undefined;
  /** Whether the element is used again after it has left the page. */
  isCached = false;
  readonly #definition: Definition;
  readonly #drawing = new Drawing();
  #container: DocumentFragment | undefined;
  #args: unknown[] = [];
  #isLoaded = false;
  #hasLeft = false;

  /** @internal */
  constructor(definition: Definition) {
    super();
    this.#definition = definition;
  }

  get name(): string {
    return this.#definition.name;
  }

  /** Makes another instance of the same component. */
  spawn(): Context {
    return new Context(this.#definition);
  }

  /** Renders with the latest arguments, whatever `update` would say. */
  rerender(): void {
    this.#drawing.draw(() =>
      attempt(`Component ${this.name}`, () => {
        const isFirst = !this.#container;
        const container = this.#container ?? new DocumentFragment();
        commit(this.#definition.render(this, ...this.#args), container);
        // The element has usually left the container, and lit-html updates it where it is. One found here is new.
        const [element = isFirst ? undefined : this.element, extra] = container.children;
        if (!element || extra) refuse("It must render one element.");
        this.#container = container;
        untracked(() => {
          if (element !== this.element) this.#adopt(element as HTMLElement, true);
          this.#fire(isFirst ? "beforerender" : "afterupdate");
        });
      }),
    );
  }

  /** @internal */
  call(args: unknown[]): HTMLElement {
    const before = this.#args;
    this.#args = args;
    if (this.#hasLeft && !this.isCached && !this.element?.isConnected)
      this.#container = this.element = void residentsOf(this.element as Node).delete(this);
    this.#hasLeft = false;
    const votes = this.#container ? this.#ask("update", args, before) : [true];
    const differs = args.length !== before.length || args.some((arg, i) => !Object.is(arg, before[i]));
    if (votes.length ? votes.some(Boolean) : differs) this.rerender();
    // A first render that failed has been reported. Its stand-in is replaced once one succeeds.
    if (!this.element) this.#adopt(document.createElement("template"), false);
    return this.element as HTMLElement;
  }

  /** @internal */
  sense(wasMoved?: boolean): void {
    const wasLoaded = this.#isLoaded;
    this.#isLoaded = !!this.element?.isConnected;
    if (wasLoaded !== this.#isLoaded) {
      this.#hasLeft = wasLoaded;
      this.#fire(wasLoaded ? "unload" : "load");
    } else if (wasLoaded && wasMoved) this.#fire("afterreorder");
  }

  #adopt(element: HTMLElement, isReplacing: boolean): void {
    const old = this.element;
    this.element = element;
    if (old) {
      residentsOf(old).delete(this);
      if (isReplacing) {
        if (old.parentNode) old.replaceWith(element);
        // A component that returned this one's element has it as its own.
        for (const outer of residentsOf(old)) if (outer instanceof Context) outer.#adopt(element, false);
      }
    }
    residentsOf(element).add(this);
    this.#drawing.liveIn(element);
  }

  #ask(event: string, ...args: unknown[]): unknown[] {
    return this.#definition.listeners
      .filter(([name]) => name === event)
      .map(([, listener]) => attempt(`Component ${this.name}`, () => listener(this, ...args)));
  }

  #fire(event: LifecycleEvent): void {
    this.#ask(event, this.element, ...this.#args);
    this.emit(event);
  }
}
