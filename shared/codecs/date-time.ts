import * as t from "io-ts";
import { DateTime, type DateTimeOptions } from "luxon";
import { checkOptions } from "./date-time-options.js";
import { readDateTime, writeDateTime, type EncodeOptions } from "./date-time-text.js";
import { withDigits } from "./numbers.js";

/** How a text is read. The options beside `format` are those of luxon's `fromISO`. */
export interface DecodeOptions extends DateTimeOptions {
  /** "ISO", "SQL", or luxon's tokens, such as "yyMMddHHmm". Default "ISO". */
  format?: "ISO" | "SQL" | (string & {});
}

type DateTimeCodec = t.Type<DateTime, string>;

const isDateTime = (value: unknown): value is DateTime => DateTime.isDateTime(value) && value.isValid;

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
  decodeOptions: DecodeOptions = {},
  encodeOptions: EncodeOptions = {},
): DateTimeCodec {
  checkOptions("decodeOptions", decodeOptions);
  checkOptions("encodeOptions", encodeOptions);
  const { format = "ISO", ...options } = decodeOptions;
  const { zone, setZone, locale, numberingSystem } = options;
  // ISO's forms are read alike, and differ in what is written.
  const reading = ["ISODate", "Basic", "Extended"].includes(format) ? "ISO" : format;
  const isStandard = reading === "ISO" || reading === "SQL";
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
    isStandard ? `a valid ${reading} date or time` : `a valid date or time as ${format}`,
    (text) => (typeof text === "string" ? readDateTime(text, reading, options) : undefined),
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
  decodeOptions: Pick<DecodeOptions, "zone"> = {},
  encodeOptions: EncodeOptions = {},
): DateTimeCodec {
  checkOptions("decodeOptions", decodeOptions);
  checkOptions("encodeOptions", encodeOptions);
  const { zone } = decodeOptions;
  return codec(
    "a valid Date",
    (date) =>
      date instanceof Date && !Number.isNaN(date.getTime()) ? DateTime.fromJSDate(date, { zone }) : undefined,
    (time) => writeDateTime(time, encodeOptions),
  );
}
