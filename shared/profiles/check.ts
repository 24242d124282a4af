import { decodeText } from "../codecs/saved-text.js";
import { hasCode } from "../protocol/errors.js";
import { parseProfile } from "./parse.js";
import type { Profile } from "./profile.js";

/** Rows and columns count from 1, as a spreadsheet shows them. */
export interface ProfileMistake {
  row: number;
  column: number;
  message: string;
}

export type ProfileCheck = { ok: true; profile: Profile } | { ok: false; mistakes: ProfileMistake[] };

const MOST_MISTAKES = 100;

/** Parses a profile's text, whatever its line ends, and finds the first mistake in each row. */
export function checkProfile(text: string, fileName: string): ProfileCheck {
  const mistakes: ProfileMistake[] = [];
  const note = (error: unknown): void => {
    if (!hasCode(error, "invalid_input")) throw error;
    const { row, column } = error.data as ProfileMistake;
    const message = error.message.slice(error.message.indexOf(`row ${row}, column ${column}: `));
    mistakes.push({ row, column, message: message.slice(message.indexOf(": ") + 2) });
  };
  try {
    const profile = parseProfile(decodeText(new TextEncoder().encode(text)), fileName, (readRow) => {
      try {
        if (mistakes.length < MOST_MISTAKES) readRow();
      } catch (error) {
        note(error);
      }
    });
    if (!mistakes.length) return { ok: true, profile };
  } catch (error) {
    // That a setting or a command is missing may only follow from a wrong row.
    if (!mistakes.length) note(error);
  }
  return { ok: false, mistakes };
}
