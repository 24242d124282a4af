import { permits, type Action } from "../../shared/protocol/permissions.js";
import type { Client } from "../index.js";

/** What every screen works with. Its signal aborts when the operator leaves the screen. */
export interface Context {
  client: Client;
  signal: AbortSignal;
}

/** A screen sets itself up once, and returns what draws it. */
export type Drawn = () => unknown;

/** Only decides what to show. The server checks each request itself. */
export function may({ client }: Pick<Context, "client">, action: Action, name: string): boolean {
  return permits(client.identity.permissions, action, name);
}

/** One of Skerry's own routes, named without "skerry.". */
export function ask<Result>({ client, signal }: Context, route: string, input?: unknown): Promise<Result> {
  return client.call(`skerry.${route}`, input, { signal }) as Promise<Result>;
}

/** As `ask`, for a change: it is not cancelled by leaving the screen. */
export function order<Result>({ client }: Context, route: string, input?: unknown): Promise<Result> {
  return client.call(`skerry.${route}`, input, { timeoutMs: 25_000 }) as Promise<Result>;
}

export const mayCall = (context: Pick<Context, "client">, route: string): boolean =>
  may(context, "call", `skerry.${route}`);
