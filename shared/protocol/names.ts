import { SkerryError } from "./errors.js";

// No wildcard and no Redis hash tag can be spelled with these characters.
const SEGMENT = /^[A-Za-z0-9._-]{1,128}$/;
const NAME = /^[A-Za-z0-9._-]+(\/[A-Za-z0-9._-]+)*$/;

/** One segment of a name, such as a device's id. */
export function isSegment(value: unknown): value is string {
  return typeof value === "string" && SEGMENT.test(value);
}

/** The name of a stream or a room: segments joined by "/". */
export function isName(value: unknown): value is string {
  return typeof value === "string" && value.length <= 256 && NAME.test(value);
}

export const NAME_RULE =
  'a name of up to 256 characters: segments of A-Z, a-z, 0-9, ".", "_" and "-", joined by "/"';

export function checkName(name: string): void {
  if (isName(name)) return;
  throw new SkerryError("invalid_input", `Expected ${NAME_RULE}; got ${JSON.stringify(name)?.slice(0, 80)}.`);
}

/** Streams that only Skerry writes to, after its own checks. */
export function isReserved(stream: string): boolean {
  return /^(devices|documents|pipes|skerry)(\/|$)/.test(stream);
}
