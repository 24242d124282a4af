import { Emitter } from "./emitter.js";
import { Class, type Extendable } from "./mixins.js";

type EventsOf<Events> = { [Name in keyof Events]: [event: Events[Name]] };

/** The Emitter under the DOM's names, for events that are `Event` objects. They do not bubble. */
export interface EventTarget<Events = Record<string, Event>> extends Emitter<EventsOf<Events>> {
  addEventListener<Name extends keyof Events>(
    name: Name,
    listener: (event: Events[Name]) => void,
    options?: { once?: boolean },
  ): void;
  removeEventListener<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => void): void;
  /** Sets the event's `target`. Returns false if it is cancelable and a listener prevented its default. */
  dispatchEvent(event: Event): boolean;
}

const members: ThisType<EventTarget> & Omit<EventTarget, keyof Emitter> = {
  addEventListener(name, listener, options) {
    this[options?.once ? "one" : "on"](name, listener);
  },
  removeEventListener(name, listener) {
    // Without a listener, `off` would remove them all.
    if (listener) this.off(name, listener);
  },
  dispatchEvent(event) {
    if (typeof event?.type !== "string") throw new TypeError("dispatchEvent takes an Event.");
    for (const key of ["target", "currentTarget"])
      Object.defineProperty(event, key, { value: this, configurable: true });
    return this.emit(event.type, event);
  },
};

/**
 * It can be extended by a class or by a constructor function, and mixed into either.
 *
 * @example
 * class Valve extends EventTarget {}
 * const mayOpen = new Valve().dispatchEvent(new Event("opening", { cancelable: true }));
 */
export const EventTarget = /* @__PURE__ */ Class.extend(
  function EventTarget() {},
  Emitter,
  members,
) as unknown as Extendable &
  (new <Events = Record<string, Event>>() => EventTarget<Events>) &
  ((this: object) => void);
