import type { ReadonlySignal } from "@preact/signals-core";
import type { Fields } from "../../../shared/model/plain-data.js";
import type { Stop } from "../../../shared/model/source.js";
import type { Router } from "../router.js";
import type { Expression } from "./expression.js";

/** What expressions can name. It inherits from the scope around it. */
export interface Scope extends Fields {
  /** Shows changes to plain data. Handlers do so by themselves, and models need no telling. */
  sync(): void;
}

/** Puts data and functions on a scope. It may return a function that cleans up. */
export type Controller<Own = Fields> = (scope: Scope & Own, element: HTMLElement) => unknown;

/** What a binder is told of its attribute. */
export interface BinderContext {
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
export type Binder = (element: HTMLElement, context: BinderContext) => unknown;

/** A controller that may expect more of its scope than can be known here. */
export type AnyController = { fill(scope: Scope, element: HTMLElement): unknown }["fill"];

export interface BindPageOptions {
  /** The top controller, or the data that its scope starts with. */
  controller?: AnyController | object;
  /** By the names that `bind-controller`, `bind-partial` and routes give. */
  controllers?: Record<string, AnyController>;
  /** By the name after `bind-`. */
  binders?: Record<string, Binder>;
  /** What `bind-route` shows. */
  router?: Router;
}

/** A page's options, and a signal that changes at each sync. */
export type Page = BindPageOptions & { state: ReadonlySignal<object>; sync(): void };

/** What the binders that add and remove elements need besides. */
export interface StructureContext extends BinderContext {
  readonly options: Page;
  watch(listener: (value: never) => void, expression?: Expression): void;
  /** Binds elements in a scope, which a controller may fill first. It is given this attribute's element. */
  bind(elements: Iterable<Element>, scope: Scope, controller?: AnyController): Stop;
}

/** A scope that inherits from another. Getters and setters among its members stay such. */
export function extend(outer: object, members: object = {}): Scope {
  return Object.create(outer, Object.getOwnPropertyDescriptors(members));
}
