import type { StandardSchemaV1 } from "@standard-schema/spec";
import type * as t from "io-ts";
import { decode, formatPath, invalid } from "../../shared/codecs/decode.js";
import type { ErrorCode } from "../../shared/protocol/errors.js";

/** An io-ts codec, or a validator of any library that follows Standard Schema (zod, valibot, arktype). */
export type Schema = t.Mixed | StandardSchemaV1;

/** The type that a route works with. */
export type Decoded<S> = S extends t.Mixed
  ? t.TypeOf<S>
  : S extends StandardSchemaV1
    ? StandardSchemaV1.InferOutput<S>
    : unknown;

/** The type that travels. */
export type Encoded<S> = S extends t.Mixed
  ? t.OutputOf<S>
  : S extends StandardSchemaV1
    ? StandardSchemaV1.InferInput<S>
    : unknown;

export function isSchema(value: unknown): value is Schema {
  const candidate = value as Partial<t.Mixed & StandardSchemaV1> | undefined;
  return typeof (candidate?.["~standard"]?.validate ?? candidate?.decode) === "function";
}

/** Returns the decoded value, wrapped since it may be a promise itself. Throws `code`, by default `invalid_input`. */
export function validate(
  schema: Schema,
  value: unknown,
  what: string,
  code?: ErrorCode,
): [unknown] | Promise<[unknown]> {
  if (!("~standard" in schema)) return [decode(schema, value, what, code)];
  return Promise.resolve(schema["~standard"].validate(value)).then((result) => {
    if (!result.issues) return [result.value];
    const problems = result.issues.map(({ path = [], message }) => ({
      path: formatPath(path.map((step) => (typeof step === "object" ? step.key : step))),
      message,
    }));
    throw invalid(what, problems, code);
  });
}

/** Standard Schema has no way back, so its values travel as they are. */
export function encode(schema: Schema | undefined, value: unknown): unknown {
  return schema && !("~standard" in schema) ? schema.encode(value) : value;
}

type Text = string | undefined;

/** A result as JSON text. A validator checks it first, and what that strips does not travel. */
export function serialise(schema: Schema | undefined, result: unknown, route: string): Text | Promise<Text> {
  if (!schema || !("~standard" in schema)) return JSON.stringify(encode(schema, result));
  // A wrong result is the app's fault, and this code keeps its details in the log.
  const checked = Promise.resolve(validate(schema, result, `result of ${route}`, "invalid_config"));
  return checked.then(([value]) => JSON.stringify(value));
}
