import { signal } from "@preact/signals-core";
import { ReadonlyModel } from "../../shared/model/readonly-model.js";
import { refuse } from "../../shared/model/refuse.js";
import type { Entry } from "../connection/follower.js";
import type { Stream } from "../connection/stream.js";

/** A model of a stream. It subscribes while something watches it, and keeps its last value otherwise. */
export type StreamModel<T> = ReadonlyModel<T> & {
  /** What ended the subscription, such as a missing permission. */
  readonly error: ReadonlyModel<unknown>;
};

/**
 * The newest entries of a stream, oldest first.
 *
 * @example
 * const history = recent(client.stream("devices/north/readings"), 100);
 */
export function recent<Value>(stream: Stream<Value>, count: number): StreamModel<readonly Entry<Value>[]> {
  if (!Number.isInteger(count) || count < 1) refuse("recent needs a count of 1 or more.");
  const error = signal<unknown>();
  let following: AbortController | undefined;
  let isWatched = false;

  const follow = (): AbortController => {
    const controller = new AbortController();
    const { signal } = controller;
    let window: Entry<Value>[] = [];
    let isDue = false;
    // A page of entries is one change, not a thousand.
    const publish = (): void => {
      if (isDue) return;
      isDue = true;
      queueMicrotask(() => {
        isDue = false;
        entries.value = [...(window = window.slice(-count))];
      });
    };
    const onError = (cause: unknown): void => {
      if (!signal.aborted) console.error((error.value = cause));
    };
    const onGap = ({ offset }: { offset: number }): void => {
      window = window.filter((entry) => entry.offset < offset);
      publish();
    };
    stream
      .subscribe((entry) => (window.push(entry), publish()), {
        from: { last: count },
        signal,
        onGap,
        onError,
      })
      .then(() => (error.value = undefined), onError);
    return controller;
  };

  const entries = signal<readonly Entry<Value>[]>([], {
    watched() {
      isWatched = true;
      following ??= follow();
    },
    unwatched() {
      isWatched = false;
      // One watcher often takes another's place at once.
      queueMicrotask(() => {
        if (!isWatched) following = void following?.abort();
      });
    },
  });
  return Object.assign(new ReadonlyModel(() => entries.value), {
    error: new ReadonlyModel(() => error.value),
  });
}

/** The value of a stream's newest entry; undefined until there is one. */
export function latest<Value>(stream: Stream<Value>): StreamModel<Value | undefined> {
  const entries = recent(stream, 1);
  return Object.assign(
    entries.map(([entry]) => entry?.value),
    { error: entries.error },
  );
}
