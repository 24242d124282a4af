import { untracked } from "@preact/signals-core";
import { Emitter } from "../../../shared/flow/emitter.js";
import { model } from "../../../shared/model/model.js";
import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import type { Stop } from "../../../shared/model/source.js";
import { report } from "../core/report.js";
import { render } from "../core/templates.js";

/** The state and the events that an app and its components share. */
export interface Bus<State> {
  readonly state: ReadonlyModel<State>;
  getState(): State;
  /** Merges into the state, and emits nothing. */
  hydrate(change: Partial<State>): void;
  /** Merges into the state, then emits the event and one named after each key of the change. */
  emit(events: string | string[], change?: Partial<State> | ((state: State) => Partial<State>)): void;
  /** "*" hears every event. A listener runs once for an `emit`, however many of its names match. */
  on(events: string | string[], listener: (state: State & { error?: unknown; node?: Element }) => void): Stop;
}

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

type Mounts<State, Extra> = Record<string, Mount<State, Extra>>;

export interface App<State, Extra = object> extends Bus<State> {
  add(components: Mounts<State, Extra>): void;
  /** What the plugin returns for a node is added to its components' contexts. */
  use(plugin: (node: HTMLElement, context: MountContext<State>) => Partial<Extra> | void): void;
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
): App<State, Extra> {
  const known = new Map(Object.entries(components));
  const plugins: Parameters<App<State, Extra>["use"]>[0][] = [];
  const mounted = new Map<HTMLElement, Map<string, [lifetime: AbortController, unmount?: unknown]>>();
  const emitter = new Emitter<{ fire: [names: string[], extra: object] }>();
  const state = model(initial);

  const fire = (names: string[], extra = {}): unknown => untracked(() => emitter.emit("fire", names, extra));
  let errorListeners = 0;
  const fail = (node: Element, error: unknown): unknown =>
    errorListeners ? fire(["error"], { error, node }) : report(node, error);

  const bus: Bus<State> = {
    state: state.map((value) => value),
    getState: () => state.get(),
    hydrate: (change) => state.modify((before) => ({ ...before, ...change })),
    emit(events, given = {}) {
      const names = [events].flat();
      for (const name of names)
        if (/^((un)?mount|error)$/.test(name)) refuse(`Only the app emits "${name}".`);
      const change = untracked(() => (typeof given === "function" ? given(state.get()) : given));
      bus.hydrate(change);
      fire(["*", ...names, ...Object.keys(change ?? {})]);
    },
    on(events, listener) {
      const wanted = [events].flat();
      let weight = +wanted.includes("error");
      const hear = (names: string[], extra: object): unknown =>
        wanted.some((name) => names.includes(name)) && listener({ ...state.get(), ...extra });
      errorListeners += weight;
      emitter.on("fire", hear);
      return () => {
        errorListeners -= weight;
        weight = 0;
        emitter.off("fire", hear);
      };
    },
  };

  const start = (node: HTMLElement, name: string): void => {
    const mount = known.get(name) as (Mount<State> & { render?: Mount<State> }) | undefined;
    const here = mounted.get(node) ?? new Map<string, [AbortController, unknown?]>();
    // A name that is not known may be added later.
    if (!mount || here.has(name)) return;
    const lifetime = new AbortController();
    const { signal } = lifetime;
    const own = (stop: Stop): Stop => (
      signal.aborted ? stop() : signal.addEventListener("abort", stop),
      stop
    );
    const context: MountContext<State> = {
      ...bus,
      signal,
      on: (events, listener) => own(bus.on(events, listener)),
      render: (template) => void own(render(template, node)),
    };
    const abandon = (error: unknown): void => {
      lifetime.abort();
      here.delete(name);
      fail(node, error);
    };
    const keep = (unmount?: unknown): unknown => here.set(name, [lifetime, unmount]);
    mounted.set(node, here);
    keep();
    try {
      const extras = plugins.map((plugin) => plugin(node, context));
      const result = (mount.render ?? mount)(node, Object.assign({}, ...extras, context));
      if (result instanceof Promise) result.then(keep, abandon);
      else keep(result);
    } catch (error) {
      abandon(error);
    }
  };

  return {
    ...bus,
    add: (more) => Object.entries(more).forEach(([name, mount]) => known.set(name, mount)),
    use: (plugin) => void plugins.push(plugin),
    mount(attributes = "data-component") {
      for (const attribute of [attributes].flat())
        for (const node of document.querySelectorAll<HTMLElement>(`[${attribute}]`))
          for (const name of node.getAttribute(attribute)?.split(/\s+/) ?? []) start(node, name);
      fire(["mount"]);
    },
    unmount() {
      for (const [node, here] of mounted) {
        for (const [name, [lifetime, unmount]] of here) {
          if (typeof unmount !== "function" && node.isConnected) continue;
          here.delete(name);
          try {
            if (typeof unmount === "function") unmount(node);
          } catch (error) {
            fail(node, error);
          }
          lifetime.abort();
        }
        if (!here.size) mounted.delete(node);
      }
      fire(["unmount"]);
    },
  };
}
