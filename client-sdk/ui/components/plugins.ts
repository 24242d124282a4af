import { remember } from "../../../shared/model/remember.js";
import type { ComponentPlugin } from "./component.js";
import type { ComponentContext } from "./context.js";

export type StatefulContext<State> = ComponentContext & { state: State; restate(next: Partial<State>): void };

export type LoggingContext = ComponentContext & { log: Pick<Console, "debug" | "info" | "warn" | "error"> };

/** Gives each key an instance of its own, which is discarded when it leaves the page. Use it first. */
export function spawn<Args extends unknown[]>(keyOf: (...args: Args) => unknown): ComponentPlugin<Args> {
  // Forks share their plugins, but not their instances.
  const families = new WeakMap<ComponentContext, Map<unknown, ComponentContext>>();
  return (root, ...args) => {
    const family = remember(families, root, () => new Map());
    const key = keyOf(...args);
    return remember(family, key, () => {
      const context = root.spawn();
      return context
        .on("unload", () => context.isCached || family.get(key) !== context || family.delete(key))
        .on("load", () => remember(family, key, () => context));
    });
  };
}

/** Adds `state`, and `restate`, which merges into it and renders. */
export function restate<State extends object>(initial: State): ComponentPlugin {
  return (context) => {
    const stateful = context as StatefulContext<State>;
    stateful.state ??= { ...initial };
    stateful.restate ??= (next) => {
      stateful.state = { ...stateful.state, ...next };
      context.rerender();
    };
  };
}

/** Adds `log`, which writes under the component's name, and logs the lifecycle as `debug`. */
export function logger({ to = console }: { to?: LoggingContext["log"] } = {}): ComponentPlugin {
  return (context) => {
    if ((context as LoggingContext).log) return;
    const log = ((context as LoggingContext).log = {} as LoggingContext["log"]);
    for (const level of ["debug", "info", "warn", "error"] as const)
      log[level] = (...args) => to[level](`[${context.name}]`, ...args);
    for (const event of ["beforerender", "load", "afterupdate", "afterreorder", "unload"] as const)
      context.on(event, () => log.debug(event));
  };
}

/** Keeps the element when it leaves the page, and uses it again: for maps, players and canvases. */
export function cache(): ComponentPlugin {
  return (context) => void (context.isCached = true);
}
