import { model } from "../../../shared/model/model.js";
import { remember } from "../../../shared/model/remember.js";
import type { Stop } from "../../../shared/model/source.js";
import { attempt, report } from "../core/report.js";
import { render } from "../core/templates.js";
import { busOf, fire, type Bus, type Hear } from "./bus.js";

export interface MountContext<State> extends Bus<State> {
  /** Aborted when the component is unmounted. */
  readonly signal: AbortSignal;
  /** Fills the node, and keeps it up to date until then. */
  render(template: () => unknown): void;
}

/** Brings a node to life. Only one that returns a function is unmounted with the others. */
export type Mount<State, Extra = object> = (
  node: HTMLElement,
  context: MountContext<State> & Extra,
) => unknown;

/** What it returns for a node is added to its components' contexts. */
export type AppPlugin<State, Extra = object> = (
  node: HTMLElement,
  context: MountContext<State>,
) => Partial<Extra> | void;

type Mounts<State, Extra> = Record<string, Mount<State, Extra>>;

export interface PageApp<State, Extra = object> extends Bus<State> {
  add(components: Mounts<State, Extra>): void;
  use(plugin: AppPlugin<State, Extra>): void;
  /** Mounts whatever is named by these attributes and is not mounted yet. Default "data-component". */
  mount(attributes?: string | string[]): void;
  unmount(): void;
}

/**
 * Mounts components on a server's markup.
 *
 * @example
 * createApp({ clock: (node, { render }) => render(() => html`${time}`) }).mount();
 */
export function createApp<State extends object = Record<string, unknown>, Extra = object>(
  components: Mounts<NoInfer<State>, Extra> = {},
  initial = {} as State,
): PageApp<State, Extra> {
  const state = model(initial);
  const listeners = new Set<Hear>();
  const plugins: AppPlugin<State, Extra>[] = [];
  const mounted = new WeakMap<Element, Set<string>>();
  /** For each mounted component, what unmounts it if it is to go. */
  const unmounts = new Set<Stop>();

  const fail = (node: Element, error: unknown): unknown =>
    fire(listeners, ["error"], { error, node }) || report(node, error);

  const start = (node: HTMLElement, name: string): void => {
    const names = remember(mounted, node, () => new Set());
    // A name that is not known may be added later.
    if (!components[name] || names.has(name)) return;
    const mount = components[name] as Mount<State> & { render?: Mount<State> };
    const lifetime = new AbortController();
    const signal = lifetime.signal;
    const context: MountContext<State> = {
      ...busOf(state, listeners, node, signal),
      signal,
      render: (template) => signal.aborted || signal.addEventListener("abort", render(template, node)),
    };
    let result: unknown;
    const end = (): unknown => unmounts.delete(unmount) && (names.delete(name), lifetime.abort());
    const unmount = (): void => {
      if (typeof result === "function") attempt(node, () => (result as (node: Element) => void)(node), fail);
      else if (node.isConnected) return;
      end();
    };
    names.add(name);
    unmounts.add(unmount);
    result = attempt(
      node,
      () =>
        (mount.render ?? mount)(
          node,
          Object.assign({}, ...plugins.map((plugin) => plugin(node, context)), context),
        ),
      (_, error) => {
        end();
        fail(node, error);
      },
    );
    // One that was unmounted while it was still starting is cleaned up when it has started.
    if (result instanceof Promise)
      void result.then((value) => ((result = value), signal.aborted && unmount()));
  };

  return {
    ...busOf(state, listeners, "App"),
    add: (more) => (components = { ...components, ...more }),
    use: (plugin) => plugins.push(plugin),
    mount(attributes = "data-component") {
      for (const attribute of [attributes].flat())
        for (const node of document.querySelectorAll<HTMLElement>(`[${attribute}]`))
          for (const name of (node.getAttribute(attribute) as string).match(/\S+/g) ?? []) start(node, name);
      fire(listeners, ["mount"]);
    },
    unmount() {
      for (const unmount of [...unmounts]) unmount();
      fire(listeners, ["unmount"]);
    },
  };
}
