import type * as t from "io-ts";
import type { Json, RouteTypes } from "../../shared/protocol/api.js";
import type { Call } from "./call.js";
import { isSchema, type Decoded, type Encoded, type Schema } from "./schema.js";

export interface RouteOptions<
  Input = Schema | undefined,
  Output = t.Mixed | undefined,
  Errors = Record<string, Schema>,
> {
  /** Checks and decodes the input. Without it the route gets whatever JSON was sent. */
  input?: Input;
  /** Encodes the result. Without it the result travels as `JSON.stringify` writes it. */
  output?: Output;
  /** The codes that the route may fail with, each with the schema of its data. */
  errors?: Errors;
  /** Running it twice does no harm, so clients send it again when they do not know its outcome. Default false. */
  idempotent?: boolean;
}

export interface Route<Types extends RouteTypes = RouteTypes> extends RouteOptions {
  handle(input: never, call: never): unknown;
  /** Only a type: what a client infers. */
  readonly "~types"?: Types;
}

/** A service's routes by name. A bare function is a route that checks nothing. */
export type Service = Record<string, Route | ((input: never, call: Call) => unknown)>;

type Sent<S> = S extends t.Mixed ? Encoded<S> : Decoded<S>;
type NoErrors = Record<never, Schema>;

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
  Output extends t.Mixed | undefined = undefined,
  Errors extends Record<string, Schema> = NoErrors,
  Result extends Decoded<Output> | Promise<Decoded<Output>> = Decoded<Output>,
>(
  options: RouteOptions<Input, Output, Errors>,
  handle: (input: Decoded<Input>, call: Call<{ [Code in keyof Errors]: Decoded<Errors[Code]> }>) => Result,
): Route<
  RouteTypes<
    Encoded<Input>,
    Json<Output extends t.Mixed ? Encoded<Output> : Awaited<Result>>,
    { [Code in keyof Errors]: Json<Sent<Errors[Code]>> }
  >
>;
export function route(first: Schema | RouteOptions, handle: Route["handle"]): Route {
  return { ...(isSchema(first) ? { input: first } : first), handle };
}

/** What a client sees of a route or a bare function. */
export type TypesOf<R> = R extends (...args: infer Args) => infer Result
  ? RouteTypes<
      Args extends [] ? undefined : [Args[0]] extends [never] ? unknown : Args[0],
      Json<Awaited<Result>>,
      NoErrors
    >
  : R extends Route<infer Types>
    ? Types
    : never;
