import { quote } from "../codecs/decode.js";
import { SkerryError } from "../protocol/errors.js";
import { readCommand, readHeader } from "./columns.js";
import type { Profile, ProfileCommand } from "./profile.js";
import { isSetting, readSetting, type Settings } from "./settings.js";
import { mistake, plainName, readTable, type Row } from "./table.js";

/** Reads one row. It may catch the row's mistake, so that the rows below are read too. */
export type RowGuard = (read: () => void) => void;

function readCommands(header: Row, rows: Row[], settings: Settings, guard: RowGuard): ProfileCommand[] {
  const columns = readHeader(header);
  const keyIndex = columns.findIndex((column) => column?.kind === "key");
  const spelling = ({ cells }: Row): string => cells.map(plainName).filter(Boolean).join();
  const headerSpelling = spelling(header);
  const rowOfKey = new Map<string, number>();
  const commands: ProfileCommand[] = [];
  const readRow = (row: Row): void => {
    if (row.cells[0]?.trim().startsWith("#")) {
      if (isSetting(row)) readSetting(row, settings);
      else if (row.cells.slice(1).some((cell) => cell.trim()) && !/^\s*#\s/.test(row.cells[0])) {
        throw mistake(
          row.number,
          1,
          'a row cannot start with "#". To make it a comment, put a space after "#".',
        );
      }
      return;
    }
    // Tables that were pasted together repeat their header.
    if (plainName(row.cells[keyIndex] ?? "") === "key" && spelling(row) === headerSpelling) return;
    const command = readCommand(row, columns);
    const refuse = (why: string): SkerryError => mistake(row.number, keyIndex + 1, why);
    if (!command.key) throw refuse("the key is missing.");
    const earlier = rowOfKey.get(command.key);
    if (earlier) throw refuse(`the key ${quote(command.key)} is already used in row ${earlier}.`);
    if (row.cells.filter((cell) => cell.trim()).length === 1) {
      throw refuse("this row has only a key. Give it a command, in cells with the header's separator.");
    }
    rowOfKey.set(command.key, row.number);
    commands.push(command);
  };
  for (const row of rows) guard(() => readRow(row));
  return commands;
}

function distinctAttributes(commands: ProfileCommand[]): Profile["attributes"] {
  const values = new Map<string, Set<string>>();
  for (const [keyword, value] of commands.flatMap((command) => Object.entries(command.attributes))) {
    values.set(keyword, (values.get(keyword) ?? new Set<string>()).add(value));
  }
  return Object.fromEntries([...values].map(([keyword, found]) => [keyword, [...found]]));
}

function assemble(rows: Row[], fileName: string, guard: RowGuard): Profile {
  const settings: Settings = {};
  const isHeader = (row: Row): boolean =>
    !isSetting(row) && row.cells.some((cell) => plainName(cell) === "key");
  const header = rows.find(isHeader);
  for (const row of rows) if (!header || row.number < header.number) guard(() => readSetting(row, settings));
  if (!header)
    throw mistake((rows.at(-1)?.number ?? 0) + 1, 1, 'a header row with a "key" column is missing.');

  const commands = readCommands(header, rows.slice(rows.indexOf(header) + 1), settings, guard);
  const { commandPrefix = "", commandSuffix = "", responsePrefix, responseSuffix } = settings;
  if (responsePrefix === undefined || responseSuffix === undefined) {
    const setting = `#command:response-${responsePrefix === undefined ? "prefix" : "suffix"}`;
    throw mistake(header.number, 1, `the setting ${setting} is missing above the header.`);
  }
  if (!commands.length) throw mistake(header.number + 1, 1, "there is no command below the header.");
  return {
    name: settings.name || fileName.replace(/^.*[/\\]/, "").replace(/(?<=.)\.[^.]*$/, ""),
    description: settings.description ?? "",
    ...{ commandPrefix, commandSuffix, responsePrefix, responseSuffix },
    commands,
    attributes: distinctAttributes(commands),
  };
}

/** Parses a profile's text. A mistake throws `invalid_input`, with `{ row, column }` as its data. */
export function parseProfile(text: string, fileName: string, guard: RowGuard = (read) => read()): Profile {
  try {
    return assemble(readTable(text), fileName, guard);
  } catch (error) {
    if (!(error instanceof SkerryError)) throw error;
    throw new SkerryError(error.code, `${fileName}, ${error.message}`, { data: error.data });
  }
}
