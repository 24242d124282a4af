import { raise } from "../flow/emitter.js";
import { refuse } from "./refuse.js";

export type Stop = () => void;

/** A model, a signal, an observable, a Bacon stream or an async iterable. */
export type Source<T> =
  | { subscribe(listener: (value: T) => void): unknown }
  | { onValue(listener: (value: T) => void): unknown }
  | AsyncIterable<T>;

type Subscribe<T> = (listener: (value: T) => void) => Stop | { unsubscribe?: Stop } | undefined;

/** Gives the listener each value of a source. An iterable that fails raises its error as an uncaught one. */
export function listen<T>(source: Source<T>, listener: (value: T) => void): Stop {
  const known = (source ?? {}) as { onValue?: Subscribe<T>; subscribe?: Subscribe<T> } & AsyncIterable<T>;
  const subscribe = known.onValue ?? known.subscribe;
  let isOpen = true;
  let end: ReturnType<Subscribe<T>>;
  const next = (value: T): void => {
    try {
      if (isOpen) listener(value);
    } catch (error) {
      raise(error);
    }
  };
  // Some observables take a function, and others an observer.
  if (subscribe) end = subscribe.call(source, Object.assign(next, { next }));
  else {
    const iterator =
      known[Symbol.asyncIterator]?.() ?? refuse("A source must be a signal, observable or async iterable.");
    end = () => void iterator.return?.();
    (async () => {
      for (let step; isOpen && !(step = await iterator.next()).done;) next(step.value);
    })().catch(raise);
  }
  return () => {
    isOpen = false;
    if (typeof end === "function") end();
    else end?.unsubscribe?.();
  };
}
