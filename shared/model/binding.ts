import { model, type Model } from "./model.js";
import { listen, type Source, type Stop } from "./source.js";

export interface BindingOptions<T> {
  /** Reads the control. */
  get(): T;
  /** Writes to the control. */
  set(value: T): void;
  /** Says when to read the control. Its values are ignored. */
  events: Source<unknown>;
  /** Default: what the control holds. */
  initValue?: T;
}

/** A model of a control. `stop` ends both directions. */
export type Binding<T> = Model<T> & { stop: Stop };

/**
 * A model that is bound both ways to something outside, such as a slider of another library.
 *
 * @example
 * const volume = binding({ get: () => dial.position, set: (to) => dial.turn(to), events: dial.turns });
 */
export function binding<T>({ get, set, events, initValue }: BindingOptions<T>): Binding<T> {
  if (initValue !== undefined) set(initValue);
  const bound = model(initValue === undefined ? get() : initValue);
  const feed = bound.addSource({
    subscribe: (take: (value: T) => void) => listen(events, () => take(get())),
  });
  const stopWriting = feed.subscribe(set);
  return Object.assign(bound, { stop: () => (feed.stop(), stopWriting()) });
}
