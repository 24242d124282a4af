import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import type { Caller } from "../../auth/access.js";
import type { Call } from "../call.js";
import type { ChainApp } from "./controller.js";

/* eslint-disable @typescript-eslint/no-explicit-any -- a step serves many routes, and names its own types */

interface Message {
  readonly app: ChainApp;
  /** `app`, under the name that files written for gensokyo use. */
  readonly gensokyo: ChainApp;
  readonly server: ChainApp["server"];
}

/** A call as a chain's steps see it. A step may add properties for those after it. */
export interface ChainRequest<Param = any> extends Message {
  /** The input, decoded if the route has a schema. `{}` if the caller sent none. */
  param: Param;
  /** The names of the service and of the route. */
  readonly router: { big: string; small: string };
  /** Such as "echo.echo", also when it was called by an alias. */
  routerString(): string;
  readonly time: Date;
  readonly caller: Caller;
  /** `id` is absent for a call by HTTP. */
  readonly socket: { id: string | undefined; remoteAddress: string | undefined };
  /** All that any other route has: signal, progress, log, streams and calls to other services. */
  readonly call: Call;
  [added: string]: any;
}

/** The first reply ends the chain, and any later one is ignored. */
export interface ChainResponse<Result = any> extends Message {
  /** The reply, if the chain ends without another. Starts as `{}`. */
  message: Result;
  /** Default: `message`. */
  send(result?: Result): void;
  /** The caller gets a SkerryError as it is, and of anything else the message, with the code `rejected`. */
  error(error: unknown): void;
}

/** Goes on to the next step. Passing an error is the same as throwing it. */
export type Next = (error?: unknown) => void;

export type ChainStep = (req: ChainRequest, resp: ChainResponse, next: Next) => unknown;

export function chainRequest(app: ChainApp, input: unknown, call: Call, startedAt: number): ChainRequest {
  const { route, caller, origin } = call;
  const dot = route.lastIndexOf(".");
  return {
    app,
    gensokyo: app,
    server: app.server,
    param: input === undefined ? {} : input,
    router: { big: route.slice(0, dot), small: route.slice(dot + 1) },
    routerString: () => route,
    time: new Date(startedAt),
    caller,
    socket: { id: origin.connectionId, remoteAddress: origin.sourceIp },
    call,
  };
}

function rejection(error: unknown): SkerryError {
  if (error instanceof SkerryError) return error;
  if (typeof error === "string" || error instanceof Error)
    return new SkerryError("rejected", messageOf(error), { cause: error });
  const stated = (error as { message?: unknown } | undefined)?.message;
  return new SkerryError("rejected", typeof stated === "string" ? stated : "The call was rejected.", {
    data: error,
  });
}

export function chainResponse(
  app: ChainApp,
  reply: (result: unknown) => void,
  refuse: (error: SkerryError) => void,
): ChainResponse {
  const resp: ChainResponse = {
    app,
    gensokyo: app,
    server: app.server,
    message: {},
    send: (result = resp.message) => reply(result),
    error: (error) => refuse(rejection(error)),
  };
  return resp;
}
