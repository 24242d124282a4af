import { SkerryError, messageOf } from "./errors.js";
import { limitExceeded } from "./limits.js";

export function utf8Length(text: string): number {
  let bytes = text.length;
  if (!/[^\0-\x7f]/.test(text)) return bytes;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    // Each half of a surrogate pair stands for two of its four bytes.
    if (unit > 0x7f) bytes += unit > 0x7ff && (unit & 0xf800) !== 0xd800 ? 2 : 1;
  }
  return bytes;
}

/** Whether a text has more than this many bytes in UTF-8. */
export function isLarger(text: string, bytes: number): boolean {
  return text.length > bytes || (text.length * 3 > bytes && utf8Length(text) > bytes);
}

export function isDeeper(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (depth === 0) return true;
  if (Array.isArray(value)) return value.some((child) => isDeeper(child, depth - 1));
  for (const key in value) if (isDeeper(value[key as keyof object], depth - 1)) return true;
  return false;
}

/** Checks a value that came from `JSON.parse`. */
export function checkDepth(value: unknown, jsonDepth: number): void {
  if (isDeeper(value, jsonDepth)) throw limitExceeded("The value's nesting", "jsonDepth", jsonDepth);
}

/** A value's JSON text, or an error that says why it has none. */
export function toJson(value: unknown, jsonDepth?: number): string {
  let text: string | undefined;
  try {
    text = JSON.stringify(value);
  } catch (cause) {
    throw new SkerryError("invalid_input", `The value is not JSON: ${messageOf(cause)}`, { cause });
  }
  if (text === undefined)
    throw new SkerryError("invalid_input", `The value is not JSON: it is ${typeof value}.`);
  // Each level takes two characters, so a short text cannot be too deep.
  if (jsonDepth && text.length > jsonDepth * 2 && text[0] !== '"') checkDepth(JSON.parse(text), jsonDepth);
  return text;
}
