import * as t from "io-ts";

/** Reports a problem at a path below the value. */
export type Complain = (path: (string | number)[], message: string) => void;

/** Adds rules that span several fields to a codec. They run once each field is sound by itself. */
export function checked<A>(codec: t.Type<A>, check: (value: A, complain: Complain) => void): t.Type<A> {
  const validate: t.Validate<unknown, A> = (input, context) => {
    const result = codec.validate(input, context);
    if (result._tag === "Left") return result;
    const errors: t.Errors = [];
    check(result.right, (path, message) => {
      const steps = path.map((key) => ({ key: String(key), type: t.unknown }));
      errors.push({ value: input, context: [...context, ...steps], message });
    });
    return errors.length ? t.failures(errors) : result;
  };
  const is = (value: unknown): value is A => validate(value, [])._tag === "Right";
  return new t.Type(codec.name, is, validate, t.identity);
}

/** One of several kinds of object, told by a key of its own. A union would report every kind's complaints. */
export function byKey<Kinds extends Record<string, t.Mixed>>(
  kinds: Kinds,
): t.Type<t.TypeOf<Kinds[keyof Kinds]>> {
  type Kind = t.TypeOf<Kinds[keyof Kinds]>;
  const validate: t.Validate<unknown, Kind> = (value, context) => {
    const [, codec] = Object.entries(kinds).find(([key]) => t.UnknownRecord.is(value) && key in value) ?? [];
    return codec ? codec.validate(value, context) : t.failure(value, context);
  };
  const expected = Object.keys(kinds).map((key) => `{ ${key} }`);
  const is = (value: unknown): value is Kind => validate(value, [])._tag === "Right";
  return new t.Type(expected.join(" or "), is, validate, t.identity);
}

/** An object whose keys are names that the user chose. */
export function byName<A>(codec: t.Type<A>): t.Type<Record<string, A>> {
  return t.record(t.string, codec, "an object");
}

export function listOf<A>(codec: t.Type<A>): t.Type<A[]> {
  return t.array(codec, "an array");
}
