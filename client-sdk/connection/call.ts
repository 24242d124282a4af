import { raise } from "../../shared/flow/emitter.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { isLarger, toJson } from "../../shared/protocol/json.js";
import { LONGEST_CALL_MS, limitExceeded } from "../../shared/protocol/limits.js";
import { FIELDS_BYTES } from "./producer.js";
import type { Session } from "./session.js";

export interface CallOptions {
  /** Default 10 s, or the app's `callTimeoutMs`; at most 28 s. */
  timeoutMs?: number;
  /** Rejects the call with `cancelled`, and asks the service to stop. */
  signal?: AbortSignal;
  /** Gets what the service reports with `call.progress`. A report may be skipped, but never comes out of order. */
  onProgress?(value: unknown): void;
}

export function call(
  session: Session,
  route: string,
  input: unknown,
  options: CallOptions = {},
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const { limits } = session.welcome;
    const { timeoutMs = limits.callTimeoutMs, signal, onProgress } = options;
    const cancelled = (): SkerryError =>
      new SkerryError("cancelled", `${route} was cancelled.`, { cause: signal?.reason });
    if (session.closure) throw session.closure;
    if (signal?.aborted) throw cancelled();
    if (typeof route !== "string" || !(timeoutMs > 0))
      throw new SkerryError("invalid_input", "call needs a route's name, and a timeoutMs above 0.");
    if (timeoutMs > LONGEST_CALL_MS) throw limitExceeded("The deadline", "timeoutMs", LONGEST_CALL_MS);
    const text = input === undefined ? "" : `,"input":${toJson(input)}`;
    if (isLarger(text, limits.messageBytes - FIELDS_BYTES))
      throw limitExceeded("The input", "messageBytes", limits.messageBytes);

    const deadline = Date.now() + timeoutMs;
    const cancel = (): void => {
      if (pending.flight) void session.tell("cancel", { call: pending.flight.id });
      session.requests.fail(pending, cancelled());
    };
    const unhooked =
      (settle: (outcome: never) => void) =>
      (outcome: unknown): void => {
        signal?.removeEventListener("abort", cancel);
        settle(outcome as never);
      };
    const pending = session.requests.add(
      {
        type: "call",
        deadline,
        fields: () =>
          `"route":${JSON.stringify(route)},"timeoutMs":${Math.max(1, Math.ceil(deadline - Date.now()))}${text}`,
        canRepeat: () => session.welcome.idempotent.includes(route),
        onProgress(value) {
          try {
            onProgress?.(value);
          } catch (error) {
            raise(error);
          }
        },
      },
      signal ? unhooked(resolve) : resolve,
      signal ? unhooked(reject) : reject,
    );
    signal?.addEventListener("abort", cancel);
  });
}
