import { model, type Model } from "../../shared/model/model.js";

const mirrors = new WeakMap<object, Model<unknown>>();

/**
 * A model of what an emitter holds. There is one for each emitter, living as long as that does, so asking
 * again adds no listener and nobody has one to remove.
 */
export function mirror<T>(emitter: object, events: string[], read: () => T): Model<T> {
  if (!mirrors.has(emitter)) {
    const copy = model<unknown>(read());
    for (const name of events)
      (emitter as { on(name: string, listener: () => void): void }).on(name, () => copy.set(read()));
    mirrors.set(emitter, copy);
  }
  return mirrors.get(emitter) as Model<T>;
}
