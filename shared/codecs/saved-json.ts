import { SkerryError } from "../protocol/errors.js";
import { UNREADABLE } from "./saved-text.js";

/** Parses what `decodeText` gave. `what` begins each error, as in "The config a.json". */
export function parseSavedJson(text: string, what: string): unknown {
  const lineAt = (position: number): string => `, line ${text.slice(0, position).split("\n").length}`;
  if (text.includes("\ufffd"))
    throw new SkerryError("invalid_config", `${what}${lineAt(text.indexOf("\ufffd"))}: ${UNREADABLE}`);
  if (!text.trim()) throw new SkerryError("invalid_config", `${what} is not JSON: it is empty.`);
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = error as SyntaxError;
    const position = /at position (\d+)/.exec(message)?.[1];
    const line = position ? lineAt(Number(position)) : "";
    const cause = message.replace(/ (in JSON )?at position.*/s, "").replace(/\s+/g, " ");
    throw new SkerryError("invalid_config", `${what}${line} is not JSON: ${cause}.`);
  }
}
