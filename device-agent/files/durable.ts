import { open, readFile, rename, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { parseSavedJson } from "../../shared/codecs/saved-json.js";
import { decodeText } from "../../shared/codecs/saved-text.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { ifAbsent } from "./faults.js";

const VERSION = 1;

/** Waits until a file's content, or a folder's list of names, is on the disk itself. */
export async function syncToDisk(path: string): Promise<void> {
  const handle = await open(path, process.platform === "win32" ? "r+" : "r");
  try {
    await handle.sync();
  } catch (error) {
    // Windows cannot sync a folder.
    if (process.platform !== "win32") throw error;
  } finally {
    await handle.close();
  }
}

/** Replaces a file so that a power cut leaves either the old content or the new. */
export async function replaceFile(path: string, content: string | Uint8Array, mode = 0o600): Promise<void> {
  const draft = `${path}.new`;
  await writeFile(draft, content, { mode, flush: true });
  await rename(draft, path);
  await syncToDisk(dirname(path));
}

/** Writes one of the agent's own files. */
export function saveState(path: string, state: object): Promise<void> {
  return replaceFile(path, JSON.stringify({ version: VERSION, ...state }));
}

/** An editor may have saved it in another encoding. Decoding for that normalises text, so it comes second. */
function parse(bytes: Buffer, path: string): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return parseSavedJson(decodeText(bytes), path);
  }
}

/** Reads what `saveState` wrote. A damaged file throws `damaged`, and a newer one `unsupported_version`. */
export async function loadState<State>(path: string): Promise<State | undefined> {
  const bytes = await readFile(path).catch(ifAbsent);
  if (bytes === undefined) return undefined;
  let saved: { version: number };
  try {
    saved = parse(bytes, path) as typeof saved;
    if (typeof saved.version !== "number") throw new Error("It has no version.");
  } catch (cause) {
    throw new SkerryError("damaged", `${path} is damaged. Restore it from a backup, or delete it.`, {
      cause,
    });
  }
  const { version, ...state } = saved;
  if (version <= VERSION) return state as State;
  throw new SkerryError("unsupported_version", `${path} was written by a newer agent. Upgrade skerry-agent.`);
}
