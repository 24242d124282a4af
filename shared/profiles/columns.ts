import { quote } from "../codecs/decode.js";
import { DEFAULT_TYPE, type ProfileCommand } from "./profile.js";
import { mistake, plainName, type Row } from "./table.js";

/** `name` is a command type, or an attribute's keyword. A column with a blank header is `undefined`. */
export type Column =
  { kind: "key" | "label" | "read" | "write" | "period" | "attr" | "note"; name: string } | undefined;

const COLUMN = /^(?:(key|label)|(read|write|period)(?::(\p{L}.*))?|(attr):(\p{L}.*))$/u;
// Any other header is refused, since a mistyped "period" would silently stop the polling.
const NOTES = /^(note|comment|remark|description)s?$/;
const KNOWN = "key, label, notes, read, write, period, each of those three with :TYPE, and attr:KEYWORD";

export function readHeader(row: Row): Column[] {
  const names = row.cells.map(plainName);
  const seen = new Set<string>();
  const columns = names.map((name, index): Column => {
    if (!name) return undefined;
    if (NOTES.test(name)) return { kind: "note", name };
    const match = COLUMN.exec(name);
    if (!match)
      throw mistake(row.number, index + 1, `${quote(name)} is not a column. The columns are ${KNOWN}.`);
    if (seen.has(name)) throw mistake(row.number, index + 1, `the column ${name} appears twice.`);
    seen.add(name);
    const kind = (match[1] ?? match[2] ?? match[4]) as NonNullable<Column>["kind"];
    return { kind, name: match[3] ?? match[5] ?? DEFAULT_TYPE };
  });
  if (columns.some((column) => column?.kind === "read" || column?.kind === "write")) return columns;
  throw mistake(row.number, columns.length + 1, "the header needs a read or a write column.");
}

/** Spreadsheets add decimals and group digits. "1.000" could be either, and is refused. */
function seconds(cell: string): number | undefined {
  if (/^\d([.,]\d+)?e\+?0?\d$/i.test(cell)) return seconds(Number(cell.replace(",", ".")).toFixed(4));
  const digits = /^\+?(\d{1,9}|\d{1,3}(?:[\s']\d{3}){1,2})(?:[.,](?:0{1,2}|0{4,}))?$/.exec(cell)?.[1];
  return Number(digits?.replace(/\D/g, "")) || undefined;
}

export function readCommand(row: Row, columns: Column[]): ProfileCommand {
  const command: ProfileCommand = { key: "", label: "", read: {}, write: {}, period: {}, attributes: {} };
  const periods: { column: number; type: string; cell: string }[] = [];
  row.cells.forEach((padded, index) => {
    const [cell, column] = [padded.trim(), columns[index]];
    if (!cell || column?.kind === "note") return;
    if (!column)
      throw mistake(row.number, index + 1, `${quote(cell)} stands in a column that has no header.`);
    const { kind, name } = column;
    if (kind === "attr") command.attributes[name] = cell;
    else if (kind === "label") command.label = cell;
    else if (kind === "period") periods.push({ column: index + 1, type: name, cell });
    else if (cell.includes("\n"))
      throw mistake(row.number, index + 1, `a ${kind} cell cannot hold a line break.`);
    else if (kind === "key") command.key = cell;
    else command[kind][name] = cell;
  });
  for (const { column, type, cell } of periods) {
    const read = type === DEFAULT_TYPE && !command.read[type] ? Object.keys(command.read)[0] : type;
    if (!read || !Object.hasOwn(command.read, read)) {
      const wanted = type === DEFAULT_TYPE ? "read" : `read:${type}`;
      throw mistake(row.number, column, `there is a period, but no ${wanted} command to poll.`);
    }
    if (Object.hasOwn(command.period, read))
      throw mistake(row.number, column, `read:${read} has two periods.`);
    const period = seconds(cell);
    if (!period) {
      const rule = "Give whole seconds, 1 or more and in plain digits, or leave it blank";
      throw mistake(row.number, column, `${quote(cell)} is not a period. ${rule}.`);
    }
    command.period[read] = period;
  }
  return { ...command, label: command.label || command.key };
}
