import { CsvError, parse } from "csv-parse/sync";
import { SkerryError } from "../../shared/protocol/errors.js";

/** A row that is not blank. Rows and columns count from 1, as a spreadsheet shows them. */
export interface Row {
  number: number;
  cells: string[];
}

export function mistake(row: number, column: number, message: string): SkerryError {
  return new SkerryError("invalid_input", `row ${row}, column ${column}: ${message}`, {
    data: { row, column },
  });
}

// The header has a cell "key", and what stands beside that cell is the separator.
const HEADER = /^ *"? *key *"? *([\t,;])|([\t,;]) *"? *key *"? *(?:\2|$)/gim;

// A JSON string is quoted by other rules than a spreadsheet's cell, so a bare one is turned into such a cell.
const BARE_JSON = /^([ #]*command:[\w :-]+[\t,;]) *("(?:[^"\\\n]|\\.)*") *(?=[\t,; ]*$)/gim;

function separatorOf(text: string): string {
  for (const match of text.matchAll(HEADER)) {
    const line = text.slice(text.lastIndexOf("\n", match.index) + 1, match.index);
    if (!/^[ "#]*(name|description)\b/i.test(line) || !line.includes("#"))
      return match[1] ?? match[2] ?? "\t";
  }
  return text.includes("\t") ? "\t" : (/[,;]/.exec(text)?.[0] ?? "\t");
}

/** Cuts text into rows and cells, whether tabs, commas or semicolons separate them. */
export function readTable(text: string): Row[] {
  if (/^PK\cC\cD|^ÐÏ\cQà|\0/.test(text)) {
    throw mistake(1, 1, 'this is not a text file. Save it as "Text (Tab delimited)" or as CSV.');
  }
  const delimiter = separatorOf(text);
  const cells = text.replace(
    BARE_JSON,
    (_, name: string, json: string) => `${name}"${json.replaceAll('"', '""')}"`,
  );
  let records: string[][];
  try {
    records = parse(cells, {
      delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: true,
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw mistake(Number(error.records) + 1, Number(error.index) + 1, "a quote is opened and never closed.");
  }
  return records
    .map((record, index) => ({ number: index + 1, cells: record }))
    .filter((row) => row.cells.some((cell) => cell.trim()))
    .map((row) => {
      const swallowed = row.cells.findIndex((cell) => /\n.*\t/.test(cell));
      if (swallowed < 0) return row;
      throw mistake(row.number, swallowed + 1, "a quote is opened here and closed only in a later row.");
    });
}

/** A header or a setting's name, whatever its case and spaces. */
export function plainName(cell: string): string {
  return cell
    .trim()
    .toLowerCase()
    .replace(/\s*:\s*/, ":");
}
