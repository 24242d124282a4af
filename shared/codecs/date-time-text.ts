import {
  DateTime,
  type DateTimeOptions,
  type LocaleOptions,
  type ToISOTimeOptions,
  type ToSQLOptions,
} from "luxon";
import { SkerryError } from "../protocol/errors.js";

/** How a DateTime is written. The options beside `format` are those of luxon's `toISO`, `toSQL` or `toFormat`. */
export type EncodeOptions =
  | { format: "ISODate" }
  | ({ format?: "ISO" | "Extended" | "Basic" } & Omit<ToISOTimeOptions, "format">)
  | ({ format?: "SQL" } & ToSQLOptions)
  | ({ format?: string & {} } & LocaleOptions);

// Luxon takes any two digits as an offset's hours or minutes.
const IMPOSSIBLE_OFFSET = /[T:][\d.,]+ ?[+-](2[4-9]|[3-9]\d|\d\d:?[6-9]\d)/i;

function parse(text: string, format: string, options: DateTimeOptions): DateTime {
  if (format === "ISO") return DateTime.fromISO(text, options);
  if (format === "SQL") return DateTime.fromSQL(text, options);
  return DateTime.fromFormat(text, format, options);
}

/** Luxon moves a time that summer time skips to an hour later. A day exists even if its midnight is skipped. */
function wasSkipped(time: DateTime, asWritten: () => DateTime): boolean {
  if (time.zone.isUniversal || time.offset === time.minus({ hours: 3 }).offset) return false;
  const { hour, minute } = asWritten();
  return hour + minute > 0 && (hour !== time.hour || minute !== time.minute);
}

/** Undefined unless the text has the format and names a moment that exists. */
export function readDateTime(text: string, format: string, options: DateTimeOptions): DateTime | undefined {
  try {
    const time = parse(text, format, { ...options, setZone: true });
    if (!time.isValid || (/^(ISO|SQL)$|Z$/.test(format) && IMPOSSIBLE_OFFSET.test(text))) return undefined;
    if (wasSkipped(time, () => parse(text, format, { ...options, zone: "utc", setZone: true })))
      return undefined;
    return options.setZone ? time : time.setZone(options.zone);
  } catch {
    return undefined; // Luxon throws for an invalid time when an app has set `Settings.throwOnInvalid`.
  }
}

export function writeDateTime(given: DateTime, { format = "ISO", ...options }: EncodeOptions): string {
  if (!DateTime.isDateTime(given) || !given.isValid)
    throw new SkerryError("internal", "Only a valid luxon DateTime can be encoded as a date or time.");
  const time = given as DateTime<true>;
  switch (format) {
    case "ISODate":
      return time.toISODate();
    case "ISO":
    case "Extended":
      return time.toISO(options as ToISOTimeOptions);
    case "Basic":
      // Luxon leaves the offset's colon in, which ISO 8601 does not allow beside a basic time.
      return time.toISO({ ...options, format: "basic" }).replace(":", "");
    case "SQL":
      return time.toSQL(options as ToSQLOptions);
    default:
      return time.toFormat(format, options as LocaleOptions);
  }
}
