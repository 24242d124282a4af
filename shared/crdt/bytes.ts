import { hash } from "fast-sha256";

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

// Keeps the argument list of `fromCharCode` within every engine's limit.
const RUN = 8192;

export function toHex(bytes: Uint8Array): string {
  let text = "";
  for (const byte of bytes) text += HEX[byte];
  return text;
}

export function toBase64(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += RUN)
    text += String.fromCharCode.apply(null, bytes.subarray(at, at + RUN) as unknown as number[]);
  return btoa(text);
}

export function fromBase64(base64: string): Uint8Array<ArrayBuffer> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

/** Synchronous, unlike Web Crypto's, which pages on plain HTTP also lack. */
export function sha256(content: Uint8Array | string): Uint8Array {
  return hash(typeof content === "string" ? new TextEncoder().encode(content) : content);
}
