import * as t from "io-ts";
import { DateTime, Info, type Zone } from "luxon";
import { SkerryError } from "../protocol/errors.js";
import { quote } from "./decode.js";

const LANGUAGE = ["locale", "numberingSystem", "outputCalendar"];
const OF_ISO = ["suppressSeconds", "suppressMilliseconds", "includePrefix", "extendedZone", "precision"];
const OF_SQL = ["includeZone", "includeOffsetSpace"];

const KNOWN = {
  decodeOptions: ["format", "zone", "setZone", "weekSettings", ...LANGUAGE],
  encodeOptions: ["format", "includeOffset", "weekSettings", ...OF_ISO, ...OF_SQL, ...LANGUAGE],
};

function isLocale(locale: unknown): boolean {
  try {
    return DateTime.utc(2000, { locale: locale as string }).toFormat("MMMM") !== "";
  } catch {
    return false;
  }
}

/** Luxon passes over a wrong option, which would then make every value look wrong, or be read as another time. */
export function checkOptions(argument: keyof typeof KNOWN, options: unknown): void {
  const refusal = (name: string, expected: string, value: unknown): SkerryError =>
    new SkerryError("invalid_config", `${name}: expected ${expected}, got ${quote(value)}.`);
  if (!t.UnknownRecord.is(options)) throw refusal(argument, 'an object such as { format: "SQL" }', options);

  // One object may serve as both arguments.
  const stranger = Object.keys(options).find((key) => !Object.values(KNOWN).flat().includes(key));
  if (stranger) throw refusal(argument, `options among ${KNOWN[argument].join(", ")}`, stranger);

  const { format, zone, locale } = options;
  if (format !== undefined && (typeof format !== "string" || format === ""))
    throw refusal("format", '"ISO", "SQL" or tokens such as "yyyyMMdd"', format);
  if (!Info.normalizeZone(zone as Zone).isValid)
    throw refusal("zone", 'a time zone such as "utc" or "Europe/Oslo"', zone);
  if (locale !== undefined && !isLocale(locale)) throw refusal("locale", 'a tag such as "en-US"', locale);
}
