import { model, type Model } from "../../shared/model/model.js";
import { remember } from "../../shared/model/remember.js";

const mirrors = new WeakMap<object, Model<unknown>>();

/**
 * A model of what an emitter holds. There is one for each emitter, living as long as that does, so asking
 * again adds no listener and nobody has one to remove.
 */
export function mirror<T>(emitter: object, events: string[], read: () => T): Model<T> {
  return remember(mirrors, emitter, () => {
    const copy = model<unknown>(read());
    for (const name of events)
      (emitter as { on(name: string, listener: () => void): void }).on(name, () => copy.set(read()));
    return copy;
  }) as Model<T>;
}
