/** How handlers reach the world, beside the Store. Each host supplies its own adapters. */

export type PushOutcome = "sent" | "gone" | "throttled";

/** API Gateway's @connections. "sent" does not prove that the client got it. */
export interface Push {
  send(connectionId: string, frame: string): Promise<PushOutcome>;
  /** Resolves also when the connection was gone already. */
  close(connectionId: string): Promise<void>;
}

export interface Secrets {
  /** The current value, then the one before it while a rotation lasts. Adapters cache for a short time. */
  versions(name: string): Promise<[string, ...string[]]>;
}

/** Lambda's asynchronous invocation: resolves once queued, and the function may run more than once. */
export interface Invoker {
  invokeLater(functionName: string, payload: unknown): Promise<void>;
}

export interface Metrics {
  count(name: string, labels: Record<string, string>, amount?: number): void;
  time(name: string, labels: Record<string, string>, milliseconds: number): void;
}

type LogMethod = (message: string, fields?: Record<string, unknown>) => void;

/** A structured logger: a message for people, and fields for queries. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  /** A logger that adds these fields to every line. */
  child(fields: Record<string, unknown>): Logger;
}
