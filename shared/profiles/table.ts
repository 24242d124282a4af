import { SkerryError } from "../protocol/errors.js";
import { UNREADABLE } from "../codecs/saved-text.js";
import { records } from "./records.js";

/** A row that is not blank. Rows and columns count from 1, as a spreadsheet shows them. */
export interface Row {
  number: number;
  cells: string[];
}

export function mistake(row: number, column: number, message: string): SkerryError {
  return new SkerryError(
    "invalid_input",
    `row ${row}, column ${column}: ${message.replace(/\p{Cc}/gu, " ")}`,
    {
      data: { row, column },
    },
  );
}

// The header has a cell "key", and what stands beside that cell is the separator.
// In these patterns no two neighbours match a space, or a long run of spaces would be tried at each of its splits.
const HEADER = /^ *(?:" *)?key *(?:" *)?([\t,;])|([\t,;]) *(?:" *)?key *(?:" *)?(?:\2|$)/gim;

const SETTING = /^([ #]*(?:(?:name|description) *|command *:[\w -]+))([\t,;])(.*)$/gim;

/** The header's separator, and where the header starts. */
function findHeader(text: string): { delimiter: string; at: number } {
  const header = new RegExp(HEADER);
  for (let match; (match = header.exec(text));) {
    const at = text.lastIndexOf("\n", match.index) + 1;
    const isSetting = /^[ "#]*(name|description|# )/i.test(text.slice(at, match.index));
    if (!isSetting) return { delimiter: match[1] ?? match[2] ?? "\t", at };
    header.lastIndex = text.indexOf("\n", match.index) + 1 || text.length;
  }
  return { delimiter: text.includes("\t") ? "\t" : (/[,;]/.exec(text)?.[0] ?? "\t"), at: text.length };
}

/** Without the empty cells with which a spreadsheet fills a row up. */
function unpadded(rest: string, separator: string): string {
  let end = rest.length;
  while (end > 0 && `\t ${separator}`.includes(rest[end - 1] as string)) end--;
  const padding = rest.indexOf(separator, end);
  return padding < 0 ? rest : rest.slice(0, padding);
}

/**
 * Settings are often typed above a table that a spreadsheet made, with a separator of their own and no regard for
 * its quoting. This writes each value as the spreadsheet would have.
 */
function asCells(settings: string, delimiter: string): string {
  return settings.replace(SETTING, (_, name: string, separator: string, rest: string) => {
    const value = unpadded(rest, separator);
    const isJson = name.includes(":") && /^ *"([^"\\]|\\.)*" *$/.test(value);
    const isText = !value.startsWith('"') && !value.includes("\t");
    return name + delimiter + (isJson || isText ? `"${value.replaceAll('"', '""')}"` : value);
  });
}

/** Cuts text into rows and cells, whether tabs, commas or semicolons separate them. */
export function readTable(text: string): Row[] {
  if (/^PK\cC\cD|^[^]{0,4}\cQ/.test(text)) {
    throw mistake(1, 1, 'this is a workbook. Save it as "Text (Tab delimited)" or as CSV.');
  }
  const { delimiter, at } = findHeader(text);
  const cells = asCells(text.slice(0, at), delimiter) + text.slice(at);
  const onOpenQuote = (row: number, column: number): never => {
    throw mistake(row, column, "a quote is opened and never closed.");
  };
  const rows: Row[] = [];
  for (const row of records(cells, delimiter, onOpenQuote))
    if (row.cells.some((cell) => cell.trim())) rows.push(row);
  return rows.map((row) => {
    const garbled = row.cells.findIndex((cell) => /[\0\ufffd]/.test(cell));
    if (garbled >= 0) throw mistake(row.number, garbled + 1, UNREADABLE);
    const swallowed = row.cells.findIndex((cell) => /\n.*\t/.test(cell));
    if (swallowed < 0) return row;
    throw mistake(row.number, swallowed + 1, "a quote is opened here and closed only in a later row.");
  });
}

/** A header or a setting's name, whatever its case and spaces. */
export function plainName(cell: string): string {
  const name = cell.trim().toLowerCase();
  const colon = name.indexOf(":");
  return colon < 0 ? name : `${name.slice(0, colon).trimEnd()}:${name.slice(colon + 1).trimStart()}`;
}
