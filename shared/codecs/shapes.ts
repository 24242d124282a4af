import * as t from "io-ts";

/** A codec that accepts what `is` accepts. `expected` completes the sentence "expected …". */
export function rule<A>(expected: string, is: (value: unknown) => boolean): t.Type<A> {
  const guard = is as t.Is<A>;
  return new t.Type<A>(
    expected,
    guard,
    (value, context) => (guard(value) ? t.success(value) : t.failure(value, context)),
    t.identity,
  );
}

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): t.Type<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  return rule(
    `a whole number ${range}`,
    (n) => Number.isInteger(n) && (n as number) >= min && (n as number) <= max,
  );
}

export function matching(pattern: RegExp, expected: string): t.Type<string> {
  return rule(expected, (text) => typeof text === "string" && pattern.test(text));
}

export function oneOf<const A extends string>(...choices: A[]): t.Type<A> {
  return rule(choices.map((choice) => `"${choice}"`).join(" or "), (text) => choices.includes(text as A));
}

export function callable<F>(): t.Type<F> {
  return rule("a function", (value) => typeof value === "function");
}

type Settings<R extends t.Props, O extends t.Props> = { [K in keyof R]: t.TypeOf<R[K]> } & {
  [K in keyof O]?: t.TypeOf<O[K]>;
};

/** An object written by a person: a key that is not known is an error, since it is most likely a typo. */
export function settings<R extends t.Props, O extends t.Props>(
  required: R,
  optional: O,
): t.Type<Settings<R, O>> {
  const known = { ...optional, ...required } as t.Props;
  const validate: t.Validate<unknown, Settings<R, O>> = (value, context) => {
    if (!t.UnknownRecord.is(value)) return t.failure(value, context);
    const errors: t.Errors = [];
    const result: Record<string, unknown> = {};
    for (const key of new Set([...Object.keys(value), ...Object.keys(required)])) {
      const codec = Object.hasOwn(known, key) ? known[key] : undefined;
      const at = t.appendContext(context, key, codec ?? t.unknown, value[key]);
      if (!codec) {
        // A leading "~" marks a key that only Skerry sets.
        const names = Object.keys(known).filter((name) => !name.startsWith("~"));
        const message = `not a known setting (known: ${names.sort().join(", ")})`;
        errors.push({ value: value[key], context: at, message });
      } else if (value[key] !== undefined || key in required) {
        const field = codec.validate(value[key], at);
        if (field._tag === "Left") errors.push(...field.left);
        else result[key] = field.right;
      }
    }
    return errors.length ? t.failures(errors) : t.success(result as Settings<R, O>);
  };
  const is = (value: unknown): value is Settings<R, O> => validate(value, [])._tag === "Right";
  return Object.assign(new t.Type("an object", is, validate, t.identity), { props: known });
}

/** Things by name. Unlike `t.record`, which drops a key it does not accept, this refuses it. */
export function named<A>(name: t.Type<string>, thing: t.Type<A>): t.Type<Record<string, A>> {
  const things = t.record(t.string, thing);
  const validate: t.Validate<unknown, Record<string, A>> = (value, context) => {
    const wrong = t.UnknownRecord.is(value) ? Object.keys(value).find((key) => !name.is(key)) : undefined;
    return wrong === undefined
      ? things.validate(value, context)
      : t.failure(wrong, t.appendContext(context, wrong, name));
  };
  return new t.Type("an object", things.is, validate, t.identity);
}
