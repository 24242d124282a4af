import { untracked } from "@preact/signals-core";
import { Emitter } from "../flow/emitter.js";
import { Model } from "./model.js";

type Listener<Events, Name> = (
  ...args: Name extends keyof Events ? Events[Name] & unknown[] : never[]
) => void;
/** An event's name, or several with spaces between. */
type Names<Events> = (keyof Events & string) | `${string} ${string}`;
type WithAll<Events> = Events & { all: [name: string, subject: unknown] };

/** A model that also says what happened to it. The event "all" hears every other, with its name first. */
export class EventedModel<T, Events> extends Model<T> {
  readonly #emitter = new Emitter();

  on<Name extends Names<WithAll<Events>>>(names: Name, listener: Listener<WithAll<Events>, Name>): this {
    for (const name of names.split(" ")) this.#emitter.on(name, listener as () => void);
    return this;
  }

  off<Name extends Names<WithAll<Events>>>(names?: Name, listener?: Listener<WithAll<Events>, Name>): this {
    for (const name of names?.split(" ") ?? [names]) this.#emitter.off(name, listener as () => void);
    return this;
  }

  /** @internal */
  emit(name: string, subject: unknown): void {
    untracked(() => {
      this.#emitter.emit(name, subject);
      this.#emitter.emit("all", name, subject);
    });
  }
}
