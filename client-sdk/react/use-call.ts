import { useCallback, useEffect, useMemo, useState } from "react";
import type { SkerryError } from "../../shared/protocol/errors.js";
import type { Client, RouteName, Types } from "../connection/client.js";

export interface UseCallOptions {
  /** False holds the call back. Default true. */
  enabled?: boolean;
  timeoutMs?: number;
}

export interface CallState<Output> {
  /** The result for the current input. It stays while that is reloaded. */
  value: Output | undefined;
  error: SkerryError | undefined;
  isLoading: boolean;
  reload(): void;
}

interface Answer {
  question: object;
  round: number;
  value?: unknown;
  error?: SkerryError;
}

/**
 * Calls a route when the component mounts and when the input's content changes, cancelling the call before.
 * It is for reading: React may run it twice.
 *
 * @example
 * const { value: tanks, error } = useCall(client, "tanks.list", { site });
 */
export function useCall<App, Name extends RouteName<App>>(
  client: Client<App>,
  route: Name,
  input?: Types<App, Name>["input"],
  { enabled = true, timeoutMs }: UseCallOptions = {},
): CallState<Types<App, Name>["output"]> {
  const question = useMemo(() => ({ input }), [client, route, JSON.stringify(input), enabled]);
  const [round, setRound] = useState(0);
  const [answer, setAnswer] = useState<Answer>();

  useEffect(() => {
    if (!enabled) return;
    const controller = new AbortController();
    const { signal } = controller;
    const settle = (outcome: Partial<Answer>): unknown =>
      signal.aborted || setAnswer({ question, round, ...outcome });
    (client as Client).call(route, question.input, { signal, timeoutMs }).then(
      (value) => settle({ value }),
      (error: SkerryError) => settle({ error }),
    );
    return () => controller.abort();
  }, [question, round]);

  const known = answer?.question === question ? answer : undefined;
  return {
    value: known?.value,
    error: known?.round === round ? known.error : undefined,
    isLoading: enabled && known?.round !== round,
    reload: useCallback(() => setRound((last) => last + 1), []),
  };
}
