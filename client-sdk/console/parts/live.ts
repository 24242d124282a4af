import type { Entry, From } from "../../index.js";
import type { Context } from "../context.js";
import { model, nothing } from "./sdk.js";
import { empty, failure, loading } from "./states.js";

/** Tells drawings that data kept outside any model has changed: at once, then a few times a second at most. */
export class Pulse {
  readonly #beats = model(0);
  #isResting = false;
  #isDue = false;

  constructor(private readonly restMs = 150) {}

  /** Makes the running drawing follow it. */
  follow(): number {
    return this.#beats.get();
  }

  beat(): void {
    if (this.#isResting) return void (this.#isDue = true);
    [this.#isResting, this.#isDue] = [true, false];
    setTimeout(() => {
      this.#beats.modify((n) => n + 1);
      setTimeout(() => ((this.#isResting = false), this.#isDue && this.beat()), this.restMs);
    });
  }
}

/** A subscription for as long as the screen is open, with its loading and error states. */
export class Following<Value> {
  readonly pulse: Pulse;
  readonly #state = model<{ error?: unknown } | undefined>(undefined);

  constructor(
    { client, signal }: Context,
    private readonly name: string,
    from: From,
    take: (entry: Entry<Value>) => void,
    restMs?: number,
  ) {
    this.pulse = new Pulse(restMs);
    const onError = (error: unknown): void => this.#state.set({ error });
    const listener = (entry: Entry<Value>): void => (take(entry), this.pulse.beat());
    (async () => client.stream<Value>(name).subscribe(listener, { from, signal, onError, onGap: () => {} }))()
      // The first page comes a moment after the start is fixed, and "nothing here" must not flash before it.
      .then(() => setTimeout(() => this.#state.modify((state) => state ?? {}), 30), onError);
  }

  /** What to draw instead of the data, or above it. */
  status(isEmpty: boolean, whenEmpty: string): unknown {
    const state = this.#state.get();
    if (state?.error) return failure(state.error);
    if (!isEmpty) return nothing;
    return state ? empty(whenEmpty) : loading(this.name);
  }
}

/** A stream's last entries, newest first. */
export function tail<Value>(
  context: Context,
  name: string,
  most: number,
): { entries(): Entry<Value>[]; following: Following<Value> } {
  const kept: Entry<Value>[] = [];
  const following = new Following<Value>(
    context,
    name,
    { last: most },
    (entry) => void (kept.push(entry) > most && kept.shift()),
  );
  return { following, entries: () => (following.pulse.follow(), [...kept].reverse()) };
}
