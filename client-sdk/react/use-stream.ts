import { useMemo } from "react";
import type { SkerryError } from "../../shared/protocol/errors.js";
import type { Client } from "../connection/client.js";
import type { Entry } from "../connection/follower.js";
import { recent } from "../model/stream-models.js";
import { useModel } from "./use-model.js";

export interface UseStreamOptions {
  /** How many entries to keep. Default 1. */
  last?: number;
}

export interface StreamState<Value> {
  /** The newest value; undefined until there is one. */
  value: Value | undefined;
  /** The newest entries, oldest first. */
  entries: readonly Entry<Value>[];
  /** What ended the subscription, such as a missing permission. */
  error: SkerryError | undefined;
}

/**
 * Follows a stream while the component is mounted.
 *
 * @example
 * const { value } = useStream<number>(client, "levels");
 */
export function useStream<Value = unknown>(
  client: Pick<Client, "stream">,
  name: string,
  { last = 1 }: UseStreamOptions = {},
): StreamState<Value> {
  const window = useMemo(() => recent(client.stream<Value>(name), last), [client, name, last]);
  const entries = useModel(window);
  return { value: entries.at(-1)?.value, entries, error: useModel(window.error) };
}
