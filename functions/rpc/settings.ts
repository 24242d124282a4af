import * as t from "io-ts";
import { callable, matching, named, oneOf, rule, settings } from "../../shared/codecs/shapes.js";
import { NAME_CASES } from "./aliases.js";
import { isSchema } from "./schema.js";

/** Picks the codec by the kind of value, so that an error speaks only of the form that was meant. */
function either(expected: string, pick: (value: unknown) => t.Mixed): t.Type<unknown> {
  return new t.Type(
    expected,
    t.unknown.is,
    (value, context) => pick(value).validate(value, context),
    t.identity,
  );
}

const schema = rule("an io-ts codec or a Standard Schema", isSchema);
const routeObject = settings(
  { handle: callable() },
  {
    input: schema,
    output: schema,
    errors: t.record(t.string, schema),
    idempotent: t.boolean,
    "~prepare": callable(),
  },
);
const route = either("a function or a route(…)", (value) =>
  typeof value === "function" ? t.unknown : routeObject,
);

const caseRules = t.array(settings({}, { module: oneOf(...NAME_CASES), method: oneOf(...NAME_CASES) }));
const aliasNames = named(
  matching(/^(?!skerry\.)[\w.-]{1,200}$/, 'a route name that does not start with "skerry."'),
  t.string,
);

/** The codecs of an app's settings for its services. */
export const serviceSettings = {
  services: named(
    matching(/^(?!skerry$)[\w-]{1,100}$/, 'a name of letters, digits, "_" and "-", other than "skerry"'),
    named(matching(/^[\w-]{1,100}$/, 'a name of letters, digits, "_" and "-"'), route),
  ),
  aliasRules: either("routes by alias, or a list of rules", (value) =>
    Array.isArray(value) ? caseRules : aliasNames,
  ),
  rootPath: matching(/./, "a folder's path"),
};
