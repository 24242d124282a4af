import { readFile, stat } from "node:fs/promises";
import { decodeText, UNREADABLE } from "../../shared/codecs/saved-text.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { fileError } from "./faults.js";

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
