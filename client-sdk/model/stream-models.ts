import { signal, type Signal } from "@preact/signals-core";
import { ReadonlyModel } from "../../shared/model/readonly-model.js";
import { refuse } from "../../shared/model/refuse.js";
import type { SkerryError } from "../../shared/protocol/errors.js";
import type { Entry } from "../connection/follower.js";
import type { Stream } from "../connection/stream.js";

/** A model of a stream. It subscribes while something watches it, and keeps its last value otherwise. */
export type StreamModel<T> = ReadonlyModel<T> & {
  /** What ended the subscription, such as a missing permission. */
  readonly error: ReadonlyModel<SkerryError | undefined>;
};

/** Keeps a stream's last entries in a signal, and what ended that in another, until aborted. */
function follow<Value>(
  stream: Stream<Value>,
  last: number,
  entries: Signal<readonly Entry<Value>[]>,
  error: Signal<SkerryError | undefined>,
): AbortController {
  const lifetime = new AbortController();
  let window: Entry<Value>[] = [];
  let changes = 0;
  // A page of entries is one change, not a thousand.
  const publish = (change = ++changes): void =>
    queueMicrotask(() => change === changes && (entries.value = [...(window = window.slice(-last))]));
  const onError = (cause: unknown): unknown =>
    lifetime.signal.aborted || console.error((error.value = cause as SkerryError));
  stream
    .subscribe((entry) => (window.push(entry), publish()), {
      from: { last },
      signal: lifetime.signal,
      onGap: (gap) => ((window = window.filter((entry) => entry.offset < gap.offset)), publish()),
      onError,
    })
    .then(() => (error.value = undefined), onError);
  return lifetime;
}

/**
 * The newest entries of a stream, oldest first.
 *
 * @example
 * const history = recent(client.stream("devices/north/readings"), 100);
 */
export function recent<Value>(stream: Stream<Value>, count: number): StreamModel<readonly Entry<Value>[]> {
  if (!(count >= 1)) refuse("recent needs a count of 1 or more.");
  let following: AbortController | undefined;
  let isWatched: boolean;
  const error = signal<SkerryError>();
  const entries: Signal<readonly Entry<Value>[]> = signal([], {
    watched() {
      isWatched = true;
      following ??= follow(stream, count, entries, error);
    },
    unwatched() {
      isWatched = false;
      // One watcher often takes another's place at once.
      queueMicrotask(() => isWatched || (following = void following?.abort()));
    },
  });
  return Object.assign(new ReadonlyModel(entries), { error: new ReadonlyModel(error) });
}

/** The value of a stream's newest entry; undefined until there is one. */
export function latest<Value>(stream: Stream<Value>): StreamModel<Value | undefined> {
  const entries = recent(stream, 1);
  return Object.assign(
    entries.map((list) => list[0]?.value),
    { error: entries.error },
  );
}
