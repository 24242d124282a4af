import { format } from "node:util";
import { Emitter } from "../../../shared/flow/emitter.js";
import { Class, type Extendable } from "../../../shared/flow/mixins.js";
import type { Cloud } from "../../cloud.js";
import type { Logger } from "../../ports.js";
import type { Call } from "../call.js";

/** Takes a message and its fields, or the arguments of `console.log`. */
type LogMethod = (...parts: unknown[]) => void;

/** What an app's controllers and filters share. */
export interface ChainApp {
  name: string;
  config: Call["config"];
  models: Call["models"];
  logger: Record<"trace" | "debug" | "info" | "warn" | "error" | "fatal", LogMethod>;
  server: { relayUrl: string };
}

function lenient(write: Logger["info"]): LogMethod {
  return (...parts) => {
    const [message, fields] = parts;
    const hasFields = parts.length === 2 && (fields as object | undefined)?.constructor === Object;
    if (hasFields && typeof message === "string" && !/%[sjoO]/.test(message))
      return write(message, fields as Record<string, unknown>);
    const error = parts.find((part) => part instanceof Error);
    write(format(...parts.map((part) => (part instanceof Error ? part.message : part))), error && { error });
  };
}

export function chainApp({ app, log, relayUrl }: Cloud): ChainApp {
  const [debug, error] = [lenient(log.debug), lenient(log.error)];
  return {
    name: app.name,
    config: (app.config ?? {}) as Call["config"],
    models: (app.models ?? {}) as Call["models"],
    logger: { trace: debug, debug, info: lenient(log.info), warn: lenient(log.warn), error, fatal: error },
    server: { relayUrl },
  };
}

/** One instance serves all calls, so what belongs to one call is kept on its `req` or `resp`. */
export interface Controller extends Emitter {
  app: ChainApp;
  /** `app`, under the name that files written for gensokyo use. */
  gensokyo: ChainApp;
  logger: ChainApp["logger"];
}
export type Filter = Controller;

// A function and not a class, so that an heir may also be a function that calls `Controller.call(this, app)`.
function base(this: Controller, app: ChainApp | undefined): void {
  if (!app)
    throw new TypeError("A controller's or filter's constructor must pass its argument on to its parent's.");
  Object.assign(this, { app, gensokyo: app, logger: app.logger });
}

/**
 * The base of a class whose methods are the steps of chains.
 *
 * @example
 * class Tanks extends Controller {
 *   level(req: ChainRequest, resp: ChainResponse) { resp.send({ cm: 40 }); }
 * }
 */
export const Controller = /* @__PURE__ */ Class.extend(base, Emitter) as unknown as Extendable &
  (new (app: ChainApp) => Controller);

/** The base of a class whose methods run before or after a controller's. */
export const Filter = Controller;
