import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeText } from "../../shared/codecs/saved-text.js";
import { parseProfile } from "../../shared/profiles/parse.js";
import { records } from "../../shared/profiles/records.js";
import { root } from "../support/folders.js";
import { fuzz, fuzzGrowth, mutated, refusalOf, soup } from "./fuzz.js";

const TABLES = ["examples/tanks/gauge.tsv", "test/device-agent/fixtures/forecourt.tsv"].map((path) =>
  readFileSync(join(root, path), "utf8"),
);
const SAMPLES = [...TABLES, ...TABLES.map((text) => text.replaceAll("\t", ";"))];
const PIECES = [
  "\t",
  ",",
  ";",
  "\n",
  "\r",
  '"',
  "#",
  " ",
  ":",
  "\\",
  "key",
  "read:",
  "period:",
  "attr:",
  "__proto__",
  "constructor",
  "0",
  "1e9",
  "\ufeff",
];

const read = (bytes) => parseProfile(decodeText(Buffer.from(bytes)), "p.tsv");

fuzz(
  "any file is a usable profile, or is refused in one line that names a row and a column",
  [mutated(SAMPLES, PIECES), fc.constantFrom("utf8", "utf16le", "latin1")],
  (text, encoding) => {
    let profile;
    const refusal = refusalOf(() => (profile = read(Buffer.from(text, encoding))));
    if (refusal) return expect(refusal.message).toMatch(/^p\.tsv, row [1-9]\d*, column [1-9]\d*: [^\n]+$/);
    const keys = profile.commands.map(({ key }) => key);
    expect(keys).toEqual([...new Set(keys.filter(Boolean))]);
    expect(profile.responseSuffix).not.toBe("");
    for (const command of profile.commands) {
      for (const [type, seconds] of Object.entries(command.period)) {
        expect([Number.isSafeInteger(seconds) && seconds > 0, typeof command.read[type]]).toEqual([
          true,
          "string",
        ]);
      }
    }
  },
  { runs: 1000 },
);

const cell = soup(["a", "Z", "7", "é", " ", ",", ";", '"', "\\", ":", "#"], 6).map((text) => `x${text}x`);
const word = fc.constantFrom("display", "constructor", "tostring", "length");

fuzz(
  "what a spreadsheet saves is read back exactly, whatever its separator and its cells",
  [
    fc.constantFrom("\t", ",", ";"),
    fc.uniqueArray(cell, { minLength: 1 }),
    cell,
    word,
    soup(["\x03", "\r", ",", ";", '"', "\\", " "], 3),
  ],
  (separator, keys, command, type, mark) => {
    const saved = (text) =>
      text.includes(separator) || text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
    const rows = [
      ["#command:response-prefix", JSON.stringify(mark), "", ""],
      ["#command:response-suffix", JSON.stringify(`${mark}!`), "", ""],
      ["key", `read:${type}`, `period:${type}`, `attr:${type}`],
      ...keys.map((key) => [key, command, "5", key]),
    ];
    const profile = read(rows.map((row) => row.map(saved).join(separator)).join("\r\n"));
    expect([profile.responsePrefix, profile.responseSuffix]).toEqual([mark, `${mark}!`]);
    expect(
      profile.commands.map(({ key, read, period, attributes }) => [
        key,
        ...[read, period, attributes].map(Object.entries),
      ]),
    ).toEqual(keys.map((key) => [key, [[type, command]], [[type, 5]], [[type, key]]]));
  },
);

test("a mistake in a cell with a line break is told on one line", () => {
  expect(() => read('#command:response-prefix\t"a""\nb"\nkey\tread')).toThrow(
    'column 2: a" b is not a JSON string',
  );
});

fuzz(
  "text is cut into the records that csv-parse finds, or fails at the same open quote",
  [soup(["a", "é", " ", ",", "\t", '"', '""', "\n"], 14)],
  (text) => {
    const outcome = (cut) => {
      try {
        return cut().filter(({ cells }) => cells.join());
      } catch ({ records, index }) {
        return [records, index];
      }
    };
    const options = { record_delimiter: "\n", relax_column_count: true, relax_quotes: true };
    const onOpenQuote = (row, column) => {
      throw { records: row - 1, index: column - 1 };
    };
    expect(outcome(() => [...records(text, ",", onOpenQuote)])).toEqual(
      outcome(() => parse(text, options).map((cells, index) => ({ number: index + 1, cells }))),
    );
  },
);

// Each is long enough that a slow reading would take minutes.
const FRAMING = '#command:response-prefix\t"<"\n#command:response-suffix\t">"\n';
const TABLE = "key\tread\nlevel\tL?\n";
const long = (piece) => piece.repeat(500_000 / piece.length);

test("rows keep their numbers below millions of blank lines", () => {
  expect(() => read(`${FRAMING}${TABLE}${"\n".repeat(5e6)}level\tL?`)).toThrow("row 5000005, column 1");
});

test.for([
  ["carriage returns", () => `${long("\r")}${FRAMING}${TABLE}`],
  ["spaces at the start of a line", () => `${long(" ")}\n${FRAMING}${TABLE}`],
  ["spaces in a title", () => `a${long(" ")}b\n${FRAMING}${TABLE}`],
  ["spaces after the word key", () => `key${long(" ")}b\n${FRAMING}${TABLE}`],
  ["spaces in a setting's name", () => `${FRAMING}${TABLE}`.replace("\t", `${long(" ")}\t`)],
  ["separators in a description", () => `description,a${long(",")}b\n${FRAMING}${TABLE}`],
  ["the word key in a description", () => `description,${long(",key,").repeat(4)}b\n${FRAMING}${TABLE}`],
])("a profile with a very long run of %s is read", ([, text]) => {
  expect(read(text()).commands).toMatchObject([{ key: "level", read: { default: "L?" } }]);
});

fuzzGrowth("no file takes long to read", SAMPLES, PIECES, read);
