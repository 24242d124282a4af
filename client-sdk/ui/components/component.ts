import { untracked } from "@preact/signals-core";
import { refuse } from "../../../shared/model/refuse.js";
import { ComponentContext, type Definition, type LifecycleEvent } from "./context.js";

/** Runs before each call is rendered. It changes the context, or returns another to render with. */
export type ComponentPlugin<Args extends unknown[] = unknown[]> = (
  context: ComponentContext,
  ...args: Args
) => ComponentContext | void;

type Listeners<Args extends unknown[], Ctx> = Record<
  LifecycleEvent,
  (context: Ctx, element: HTMLElement, ...args: Args) => unknown
> & { update(context: Ctx, args: Args, previous: Args): boolean };

type Render<Args extends unknown[], Ctx> = (context: Ctx, ...args: Args) => unknown;

export interface Component<Args extends unknown[] = [], Ctx = ComponentContext> {
  /** Returns the element, rendered again if the arguments differ from the last. */
  (...args: Args): HTMLElement;
  readonly render: Render<Args, Ctx>;
  on<Name extends keyof Listeners<Args, Ctx>>(event: Name, listener: Listeners<Args, Ctx>[Name]): this;
  off<Name extends keyof Listeners<Args, Ctx>>(event: Name, listener: Listeners<Args, Ctx>[Name]): this;
  use(plugin: ComponentPlugin<Args>): this;
  /** A component of its own, which starts with this one's listeners and plugins. */
  fork(name?: string): Component<Args, Ctx>;
}

function define(definition: Definition, plugins: ComponentPlugin[]): Component<unknown[]> {
  const root = new ComponentContext(definition);
  const made: Component<unknown[]> = Object.assign(
    (...args: unknown[]) =>
      untracked(() =>
        plugins
          .reduce((context, plugin) => {
            const given = plugin(context, ...args);
            return given instanceof ComponentContext ? given : context;
          }, root)
          .call(args),
      ),
    {
      render: definition.render,
      on(event: string, listener: unknown) {
        definition.events = [...definition.events, [event, listener as () => void]];
        return made;
      },
      off(event: string, listener: unknown) {
        definition.events = definition.events.filter(([name, known]) => name !== event || known !== listener);
        return made;
      },
      use: (plugin: ComponentPlugin) => ((plugins = [...plugins, plugin]), made),
      fork: (name = definition.name) => define({ ...definition, name }, plugins),
    },
  );
  return made;
}

/**
 * Makes a function that renders one element and keeps it up to date. For an element per item, use `spawn`.
 *
 * @example
 * const gauge = component("gauge", (context, litres: number) => html`<output>${litres} l</output>`);
 * document.body.append(gauge(40));
 * gauge(42);
 */
export function component<Args extends unknown[], Ctx = ComponentContext>(
  ...given: [render: Render<Args, Ctx>] | [name: string, render: Render<Args, Ctx>]
): Component<Args, Ctx> {
  const render = given.at(-1) as Definition["render"];
  if (typeof render !== "function") refuse("component needs a function.");
  return define({ name: given[1] ? (given[0] as string) : render.name, render, events: [] }, []) as never;
}
