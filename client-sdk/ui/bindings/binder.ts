import type { Fields } from "../../../shared/model/plain-data.js";
import type { Stop } from "../../../shared/model/source.js";
import type { Router } from "../router.js";

/** What expressions can name. It inherits from the scope around it. */
export interface Scope extends Fields {
  /** Shows changes to plain data. Handlers do so by themselves, and models need no telling. */
  sync(): void;
}

/** Puts data and functions on a scope. It may return a function that cleans up. */
export type Controller = (scope: never, element: HTMLElement) => unknown;

/** One `bind-*` attribute. */
export interface Bound {
  readonly scope: Scope;
  /** The attribute's value. */
  readonly source: string;
  /** What follows the binder's name: "low" in `bind-class-low`. */
  readonly argument: string;
  /** Calls the listener with the expression's value, now and whenever it may have changed. */
  watch(listener: (value: unknown) => void): void;
  /** Writes to where the expression points. */
  assign(value: unknown): void;
  /** Listens on the element until it is unbound, and syncs after each event. */
  listen(type: string, listener: (event: Event) => unknown): void;
}

/** Gives an attribute its meaning. It may return a function that cleans up. */
export type Binder = (element: HTMLElement, bound: Bound) => unknown;

export interface BindOptions {
  /** The top controller, or the data that its scope starts with. */
  controller?: Controller | object;
  /** By the names that `bind-controller`, `bind-partial` and routes give. */
  controllers?: Record<string, Controller>;
  /** By the name after `bind-`. */
  binders?: Record<string, Binder>;
  /** What `bind-route` shows. */
  router?: Router;
}

/** What the binders that add and remove elements need besides. */
export interface Structure extends Bound {
  readonly options: BindOptions;
  /** Runs the work now, after each sync, and when a model that it read changes. */
  follow(work: () => void): void;
  /** Binds elements in a scope, which a controller may fill first. */
  bind(elements: Iterable<Element>, scope: Scope, controller?: Controller): Stop;
}
