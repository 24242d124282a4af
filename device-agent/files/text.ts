import { readFile, stat } from "node:fs/promises";
import { SkerryError } from "../../shared/protocol/errors.js";
import { fileError } from "./faults.js";

function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // Without a byte-order mark, the zero half of the first character gives it away.
  if (first && second === 0) return "utf-16le";
  return first === 0 && second ? "utf-16be" : undefined;
}

export const UNREADABLE = "this text is not UTF-8, UTF-16 or Windows-1252. Save the file as UTF-8.";

// Western text has no long runs of such characters, no unassigned ones, and no UTF-8 in it.
const OTHER_CODE_PAGE = /\P{ASCII}{4,}|[\x80-\x9f]|[ÂÃ][\xa0-\xbf]/gu;

/** Text as editors and spreadsheets save it: UTF-8, UTF-16 or Windows-1252, with any line ends. Other encodings give U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  let text: string;
  try {
    text = new TextDecoder(utf16Order(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    // Some Node versions read this code page as Latin-1, except when they stream.
    text = new TextDecoder("windows-1252").decode(bytes, { stream: true }).replace(OTHER_CODE_PAGE, "\ufffd");
  }
  return text
    .replace(/\r*\n|\r/g, "\n")
    .replaceAll("\ufeff", "")
    .replace(/\cZ\n?$/, "")
    .normalize();
}

/** Reads a file that a person saved. `what` names it in errors, as in "profile". */
export async function readText(path: string, what: string, maxBytes: number): Promise<string> {
  const explain = (error: unknown): never => {
    throw fileError(`read the ${what}`, path, error);
  };
  if ((await stat(path).catch(explain)).size > maxBytes) {
    const limit = `${maxBytes / 2 ** 20} MiB`;
    throw new SkerryError("limit_exceeded", `The ${what} ${path} is over the limit of ${limit}.`);
  }
  return decodeText(await readFile(path).catch(explain));
}

/** Reads a JSON file that a person saved. */
export async function readJson(path: string, what: string): Promise<unknown> {
  const text = await readText(path, what, 10 * 2 ** 20);
  const lineAt = (position: number): string => `line ${text.slice(0, position).split("\n").length}`;
  if (text.includes("\ufffd")) {
    throw new SkerryError(
      "invalid_config",
      `The ${what} ${path}, ${lineAt(text.indexOf("\ufffd"))}: ${UNREADABLE}`,
    );
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = error as SyntaxError;
    const position = /at position (\d+)/.exec(message)?.[1];
    const line = position ? `, ${lineAt(Number(position))}` : "";
    const cause = message.replace(/ (in JSON )?at position.*/s, "").replace(/\s+/g, " ");
    throw new SkerryError("invalid_config", `The ${what} ${path}${line} is not JSON: ${cause}.`);
  }
}
