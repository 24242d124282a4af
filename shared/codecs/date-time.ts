import * as t from "io-ts";
import { DateTime, Info, type DateTimeOptions } from "luxon";
import { SkerryError } from "../protocol/errors.js";
import { readDateTime, writeDateTime, type EncodeOptions } from "./date-time-text.js";
import { quote } from "./decode.js";
import { withDigits } from "./numbers.js";

/** How a text is read. The options beside `format` are those of luxon's `fromISO`. */
export interface DecodeOptions extends DateTimeOptions {
  /** "ISO", "SQL", or luxon's tokens, such as "yyMMddHHmm". Default "ISO". */
  format?: "ISO" | "SQL" | (string & {});
}

type DateTimeCodec = t.Type<DateTime, string>;

const isDateTime = (value: unknown): value is DateTime => DateTime.isDateTime(value) && value.isValid;

/** A wrong zone would otherwise make every value look wrong. */
function checkZone(zone: DateTimeOptions["zone"]): void {
  if (Info.normalizeZone(zone).isValid) return;
  const message = `zone: expected a time zone such as "utc" or "Europe/Oslo", got ${quote(zone)}.`;
  throw new SkerryError("invalid_config", message);
}

// A failure carries no message of its own, since io-ts's reporters would print it in place of path and value.
function codec(
  expected: string,
  read: (value: unknown) => DateTime | undefined,
  write: (time: DateTime) => string,
): DateTimeCodec {
  const validate: t.Validate<unknown, DateTime> = (value, context) => {
    const time = read(value);
    return time ? t.success(time) : t.failure(value, context);
  };
  return new t.Type(expected, isDateTime, validate, write);
}

/**
 * A codec from text to a luxon DateTime and back. It writes the format that it reads, unless told another.
 *
 * @example
 * const gaugeTime = dateTimeFromFormat({ format: "yyMMddHHmm", zone: "Europe/Oslo" });
 */
export function dateTimeFromFormat(
  { format = "ISO", ...options }: DecodeOptions = {},
  encodeOptions: EncodeOptions = {},
): DateTimeCodec {
  const { zone, setZone, locale, numberingSystem } = options;
  checkZone(zone);
  const isStandard = format === "ISO" || format === "SQL";
  const writing = { ...encodeOptions, format: encodeOptions.format ?? format } as EncodeOptions;

  /** Tokens need not state a zone or a language, so what is to be read back is written in the reader's. */
  function asRead(time: DateTime): DateTime {
    if (isStandard || writing.format !== format || !isDateTime(time)) return time;
    return (zone === undefined || setZone ? time : time.setZone(zone)).reconfigure({
      locale,
      numberingSystem,
    });
  }

  const made = codec(
    isStandard ? `a valid ${format} date or time` : `a valid date or time as ${format}`,
    (text) => (typeof text === "string" ? readDateTime(text, format, options) : undefined),
    (time) => writeDateTime(asRead(time), writing),
  );
  // Not for a leading year of four digits, where a missing digit is a mistake and not a lost zero.
  return /^(?!yyyy)(yy|MM|dd|HH|mm|ss|SSS)+$/.test(format) ? withDigits(made, format.length) : made;
}

/**
 * A codec from a Date to a luxon DateTime, and from that to text.
 *
 * @example
 * const day = dateTimeFromDate({ zone: "utc" }, { format: "ISODate" });
 */
export function dateTimeFromDate(
  { zone }: Pick<DecodeOptions, "zone"> = {},
  encodeOptions: EncodeOptions = {},
): DateTimeCodec {
  checkZone(zone);
  return codec(
    "a valid Date",
    (date) =>
      date instanceof Date && !Number.isNaN(date.getTime()) ? DateTime.fromJSDate(date, { zone }) : undefined,
    (time) => writeDateTime(time, encodeOptions),
  );
}
