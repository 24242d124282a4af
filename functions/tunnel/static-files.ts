import { createHash } from "node:crypto";
import type { HeaderList } from "../../shared/pipe/http.js";
import type { StaticFile } from "../../shared/pipe/packet.js";
import type { Store } from "../store/store.js";

const DAY_MS = 86_400_000;
const KEPT_MS = 30 * DAY_MS;

// What one subject can have the store keep in a day. Beyond it, its files still pass through its tunnel.
const DAILY_BYTES = 16 * 1024 * 1024;

const keyOf = ({ sha256 }: StaticFile): string => `pipes/files/1/${sha256}`;

/** Files are kept by their digest, so a whole fleet shares one copy and no member can change it for the others. */
export async function keptFile(store: Store, file: StaticFile): Promise<Buffer | undefined> {
  const text = await store.get(keyOf(file));
  return text === undefined ? undefined : Buffer.from(text, "base64");
}

/** Says whether the bytes are that file. */
export async function keepFile(
  store: Store,
  file: StaticFile,
  bytes: Buffer,
  subject: string,
): Promise<boolean> {
  if (createHash("sha256").update(bytes).digest("hex") !== file.sha256) return false;
  if ((await store.increment(`pipes/files/${subject}`, bytes.length, DAY_MS)) <= DAILY_BYTES)
    await store.set(keyOf(file), bytes.toString("base64"), KEPT_MS);
  return true;
}

export function fileHeaders({ sha256, type, policy }: StaticFile): HeaderList {
  return [
    ["content-type", type],
    ["etag", `"${sha256}"`],
    ["cache-control", "private, no-cache"],
    ["x-content-type-options", "nosniff"],
    ...(policy ? [["content-security-policy", policy] as [string, string]] : []),
  ];
}
