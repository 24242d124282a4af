import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readProfile } from "../../../device-agent/profiles/parse.js";
import { parseProfile } from "../../../shared/profiles/parse.js";
import { commandFor } from "../../../shared/profiles/profile.js";
import { outsideData, tempFolder } from "../../support/folders.js";
import { FORECOURT } from "../instruments.js";

const clean = readFileSync(FORECOURT, "utf8");
const rows = clean
  .split("\n")
  .slice(0, -1)
  .map((line) => line.split("\t"));
const HEAD = '#command:response-prefix\t"<"\n#command:response-suffix\t">"\n';

function saved(content) {
  const path = join(tempFolder(), "saved.tsv");
  writeFileSync(path, content);
  return path;
}

/** As a spreadsheet writes: every row as wide as the widest, and cells quoted where needed. */
function sheet(separator, cellOf = (cell) => cell) {
  const quoted = (cell) =>
    cell.includes('"') || cell.includes(separator) ? `"${cell.replaceAll('"', '""')}"` : cell;
  const line = (row) => Array.from({ length: 7 }, (_, i) => quoted(cellOf(row[i] ?? ""))).join(separator);
  return rows.map(line).join("\r\n") + "\r\n";
}

test("a profile gives its settings, its commands by type, and the values of its attributes", async () => {
  const profile = await readProfile(FORECOURT);
  expect(profile).toMatchObject({
    name: "forecourt",
    description: "Three tanks at the café – €",
    ...{ commandPrefix: "\x01", commandSuffix: "", responsePrefix: "\x01", responseSuffix: "\x03" },
    attributes: { area: ["Tanks", "Console"] },
  });
  expect(profile.commands[0]).toEqual({
    key: "levels",
    label: 'Levels, in °F; "live"',
    read: { computer: "i20100", display: "I20100" },
    write: {},
    period: { computer: 1 },
    attributes: { area: "Tanks" },
  });
  expect(profile.commands[1].label).toBe("health");
  expect(commandFor(profile, "read", "health")).toBe("I10100");
  expect(commandFor(profile, "read", "levels", "Display")).toBe("I20100");
  expect(commandFor(profile, "write", "time")).toBe("s50100");
  expect(() => commandFor(profile, "read", "health", "computer")).toThrow(/no read command of type.*display/);
  expect(() => commandFor(profile, "read", "nope")).toThrow(/no key "nope". It has: levels, health/);
});

test("the outside sample profile parses", async (context) => {
  const { commands } = await readProfile(outsideData(context, "gauge-profile.tsv"));
  expect(commands.map(({ key, period }) => [key, period.computer])).toEqual([
    ...[
      ["status", 300],
      ["alarms", 600],
      ["inventory", 60],
    ],
    ...[
      ["deliveries", undefined],
      ["clock", undefined],
    ],
  ]);
});

test.for(
  Object.entries({
    "with a byte-order mark": `\ufeff${clean}`,
    "in UTF-16": Buffer.from(`\ufeff${clean}`, "utf16le"),
    "in big-endian UTF-16 without a mark": Buffer.from(clean, "utf16le").swap16(),
    "in Windows-1252": Buffer.from(clean.replace("–", "\x96").replace("€", "\x80"), "latin1"),
    "with carriage returns alone": clean.replaceAll("\n", "\r"),
    "with blank rows and trailing tabs": `\n\t\n${clean.replaceAll("\n", "\t\t\n \t\n")}`,
    "with a header in capitals and spaces": clean.replace(/^key.*/m, (line) =>
      line.toUpperCase().replace(/[\t:]/g, " $& "),
    ),
    "with a title and comments": `Site 4\n# checked\tin May\n${clean}# the end\n`,
    "with settings that have no #": clean.replaceAll("#", ""),
    "by a spreadsheet, with tabs": sheet("\t"),
    "by a spreadsheet, with commas": sheet(","),
    "by a spreadsheet, with semicolons": `sep=;\r\n${sheet(";")}`,
    "by a spreadsheet that took the JSON quotes for its own": sheet("\t", (cell) =>
      cell.replace(/^"(.*)"$/, "$1"),
    ),
    "with settings typed above a spreadsheet's table": clean.replace(
      /^key[^]*/m,
      sheet(";").replace(/^[^]*^key/m, "key"),
    ),
    "with a column of notes": clean
      .replace("attr:area", "attr:area\tNotes")
      .replace("Tanks\n", "Tanks\tsee manual\n"),
    "with a period in scientific form": sheet(",", (cell) => (cell === "1" ? "1.00E+00" : cell)),
    "with decimals in a period": sheet(";", (cell) => (cell === "1" ? "1,00" : cell)),
  }),
)("a profile saved %s equals the clean one", async ([, content]) => {
  expect(await readProfile(saved(content))).toEqual(await readProfile(FORECOURT));
});

test("the name defaults to the file's, and a period without a type polls the first read", () => {
  const profile = parseProfile(`${HEAD}key\tread:a\tread:b\tperiod\nx\t\tX?\t5`, "/etc/pump.v2.tsv");
  expect(profile).toMatchObject({ name: "pump.v2", commands: [{ period: { b: 5 } }] });
});

test.for(['"', "> ", ",", ";", "\\", "\r\n", "\t"])("the suffix %j survives every separator", (suffix) => {
  for (const separator of "\t,;") {
    const lines = [
      ["#command:response-prefix", '""'],
      ["#command:response-suffix", JSON.stringify(suffix)],
      ["key", "read"],
      ["a", "A"],
    ];
    const profile = parseProfile(lines.map((line) => line.join(separator)).join("\n"), "p.tsv");
    expect(profile).toMatchObject({ responsePrefix: "", responseSuffix: suffix });
  }
});

test.for([
  ["key\tread\na\tA\n\na\tB", 6, 1, /"a" is already used in row 4/],
  ["key\tread\n\tA", 4, 1, /key is missing/],
  ["key\traed\na\tA", 3, 2, /"raed" is not a column/],
  ["key\tread\tREAD\na\tA", 3, 3, /appears twice/],
  ["key\tlabel\na\tA", 3, 3, /needs a read or a write/],
  ["key\tread\na\tA\tstray", 4, 3, /no header/],
  ["key\tread\tperiod\na\tA\t1.000", 4, 3, /not a period/],
  ["key\tread\tperiod\na\tA\t0", 4, 3, /not a period/],
  ["key\tread\tperiod\na\tA\t1.5", 4, 3, /not a period/],
  ["key\tread:a\tperiod:b\na\tA\t5", 4, 3, /no read:b command/],
  ['key\tlabel\tread\na\t"Big\tA\nb\tx\tB', 4, 2, /never closed/],
  ['key\tlabel\tread\na\t"Big\tA\nb\t5"\tB', 4, 2, /closed only in a later row/],
  ["key\tread\na,A", 4, 1, /separator/],
  ["key\tread\n#1\tA", 4, 1, /cannot start with "#"/],
  ['#command:comand-prefix\t"x"\nkey\tread\na\tA', 3, 1, /not a setting/],
  ['#command:command-prefix\t"\\x01"\nkey\tread\na\tA', 3, 2, /not a JSON string/],
  ["#command:command-prefix\t“x”\nkey\tread\na\tA", 3, 2, /straight double quotes/],
  ['#command:response-suffix\t"x"\nkey\tread\na\tA', 3, 1, /set twice/],
  ["key\tread", 4, 1, /no command/],
  ["", 3, 1, /header row/],
])("the mistake in %j is named with its row and column", ([body, row, column, message]) => {
  const parse = () => parseProfile(HEAD + body, "p.tsv");
  expect(parse).toThrow(`p.tsv, row ${row}, column ${column}: `);
  expect(parse).toThrow(message);
});

test("a missing suffix, a workbook, a missing file and a huge file are each refused with the cause", async () => {
  expect(() => parseProfile('#command:response-prefix\t"<"\nkey\tread\na\tA', "p")).toThrow(
    /response-suffix is missing/,
  );
  await expect(readProfile(saved("PK\x03\x04\x14\0"))).rejects.toThrow(/is a workbook/);
  await expect(readProfile(join(tempFolder(), "none.tsv"))).rejects.toThrow(/does not exist/);
  const huge = saved("");
  truncateSync(huge, 10 * 2 ** 20 + 1);
  await expect(readProfile(huge)).rejects.toThrow(/limit of 10 MiB/);
});

test("a description may hold the separator, and a key may be called like a setting", () => {
  const text = `#description,Pumps, north\n${HEAD}key,read,label\nname,N?,Its name`;
  expect(parseProfile(text, "p.csv")).toMatchObject({
    description: "Pumps, north",
    commands: [{ key: "name", read: { default: "N?" } }],
  });
});

test.for([
  ["Windows-1251", "\xd3\xf0\xee\xe2\xe5\xed\xfc"],
  ["UTF-8 with a stray byte", "caf\xc3\xa9 \xeb"],
])("a label in %s is refused, not misread", async ([, label]) => {
  const path = saved(Buffer.from(`${HEAD}key\tlabel\tread\na\t${label}\tA`, "latin1"));
  await expect(readProfile(path)).rejects.toThrow(/row 4, column 2: .*Save the file as UTF-8/);
});
