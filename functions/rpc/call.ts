import type { DateTime } from "luxon";
import type { Task } from "../../shared/flow/task.js";
import type { SkerryError } from "../../shared/protocol/errors.js";
import type { Caller } from "../auth/access.js";
import type { Logger } from "../ports.js";

/** Where a call came from. */
export interface CallOrigin {
  /** Absent for a call by HTTP. */
  connectionId?: string;
  /** The peer that API Gateway saw. For a call through the site's address, that is CloudFront. */
  sourceIp?: string;
}

/**
 * An app gives `call.config` and `call.models` their types by merging into this.
 *
 * @example
 * declare module "skerry" {
 *   interface Register { config: { lowLevel: number } }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled in by declaration merging
export interface Register {}

export type Registered<Key extends string, Otherwise = Record<string, unknown>> =
  Register extends Record<Key, infer Value> ? Value : Otherwise;

export interface ServiceStream<Value> {
  /**
   * Resolves to the entry's offset once it is stored. With a `key`, a repeat within the duplicate window
   * stores nothing and gives the first offset, which is what a route that may be retried needs.
   */
  append(value: Value, options?: { key?: string }): Promise<number>;
  /** Up to `limit` entries (default 1,000), from an offset (default: the oldest kept) or the last so many. */
  read(options?: {
    from?: number | { last: number };
    limit?: number;
  }): Promise<{ offset: number; value: Value; at: number }[]>;
}

export interface ServiceRoom {
  members(): Promise<{ id: string; subject: string; state?: unknown }[]>;
  /** Sends a message to those present, and stores nothing. */
  send(value: unknown): Promise<void>;
}

/** The call that a route is serving. What the route does through it, it does with the app's own authority. */
export interface Call<Errors = Record<string, unknown>> {
  /** Such as "echo.echo", also when it was called by an alias. */
  readonly route: string;
  /** Stays the first caller's through calls from one service to another. */
  readonly caller: Caller;
  /** The route that made this call, if it was a service and not a client. */
  readonly calledBy: string | undefined;
  readonly origin: CallOrigin;
  readonly requestId: string;
  /** When the call arrived. */
  readonly time: DateTime;
  readonly deadline: DateTime;
  /** Aborts at the deadline, or soon after the caller cancels. */
  readonly signal: AbortSignal;
  /** Adds the route and the request's id to each line. */
  readonly log: Logger;
  readonly config: Registered<"config">;
  readonly models: Registered<"models">;
  /** Tells a caller on a socket how far the work is. */
  progress(value: unknown): void;
  /** Starts a task, reports its progress as `{ completed, total }`, and cancels it when `signal` aborts. */
  run<Result>(task: Task<Result>): Promise<Result>;
  /** Makes one of the route's declared errors, to be thrown. */
  error<Code extends keyof Errors & string>(
    code: Code,
    message: string,
    ...data: undefined extends Errors[Code] ? [data?: Errors[Code]] : [data: Errors[Code]]
  ): SkerryError;
  /** Calls another route under this call's deadline. Input and output pass as JSON, as they would for a client. */
  call<Output = unknown>(route: string, input?: unknown): Promise<Output>;
  stream<Value = unknown>(name: string): ServiceStream<Value>;
  room(name: string): ServiceRoom;
  /** The value of one of the app's `secrets`. */
  secret(name: string): Promise<string>;
}
