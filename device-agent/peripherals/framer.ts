/** A reply that never ends must not fill the memory. */
export const REPLY_BYTES = 2 ** 20;

/** Text here holds one byte per character. */
export type Piece = { kind: "reply"; text: string } | { kind: "noise"; text: string } | { kind: "endless" };

/** Finds replies between a prefix and a suffix, however the bytes are split. */
export class Framer {
  readonly #prefix: string;
  readonly #suffix: string;
  // A mark such as SOH or STX never occurs inside a reply, so a second one means that the first was cut off.
  readonly #prefixRestarts: boolean;
  /** The part of the reply that has been searched. Absent between replies. */
  #body: string | undefined;
  #endless = false;
  /** What may be the start of a prefix or a suffix. */
  #tail = "";

  constructor(
    prefix: string,
    suffix: string,
    private readonly maxBytes = REPLY_BYTES,
  ) {
    this.#prefix = prefix;
    this.#suffix = suffix;
    this.#prefixRestarts = /^(?!\s)\p{Cc}$/u.test(prefix) && !suffix.includes(prefix);
  }

  /** Forgets a reply that has begun. */
  reset(): void {
    this.#body = undefined;
    this.#endless = false;
    this.#tail = "";
  }

  push(bytes: string): Piece[] {
    const pieces: Piece[] = [];
    const noise = (text: string): unknown => text && pieces.push({ kind: "noise", text });
    let rest = this.#tail + bytes;
    for (;;) {
      const mark = this.#body === undefined ? this.#prefix : this.#suffix;
      const found = rest.indexOf(mark);
      const restart = this.#body !== undefined && this.#prefixRestarts ? rest.indexOf(this.#prefix) : -1;
      if (restart >= 0 && (found < 0 || restart < found)) {
        if (!this.#endless) noise(this.#body + rest.slice(0, restart));
        this.reset();
        rest = rest.slice(restart);
        continue;
      }
      const passed = rest.slice(0, found < 0 ? Math.max(0, rest.length - mark.length + 1) : found);
      if (this.#body === undefined) noise(passed);
      else this.#extend(passed, pieces);
      rest = rest.slice(passed.length + (found < 0 ? 0 : mark.length));
      if (found < 0) break;
      if (this.#body === undefined) this.#body = "";
      else {
        if (!this.#endless) pieces.push({ kind: "reply", text: this.#body });
        this.reset();
      }
    }
    this.#tail = rest;
    return pieces;
  }

  #extend(text: string, pieces: Piece[]): void {
    if (this.#endless) return;
    const body = this.#body + text;
    this.#endless = body.length > this.maxBytes;
    this.#body = this.#endless ? "" : body;
    if (this.#endless) pieces.push({ kind: "endless" });
  }
}
