/** Maps each event's name to its listeners' arguments. */
export type EventMap<Events> = { [Name in keyof Events]: unknown[] };

type Listener = (...args: never) => void;

type Registration = [listener: Listener, once: boolean];

// Kept outside the instance, so that Emitter works as a mixin, whose constructor never runs.
const registry = new WeakMap<object, Map<PropertyKey, Registration[]>>();

function register(emitter: object, name: PropertyKey, listener: Listener, once: boolean): void {
  if (typeof listener !== "function")
    throw new TypeError(`The listener for "${String(name)}" is not a function.`);
  const events = registry.get(emitter) ?? new Map<PropertyKey, Registration[]>();
  const current = events.get(name) ?? [];
  // Lists are replaced and never changed, so an emit in progress is not disturbed.
  if (!current.some(([known]) => known === listener)) events.set(name, [...current, [listener, once]]);
  registry.set(emitter, events);
}

/** Raises an error as an uncaught one, without unwinding the caller. */
export function raise(error: unknown): void {
  queueMicrotask(() => {
    throw error;
  });
}

/**
 * A typed event emitter. Listeners run in the order they were added. One that throws does not stop the
 * others; its error is raised as an uncaught one.
 *
 * @example
 * const pump = new Emitter<{ flow: [litres: number] }>();
 * pump.on("flow", (litres) => console.log(litres)).emit("flow", 12);
 */
export class Emitter<Events extends EventMap<Events> = Record<string, unknown[]>> {
  on<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this {
    register(this, name, listener, false);
    return this;
  }

  /** Listens for the next such event only. */
  one<Name extends keyof Events>(name: Name, listener: (...args: Events[Name]) => void): this {
    register(this, name, listener, true);
    return this;
  }

  /** Removes a listener; without one, all of that event's; without a name, all. */
  off<Name extends keyof Events>(name?: Name, listener?: (...args: Events[Name]) => void): this {
    const events = registry.get(this);
    if (name === undefined) events?.clear();
    else {
      const rest = events?.get(name)?.filter(([known]) => listener && known !== listener);
      if (rest?.length) events?.set(name, rest);
      else events?.delete(name);
    }
    return this;
  }

  /** Returns false if the first argument is a cancelable `Event` and a listener prevented its default. */
  emit<Name extends keyof Events>(name: Name, ...args: Events[Name]): boolean {
    const events = registry.get(this);
    const due = events?.get(name) ?? [];
    for (const registration of due) {
      const current = events?.get(name);
      if (current !== due && !current?.includes(registration)) continue;
      const [listener, once] = registration as [(...args: Events[Name]) => void, boolean];
      if (once) this.off(name, listener);
      try {
        listener.apply(this, args);
      } catch (error) {
        raise(error);
      }
    }
    return (args[0] as { defaultPrevented?: unknown } | undefined)?.defaultPrevented !== true;
  }
}
