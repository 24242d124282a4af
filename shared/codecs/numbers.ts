import * as t from "io-ts";
import { SkerryError } from "../protocol/errors.js";
import { quote } from "./decode.js";

const widths = new WeakMap<object, number>();

/** Notes that a codec reads a fixed count of digits, so that `fromNumber` restores leading zeros. */
export function withDigits<Codec extends object>(codec: Codec, width: number | undefined): Codec {
  if (width) widths.set(codec, width);
  return codec;
}

/**
 * Takes a number, and gives its digits to a codec that reads text.
 *
 * @example
 * fromNumber(dateTimeFromFormat({ format: "yyyyMMdd" })).decode(20270131);
 */
export function fromNumber<A, O>(codec: t.Type<A, O, string> | t.Type<A, O>): t.Type<A, O> {
  const validate: t.Validate<unknown, A> = (value, context) => {
    if (!Number.isFinite(value)) return t.failure(value, context);
    const result = codec.validate(String(value).padStart(widths.get(codec) ?? 0, "0"), context);
    return result._tag === "Right" ? result : t.failures(result.left.map((error) => ({ ...error, value })));
  };
  return new t.Type(`a number that is ${codec.name}`, codec.is, validate, codec.encode);
}

/**
 * Writes as a number what a codec writes as digits.
 *
 * @example
 * toNumber(dateTimeFromFormat({ format: "yyyyMMdd" })).encode(DateTime.utc(2027, 1, 31)); // 20270131
 */
export function toNumber<A, I>(codec: t.Type<A, string, I>): t.Type<A, number, I> {
  function encode(value: A): number {
    const text = codec.encode(value);
    if (/^-?\d+(\.\d+)?$/.test(text) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER)
      return Number(text);
    throw new SkerryError(
      "invalid_config",
      `toNumber needs a format of up to 15 digits, got ${quote(text)}.`,
    );
  }
  return withDigits(new t.Type(codec.name, codec.is, codec.validate, encode), widths.get(codec));
}
