import { batch, effect, signal, untracked } from "@preact/signals-core";
import { refuse } from "../../../shared/model/refuse.js";
import type { Stop } from "../../../shared/model/source.js";
import { attempt, report } from "../core/report.js";
import {
  extend,
  type AnyController,
  type BindPageOptions,
  type Page,
  type Scope,
  type StructureContext,
} from "./binder.js";
import { assign, evaluate } from "./expression.js";
import { parse } from "./parse.js";
import { bindPartial, bindRoute, repeat } from "./structure-binders.js";
import { VALUE_BINDERS } from "./value-binders.js";

export interface BoundPage {
  /** The top controller's scope. */
  readonly scope: Scope;
  /** Removes every listener and subscription. */
  stop: Stop;
}

/** Runs a controller or a handler, and syncs when its promise settles. */
function run(element: Element, page: Page, work: () => unknown): unknown {
  const result = attempt(element, work);
  if (result instanceof Promise) void result.then(page.sync);
  return result;
}

function walk(element: HTMLElement, scope: Scope, page: Page, stops: unknown[]): void {
  const controller = element.getAttribute("bind-controller");
  // Its copies get all the other attributes.
  if (element.matches("[bind-each],[bind-if]")) {
    stops.push(
      attempt(element, () => repeat(element, contextOf(element, scope, page, stops, "bind-each", ""))),
    );
    return;
  }
  if (controller !== null) {
    scope = extend(scope);
    stops.push(
      run(element, page, () =>
        (page.controllers?.[controller] ?? refuse(`There is no controller "${controller}".`))(scope, element),
      ),
    );
  }
  // Children come first, so that a <select> has its options when it gets its value.
  if (!element.matches("[bind-route],[bind-partial]"))
    for (const child of [...element.children]) walk(child as HTMLElement, scope, page, stops);
  // Sorted, so that a value is bound before a handler of the same event reads it.
  for (const name of element.getAttributeNames().sort())
    if (/^(bind|on)-(?!controller$)/.test(name))
      stops.push(attempt(element, () => apply(element, scope, page, stops, name)));
}

type Parts = [attribute: string, name: string, kind: string, argument: string];

/** Hands one attribute to its binder. */
function apply(element: HTMLElement, scope: Scope, page: Page, stops: unknown[], attribute: string): unknown {
  const binders: Record<string, unknown> = {
    ...VALUE_BINDERS,
    route: bindRoute,
    partial: bindPartial,
    ...page.binders,
  };
  const [, name, kind, argument] = /(?:bind-)?(([^-]*)-?(.*))/.exec(attribute) as never as Parts;
  const binder = binders[name] ?? binders[/^(href|src|disabled|title)$/.test(name) ? "attr" : kind];
  return ((binder as typeof repeat) ?? refuse(`There is no binder "${name}".`))(
    element,
    contextOf(element, scope, page, stops, attribute, binders[name] ? "" : argument || kind),
  );
}

/** Makes what a binder is told. Whatever must be undone goes into `stops`. */
function contextOf(
  element: HTMLElement,
  scope: Scope,
  page: Page,
  stops: unknown[],
  attribute: string,
  argument: string,
): StructureContext {
  const source = element.getAttribute(attribute) as string;
  return {
    scope,
    source,
    argument,
    options: page,
    bind: (elements, inner, controller) => bind(element, inner, page, elements, controller),
    assign: (value) => assign(parse(source), scope, value),
    watch(listener, expression = parse(source)) {
      let lastFault: unknown;
      stops.push(
        effect(() => {
          try {
            const value = page.state.value && evaluate(expression, scope);
            lastFault = untracked(() => void listener(value as never));
          } catch (error) {
            // A fault that lasts is reported once, not at every sync.
            if (lastFault !== (lastFault = String(error))) report(element, error);
          }
        }),
      );
    },
    listen(type, listener) {
      const handle = (event: Event): void =>
        batch(() => untracked(() => (run(element, page, () => listener(event)), page.sync())));
      element.addEventListener(type, handle);
      stops.push(() => element.removeEventListener(type, handle));
    },
  };
}

function bind(
  host: HTMLElement,
  scope: Scope,
  page: Page,
  elements: Iterable<Element>,
  controller?: AnyController,
): Stop {
  const stops = [run(host, page, () => controller?.(scope, host))];
  for (const element of [...elements]) walk(element as HTMLElement, scope, page, stops);
  return () => stops.splice(0).forEach((stop) => typeof stop === "function" && attempt(host, stop as Stop));
}

/**
 * Brings the `bind-*` and `on-*` attributes in an element to life.
 *
 * @example
 * bindPage(document.body, { controller: { level: latest(client.stream("levels")) } });
 */
export function bindPage(root: Element, options: BindPageOptions = {}): BoundPage {
  if (!root) refuse("bindPage needs an element.");
  const state = signal({});
  const sync = (): void => void (state.value = {});
  const { controller } = options;
  const isFunction = typeof controller === "function";
  // With no prototype, a name that nobody gave is undefined.
  const scope = extend({ __proto__: null, sync, router: options.router }, isFunction ? {} : controller);
  return {
    scope,
    stop: untracked(() =>
      bind(
        root as HTMLElement,
        scope,
        { ...options, state, sync },
        [root],
        isFunction ? (controller as AnyController) : undefined,
      ),
    ),
  };
}
