import { batch, effect, signal, untracked } from "@preact/signals-core";
import { refuse } from "../../../shared/model/refuse.js";
import type { Stop } from "../../../shared/model/source.js";
import { attempt, report } from "../core/report.js";
import type { BindOptions, Binder, Controller, Scope, Structure } from "./binder.js";
import { assign, evaluate, type Expression } from "./expression.js";
import { parse } from "./parse.js";
import { REPEATERS, STRUCTURE_BINDERS } from "./structure-binders.js";
import { VALUE_BINDERS, bindEvent } from "./value-binders.js";

export interface Page {
  /** The top controller's scope. */
  readonly scope: Scope;
  /** Removes every listener and subscription. */
  unbind: Stop;
}

/**
 * Brings the `bind-*` and `on-*` attributes in an element to life.
 *
 * @example
 * bindPage(document.body, { controller: { level: latest(client.stream("levels")) } });
 */
export function bindPage(root: Element, options: BindOptions = {}): Page {
  const binders = new Map(Object.entries({ ...VALUE_BINDERS, ...STRUCTURE_BINDERS, ...options.binders }));
  const version = signal({});
  const sync = (): void => void (version.value = {});

  /** Runs a controller or a handler, and syncs again when its promise settles. */
  const run = (element: Element, work: () => unknown): unknown => {
    const result = attempt(element, work);
    if (result instanceof Promise) void result.catch((error) => report(element, error)).then(sync);
    return result;
  };

  function apply(element: HTMLElement, name: string, source: string, scope: Scope, stops: unknown[]): void {
    const [, prefix, whole = "", kind = "", argument = ""] = /^(bind|on)-(([^-]*)-?(.*))/.exec(name) ?? [];
    let parsed: Expression | undefined;
    let lastFault: unknown;
    const bound: Structure = {
      scope,
      source,
      options,
      bind,
      argument: binders.has(whole) ? "" : argument || kind,
      follow: (work) =>
        stops.push(
          effect(() => {
            try {
              lastFault = version.value && work();
            } catch (error) {
              // A fault that lasts is reported once, not at every sync.
              if (lastFault !== (lastFault = String(error))) report(element, error);
            }
          }),
        ),
      watch(listener) {
        const expression = (parsed ??= parse(source));
        bound.follow(() => {
          const value = evaluate(expression, scope);
          untracked(() => listener(value));
        });
      },
      assign: (value) => assign((parsed ??= parse(source)), scope, value),
      listen(type, listener) {
        const handle = (event: Event): void =>
          batch(() => untracked(() => (run(element, () => listener(event)), sync())));
        element.addEventListener(type, handle);
        stops.push(() => element.removeEventListener(type, handle));
      },
    };
    if (prefix === "on") return bindEvent(element, bound, whole);
    const isAttribute = /^(href|src|disabled|title)$/.test(whole);
    const binder = binders.get(whole) ?? binders.get(isAttribute ? "attr" : kind);
    stops.push(((binder as Binder | undefined) ?? refuse(`There is no binder "${whole}".`))(element, bound));
  }

  function walk(element: HTMLElement, scope: Scope, stops: unknown[]): void {
    const use = (name: string): unknown =>
      attempt(element, () => apply(element, name, element.getAttribute(name) ?? "", scope, stops));
    const names = element.getAttributeNames().filter((name) => /^(bind|on)-(?!controller$)/.test(name));
    for (const name of REPEATERS) if (names.includes(name)) return void use(name);
    const name = element.getAttribute("bind-controller");
    if (name !== null) {
      scope = Object.create(scope);
      const controller = options.controllers?.[name] ?? (() => refuse(`There is no controller "${name}".`));
      stops.push(run(element, () => controller(scope as never, element)));
    }
    // Children come first, so that a <select> has its options when it gets its value.
    if (!element.matches("[bind-route],[bind-partial]"))
      for (const child of [...element.children]) walk(child as HTMLElement, scope, stops);
    // Sorted, so that a value is bound before a handler of the same event reads it.
    names.sort().forEach(use);
  }

  function bind(elements: Iterable<Element>, scope: Scope, controller?: Controller): Stop {
    const all = [...elements] as HTMLElement[];
    const host = all[0] === root ? root : (all[0]?.parentElement ?? root);
    const stops = [controller && run(host, () => controller(scope as never, host as HTMLElement))];
    for (const element of all) walk(element, scope, stops);
    return () => stops.splice(0).forEach((stop) => typeof stop === "function" && attempt(host, stop as Stop));
  }

  const { controller, router } = options;
  const isFunction = typeof controller === "function";
  // With no prototype, a name that nobody gave is undefined.
  const scope: Scope = Object.assign(Object.create(null), { sync, router }, isFunction ? {} : controller);
  return {
    scope,
    unbind: untracked(() => bind([root], scope, isFunction ? (controller as Controller) : undefined)),
  };
}
