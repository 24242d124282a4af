import * as t from "io-ts";
import { PathReporter } from "io-ts/lib/PathReporter.js";
import { DateTime, IANAZone, Settings } from "luxon";
import { afterEach, beforeEach, expect, test } from "vitest";
import { decode } from "../../../shared/codecs/decode.js";
import { dateTimeFromDate, dateTimeFromFormat, fromNumber, toNumber } from "../../../shared/codecs/index.js";

const read = (codec, value): any => decode(codec, value, "value");
const again = (codec, value) => codec.encode(read(codec, value));
const oslo = DateTime.fromISO("2027-07-09T06:05:00", { zone: "Europe/Oslo" });

beforeEach(() => void (Settings.defaultZone = "Asia/Tokyo"));
afterEach(() => void Object.assign(Settings, { defaultZone: "system", throwOnInvalid: false }));

test.each([
  [undefined, "2027-07-09T06:05:04.321+02:00", "2027-07-09T13:05:04.321+09:00"],
  [{ zone: "utc" }, "2027-07-09T06:05+02:00", "2027-07-09T04:05:00.000Z"],
  [{ zone: IANAZone.create("Europe/Oslo") }, "2027-01-09T06:05", "2027-01-09T06:05:00.000+01:00"],
  [{ setZone: true }, "2027-07-09T06:05-03:30", "2027-07-09T06:05:00.000-03:30"],
  [{ format: "SQL" }, "2027-07-09 06:05:04", "2027-07-09 06:05:04.000 +09:00"],
  [{ format: "dd.MM.yyyy HH:mm" }, "09.07.2027 06:05", "09.07.2027 06:05"],
  [{ format: "d MMMM yyyy", locale: "de" }, "9 März 2027", "9 März 2027"],
  [{ format: "yyyy", numberingSystem: "arab" }, "٢٠٢٧", "٢٠٢٧"],
])("with %j, %s is read and written in the same format", (options, text, written) => {
  expect(again(dateTimeFromFormat(options), text)).toBe(written);
});

test("the locale, calendar and numbering system are set on the result", () => {
  const options = { locale: "th", outputCalendar: "buddhist", numberingSystem: "thai" };
  expect(read(dateTimeFromFormat(options), "2027-07-09")).toMatchObject({ ...options, year: 2027 });
});

test.each([
  [{ format: "ISODate" }, "2027-07-09"],
  [{ format: "ISO" }, "2027-07-09T06:05:00.000+02:00"],
  [{ format: "Extended", suppressMilliseconds: true }, "2027-07-09T06:05:00+02:00"],
  [{ suppressSeconds: true, includeOffset: false }, "2027-07-09T06:05"],
  [{ format: "ISO", extendedZone: true }, "2027-07-09T06:05:00.000+02:00[Europe/Oslo]"],
  [{ format: "Basic" }, "20270709T060500.000+0200"],
  [{ format: "SQL" }, "2027-07-09 06:05:00.000 +02:00"],
  [{ format: "SQL", includeZone: true }, "2027-07-09 06:05:00.000 Europe/Oslo"],
  [{ format: "SQL", includeOffset: false }, "2027-07-09 06:05:00.000"],
  [{ format: "SQL", includeOffsetSpace: false }, "2027-07-09 06:05:00.000+02:00"],
  [{ format: "d MMMM", locale: "fr" }, "9 juillet"],
])("%j writes %s", (options, text) => {
  expect(dateTimeFromFormat({}, options).encode(oslo)).toBe(text);
  expect(dateTimeFromDate({}, options).encode(oslo)).toBe(text);
});

test("a format with no zone is written in the zone and language that it is read in", () => {
  const codec = dateTimeFromFormat({ format: "d MMMM yyyy HH:mm", zone: "America/Lima", locale: "es" });
  expect(codec.encode(oslo)).toBe("8 julio 2027 23:05");
  expect(+read(codec, codec.encode(oslo))).toBe(+oslo);
});

test("a Date is read into the local zone or a given one", () => {
  expect(again(dateTimeFromDate(), oslo.toJSDate())).toBe("2027-07-09T13:05:00.000+09:00");
  expect(again(dateTimeFromDate({ zone: "utc" }), oslo.toJSDate())).toBe("2027-07-09T04:05:00.000Z");
  expect(() => read(dateTimeFromDate(), new Date(NaN))).toThrow("expected a valid Date, got an invalid Date");
  expect(() => read(dateTimeFromDate(), "2027-07-09")).toThrow("expected a valid Date");
});

test.each([
  "2027-02-29",
  "2027-13-01",
  "2027-07-09T25:00",
  "2027-07-09T06:61",
  "2027-07-09T06:05+25:00",
  "2027-07-09T06:05:00+02:75",
  "2027-03-28T02:30",
  "soon",
  "",
  20270709,
  null,
])("%j is an error that names the field and the value, in any reporter", (at) => {
  const reading = t.type({ at: dateTimeFromFormat({ zone: "Europe/Oslo" }) });
  const value = JSON.stringify(at);
  for (const throwOnInvalid of [false, true]) {
    Settings.throwOnInvalid = throwOnInvalid;
    expect(() => read(reading, { at })).toThrow(`at: expected a valid ISO date or time, got ${value}.`);
    expect(PathReporter.report(reading.decode({ at }))[0]).toContain(`Invalid value ${value} supplied to`);
  }
});

test("times beside a change of the clocks, and a day whose midnight it skips, exist", () => {
  const inOslo = dateTimeFromFormat({ zone: "Europe/Oslo" }, { suppressSeconds: true });
  expect(again(inOslo, "2027-03-28T03:30")).toBe("2027-03-28T03:30+02:00");
  expect(again(inOslo, "2027-03-28T02:30+01:00")).toBe("2027-03-28T03:30+02:00");
  expect(again(inOslo, "2027-10-31T03:30")).toBe("2027-10-31T03:30+01:00");
  const day = dateTimeFromFormat({ zone: "America/Sao_Paulo" }, { format: "ISODate" });
  expect(again(day, "2018-11-04")).toBe("2018-11-04");
});

test("a wrong zone fails when the codec is made, and an invalid DateTime is never written", () => {
  expect(() => dateTimeFromFormat({ zone: "Europe/Olso" })).toThrow(/zone: .* got "Europe\/Olso"/);
  expect(() => dateTimeFromDate({ zone: "nowhere" })).toThrow(/zone/);
  const codec = dateTimeFromFormat();
  expect([codec.is(oslo), codec.is(DateTime.invalid("no")), codec.is(new Date())]).toEqual([
    true,
    false,
    false,
  ]);
  expect(() => codec.encode(DateTime.invalid("no"))).toThrow(/valid luxon DateTime/);
});

test("a date is read from a number, written as one, or both", () => {
  const day = dateTimeFromFormat({ format: "yyyyMMdd" });
  expect(again(fromNumber(day), 20270709)).toBe("20270709");
  expect(again(toNumber(day), "20270709")).toBe(20270709);
  expect(again(toNumber(fromNumber(day)), 20270709)).toBe(20270709);
  for (const wrong of [20270230, 2020101, "20270709", NaN, 20270709.5]) {
    expect(() => read(t.type({ day: fromNumber(day) }), { day: wrong })).toThrow(
      new RegExp(`day: expected a number that is a valid date or time as yyyyMMdd, got "?${wrong}`),
    );
  }
});

test("leading zeros survive a number, in either order of wrapping", () => {
  const clock = dateTimeFromFormat({ format: "HHmmss" });
  for (const codec of [toNumber(fromNumber(clock)), fromNumber(toNumber(clock))])
    expect([again(codec, 93000), again(codec, 5)]).toEqual([93000, 5]);
});

test("a format that no number can hold is refused and not rounded", () => {
  for (const format of ["ISO", "yyyyMMddHHmmssSSS"])
    expect(() => toNumber(dateTimeFromFormat({ format })).encode(oslo)).toThrow(/up to 15 digits/);
});

test.each([
  ["ISODate", "2027-07-09"],
  ["Basic", "20270709T060500.000Z"],
  ["Extended", "2027-07-09T06:05:00.000Z"],
])("the format %s reads what it writes", (format, text) => {
  const codec = dateTimeFromFormat({ format, zone: "utc" });
  expect(codec.encode(codec.decode(text).right)).toBe(text);
});

test.each([
  [["yyyyMMdd"], 'decodeOptions: expected an object such as { format: "SQL" }, got "yyyyMMdd".'],
  [[{}, "ISODate"], /^encodeOptions: expected an object/],
  [[{ timezone: "utc" }], /^decodeOptions: expected options among format, zone, .*, got "timezone"/],
  [[{}, { suppressMillis: true }], /^encodeOptions: .*suppressMilliseconds.*, got "suppressMillis"/],
  [[{ locale: "en_US" }], 'locale: expected a tag such as "en-US", got "en_US".'],
  [[{}, { format: "" }], /^format: expected "ISO"/],
])("the options %j are refused when the codec is made", (options, message) => {
  for (const make of [dateTimeFromFormat, dateTimeFromDate]) expect(() => make(...options)).toThrow(message);
});
