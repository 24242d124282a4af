import { readFile, stat } from "node:fs/promises";
import { parseSavedJson } from "../../shared/codecs/saved-json.js";
import { decodeText } from "../../shared/codecs/saved-text.js";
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
  return parseSavedJson(await readText(path, what, 10 * 2 ** 20), `The ${what} ${path}`);
}
