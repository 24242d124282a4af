import { quote } from "../codecs/decode.js";
import type { Framing } from "./profile.js";
import { mistake, plainName, type Row } from "./table.js";

export type Settings = Partial<Framing & { name: string; description: string }>;

const FIELDS = new Map<string, keyof Settings>([
  ["name", "name"],
  ["description", "description"],
  ["command:command-prefix", "commandPrefix"],
  ["command:command-suffix", "commandSuffix"],
  ["command:response-prefix", "responsePrefix"],
  ["command:response-suffix", "responseSuffix"],
]);

function nameOf(row: Row): string {
  return plainName((row.cells[0] ?? "").replace(/^\s*#/, ""));
}

export function isSetting(row: Row): boolean {
  return FIELDS.has(nameOf(row));
}

/** A spreadsheet that opens the file takes the JSON string's quotes for its own, and saves it without them. */
function jsonString(cell: string, row: Row): string {
  const trimmed = cell.trim();
  if (/^[“”„'‘].*[“”'’]$/.test(trimmed)) {
    throw mistake(row.number, 2, `${trimmed} needs straight double quotes, as in "\\u0001".`);
  }
  const isQuoted = /^".*"$/s.test(trimmed);
  if (!isQuoted && trimmed && trimmed !== cell) {
    throw mistake(row.number, 2, `${quote(cell)} has a space at one end. Remove it, or write it as \\u0020.`);
  }
  // A spreadsheet may also hold the control character itself.
  const bare = cell.replace(/\p{Cc}/gu, (character) => JSON.stringify(character).slice(1, -1));
  try {
    return JSON.parse(isQuoted ? trimmed : `"${bare}"`) as string;
  } catch {
    throw mistake(
      row.number,
      2,
      `${trimmed.slice(0, 60)} is not a JSON string, such as "\\u0001" or "\\r\\n".`,
    );
  }
}

/** Adds a row that is not a command to the settings. One with a single cell may be a title or a comment. */
export function readSetting(row: Row, settings: Settings): void {
  const name = nameOf(row);
  const field = FIELDS.get(name);
  const [, value = "", ...rest] = row.cells;
  const extra = rest.findIndex((cell) => cell.trim());
  if (!field) {
    if (/^command:\S+\s/.test(name)) {
      throw mistake(row.number, 1, "put a setting's value in a cell of its own.");
    }
    const isComment = /^\s*#\s/.test(row.cells[0] ?? "") || (!value.trim() && extra < 0);
    if (isComment && !name.startsWith("command:")) return;
    const known = [...FIELDS.keys()].join(", ");
    throw mistake(
      row.number,
      1,
      `${quote(name)} is not a setting (${known}), and no header with "key" is above it.`,
    );
  }
  if (extra >= 0) {
    throw mistake(row.number, extra + 3, `${name} takes one value. Quote a value that holds the separator.`);
  }
  if (field in settings) throw mistake(row.number, 1, `${name} is set twice.`);
  settings[field] = name.startsWith("command:") ? jsonString(value, row) : value.trim();
  if (field === "responseSuffix" && !settings[field]) {
    throw mistake(row.number, 2, `${name} cannot be empty, since it tells where a reply ends.`);
  }
}
