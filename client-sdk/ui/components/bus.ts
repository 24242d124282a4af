import { untracked } from "@preact/signals-core";
import type { Model } from "../../../shared/model/model.js";
import { checkShape } from "../../../shared/model/plain-data.js";
import type { ReadonlyModel } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import type { Stop } from "../../../shared/model/source.js";
import { attempt } from "../core/report.js";

/** The state and the events that an app and its components share. */
export interface Bus<State> {
  readonly state: ReadonlyModel<State>;
  getState(): State;
  /** Merges into the state, and emits nothing. */
  hydrate(change: Partial<State>): void;
  /** Merges into the state, then emits the event and one named after each key of the change. */
  emit(events: string | string[], change?: Partial<State> | ((state: State) => Partial<State>)): void;
  /** "*" hears every `emit`. A listener runs once for an `emit`, however many of its names match. */
  on(events: string | string[], listener: (state: State & { error?: unknown; node?: Element }) => void): Stop;
}

/** Listens to an app's events, and says whether one was for it. */
export type Hear = (names: string[], extra?: object) => unknown;

/** Returns whether anybody heard. */
export function fire(listeners: Set<Hear>, names: string[], extra?: object): unknown {
  return untracked(() => [...listeners].filter((hear) => listeners.has(hear) && hear(names, extra)).length);
}

/** The shared state and events as one party has them. Its listeners end with the signal. */
export function busOf<State>(
  state: Model<State>,
  listeners: Set<Hear>,
  where: Element | string,
  signal?: AbortSignal,
): Bus<State> {
  const hydrate = (change?: Partial<State>): void =>
    state.modify((before) => ({ ...before, ...checkShape(change ?? {}, Object, "A change") }));
  return {
    state: state.map((value) => value),
    getState: () => state.get(),
    hydrate,
    emit(events, change) {
      for (const name of [events].flat())
        if (/^((un)?mount|error)$/.test(name)) refuse(`Only the app emits "${name}".`);
      if (typeof change === "function")
        change = untracked(() => (change as (state: State) => Partial<State>)(state.get()));
      hydrate(change);
      fire(listeners, ["*", events, Object.keys({ ...change })].flat());
    },
    on(events, listener) {
      const hear: Hear = (names, extra) =>
        [events].flat().some((name) => names.includes(name)) && [
          attempt(where, () => listener({ ...state.get(), ...extra } as never)),
        ];
      const stop = (): unknown => listeners.delete(hear);
      if (!signal?.aborted) listeners.add(hear);
      signal?.addEventListener("abort", stop);
      return stop;
    },
  };
}
