import type { Plugin } from "./component.js";
import type { Context } from "./context.js";

export type Stateful<State> = Context & { state: State; restate(next: Partial<State>): void };

const LEVELS = ["debug", "info", "warn", "error"] as const;

export type Logging = Context & { log: Pick<Console, (typeof LEVELS)[number]> };

/** Gives each key an instance of its own, which is discarded when it leaves the page. Use it first. */
export function spawn<Args extends unknown[]>(keyOf: (...args: Args) => unknown): Plugin<Args> {
  // Forks share their plugins, but not their instances.
  const families = new WeakMap<Context, Map<unknown, Context>>();
  return (root, ...args) => {
    const family = families.get(root) ?? new Map<unknown, Context>();
    const key = keyOf(...args);
    families.set(root, family);
    if (!family.has(key)) {
      const context = root.spawn();
      context.on("unload", () => context.isCached || family.get(key) !== context || family.delete(key));
      context.on("load", () => family.has(key) || family.set(key, context));
      family.set(key, context);
    }
    return family.get(key);
  };
}

/** Adds `state`, and `restate`, which merges into it and renders. */
export function restate<State extends object>(initial: State): Plugin {
  return (context) => {
    const stateful = context as Stateful<State>;
    stateful.state ??= { ...initial };
    stateful.restate ??= (next) => {
      stateful.state = { ...stateful.state, ...next };
      context.rerender();
    };
  };
}

/** Adds `log`, which writes under the component's name, and logs the lifecycle as `debug`. */
export function logger({ to = console }: { to?: Logging["log"] } = {}): Plugin {
  return (context) => {
    if ((context as Logging).log) return;
    const log = ((context as Logging).log = {} as Logging["log"]);
    for (const level of LEVELS) log[level] = (...args) => to[level](`[${context.name}]`, ...args);
    for (const event of ["beforerender", "load", "afterupdate", "afterreorder", "unload"] as const)
      context.on(event, () => log.debug(event));
  };
}

/** Keeps the element when it leaves the page, and uses it again: for maps, players and canvases. */
export function cache(): Plugin {
  return (context) => void (context.isCached = true);
}
