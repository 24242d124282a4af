import type { Reading } from "../feed/records.js";

export type Cell = string | number | boolean | null | undefined;

/** Without it Excel does not read a file as UTF-8. */
const BYTE_ORDER_MARK = "\ufeff";

const FORMULA = /^[\s\p{C}"]*[=+\-@＝＋－＠]|^[\t\r]/u;
// A spreadsheet that splits at semicolons or tabs ignores our quotes, so for it a cell starts at each of these too.
const INNER_FORMULA = /([;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])/g;

function field(cell: Cell): string {
  if (typeof cell !== "string") return String(cell ?? "");
  const inert = (FORMULA.test(cell) ? "'" : "") + cell.replace(INNER_FORMULA, "$1'");
  return `"${inert.replaceAll('"', '""')}"`;
}

/** One line of RFC 4180 CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it. */
export function csvLine(cells: Cell[]): string {
  return `${cells.map(field).join(",")}\r\n`;
}

/** The start of a file. */
export function csvHeader(columns: string[]): string {
  return BYTE_ORDER_MARK + csvLine(columns);
}

export const READINGS_HEADER = csvHeader(["device", "at", "peripheral", "key", "response", "data"]);

export function readingLine(device: string, { at, peripheral, key, response, data }: Reading): string {
  return csvLine([
    device,
    at,
    peripheral,
    key,
    response,
    typeof data === "number" ? data : JSON.stringify(data),
  ]);
}
