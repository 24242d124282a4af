/** How a client's types follow from an app's services. Nothing here exists at run time. */
import type * as t from "io-ts";
import type { Json, RouteTypes } from "../../shared/protocol/api.js";
import type { Route } from "./route.js";
import type { Decoded, Encoded, Schema } from "./schema.js";

export type NoErrors = Record<never, Schema>;

/** What a route gives its output's schema: a codec encodes it, and a validator parses it. */
export type Returned<Output> = Output extends t.Mixed ? Decoded<Output> : Encoded<Output>;

/** What travels of a result or an error's data. */
export type Sent<S> = Json<S extends t.Mixed ? Encoded<S> : Decoded<S>>;

export type SentErrors<Errors> = { -readonly [Code in keyof Errors]: Sent<Errors[Code]> };

/** What a client sees of a route that is known only by its options. */
export type TypesFromOptions<Options> = RouteTypes<
  Options extends { input: infer Input } ? Encoded<Input> : unknown,
  Options extends { output: infer Output } ? Sent<Output> : unknown,
  Options extends { errors: infer Errors } ? SentErrors<Errors> : NoErrors
>;

/** What a client sees of a route or a bare function. */
type TypesOf<R> = R extends (...args: infer Args) => infer Result
  ? RouteTypes<Args extends [] ? undefined : Args[0], Json<Awaited<Result>>, NoErrors>
  : R extends Route<infer Types>
    ? Types
    : never;

type Entries<Services> = {
  [S in keyof Services & string]: {
    [R in keyof Services[S] & string]: [`${S}.${R}`, Services[S][R]];
  }[keyof Services[S] & string];
}[keyof Services & string];

type Own<Services> = { [Entry in Entries<Services> as Entry[0]]: TypesOf<Entry[1]> };

/** Every name that a client may call, with its types. An alias may stand for a route that only a file defines. */
export type RoutesOf<Services, Aliases> = Aliases extends readonly unknown[]
  ? Own<Services>
  : Own<Services> & {
      [Alias in keyof Aliases]: Aliases[Alias] extends keyof Own<Services>
        ? Own<Services>[Aliases[Alias]]
        : RouteTypes;
    };
