import type { Json, RouteTypes } from "../../shared/protocol/api.js";
import type { Cloud } from "../cloud.js";
import type { Call } from "./call.js";
import type { NoErrors, Returned, Sent, SentErrors } from "./inference.js";
import { isSchema, type Decoded, type Encoded, type Schema } from "./schema.js";

export interface RouteOptions<
  Input = Schema | undefined,
  Output = Schema | undefined,
  Errors = Record<string, Schema>,
> {
  /** Checks and decodes the input. Without it the route gets whatever JSON was sent. */
  input?: Input;
  /** A codec encodes the result, and a validator checks it. Without it the result travels as `JSON.stringify` writes it. */
  output?: Output;
  /** The codes that the route may fail with, each with the schema of its data. */
  errors?: Errors;
  /** Running it twice does no harm, so clients send it again when they do not know its outcome. Default false. */
  idempotent?: boolean;
}

export interface Route<Types extends RouteTypes = RouteTypes> extends RouteOptions {
  handle(input: never, call: never): unknown;
  /** @internal Runs as the app starts. */
  "~prepare"?(cloud: Cloud): void;
  /** Only a type: what a client infers. */
  readonly "~types"?: Types;
}

// Taken from a method, whose input is unknown unless the function states a narrower type.
type BareRoute = { handle(input: unknown, call: Call): unknown }["handle"];

/** A service's routes by name. A bare function is a route that checks nothing. */
export type Service = Record<string, Route | BareRoute>;

/**
 * Makes a route from a function and the schema of its input, or from a function and options.
 *
 * @example
 * const double = route(t.number, (n) => n * 2);
 * const find = route({ input: t.string, errors: { no_such_tank: t.void }, idempotent: true }, (id, call) => {
 *   throw call.error("no_such_tank", `There is no tank ${id}.`);
 * });
 */
export function route<Input extends Schema, Result>(
  input: Input,
  handle: (input: Decoded<Input>, call: Call<NoErrors>) => Result,
): Route<RouteTypes<Encoded<Input>, Json<Awaited<Result>>, NoErrors>>;
export function route<
  Input extends Schema | undefined = undefined,
  Output extends Schema | undefined = undefined,
  Errors extends Record<string, Schema> = NoErrors,
  Result extends Returned<Output> | PromiseLike<Returned<Output>> = Returned<Output>,
>(
  options: RouteOptions<Input, Output, Errors>,
  handle: (input: Decoded<Input>, call: Call<{ [Code in keyof Errors]: Decoded<Errors[Code]> }>) => Result,
): Route<
  RouteTypes<Encoded<Input>, Output extends Schema ? Sent<Output> : Json<Awaited<Result>>, SentErrors<Errors>>
>;
export function route(first: Schema | RouteOptions, handle: Route["handle"]): Route {
  return { ...(isSchema(first) ? { input: first } : first), handle };
}
