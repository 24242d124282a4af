const [SE, SB, WILL, WONT, DO, DONT, IAC] = [240, 250, 251, 252, 253, 254, 255];
const [BINARY, SUPPRESS_GO_AHEAD] = [0, 3];
const CR = 13;
// A peer that takes our answers to its WILL and WONT for requests would go round for ever (RFC 1143).
const MOST_WITHDRAWALS = 4;

/** Takes telnet's commands (RFC 854) out of a byte stream, and answers its negotiation. */
export class Telnet {
  #state: "data" | "command" | "option" | "block" | "block-command" = "data";
  #verb = 0;
  #previous = 0;
  #negotiated = false;
  /** The peer's WILLs and DOs that are in force. Answering only changes keeps two ends from looping. */
  readonly #agreed = new Set<string>();
  /** How often the peer has withdrawn an option since it last sent data. */
  #withdrawals = 0;

  static escape(bytes: Buffer): Buffer {
    return Buffer.from(bytes.toString("latin1").replaceAll("\xff", "\xff\xff"), "latin1");
  }

  receive(bytes: Buffer): { data: Buffer; answer: Buffer } {
    const data: number[] = [];
    const answer: number[] = [];
    for (const byte of bytes) {
      if (this.#state === "data") {
        if (byte === IAC) this.#state = "command";
        else {
          if (!this.#isPadding(byte)) data.push(byte);
          this.#withdrawals = 0;
        }
        this.#previous = byte;
      } else if (this.#state === "command") {
        if (byte === IAC) data.push(byte);
        this.#verb = byte;
        this.#state = byte === SB ? "block" : byte >= WILL && byte <= DONT ? "option" : "data";
      } else if (this.#state === "option") {
        answer.push(...this.#negotiate(byte));
        this.#state = "data";
      } else if (this.#state === "block") {
        if (byte === IAC) this.#state = "block-command";
      } else this.#state = byte === SE ? "data" : "block";
    }
    return { data: Buffer.from(data), answer: Buffer.from(answer) };
  }

  /** A real telnet server sends a lone CR as CR NUL, unless it sends binary. */
  #isPadding(byte: number): boolean {
    return byte === 0 && this.#previous === CR && this.#negotiated && !this.#agreed.has(`${DO} ${BINARY}`);
  }

  #negotiate(option: number): number[] {
    this.#negotiated = true;
    const [yes, no] = this.#verb === WILL || this.#verb === WONT ? [DO, DONT] : [WILL, WONT];
    const agreement = `${yes} ${option}`;
    if (this.#verb === WONT || this.#verb === DONT) {
      if (!this.#agreed.delete(agreement)) return [];
      this.#withdrawals++;
      return [IAC, no, option];
    }
    if (option !== BINARY && option !== SUPPRESS_GO_AHEAD) return [IAC, no, option];
    if (this.#agreed.has(agreement)) return [];
    if (this.#withdrawals >= MOST_WITHDRAWALS) return [IAC, no, option];
    this.#agreed.add(agreement);
    return [IAC, yes, option];
  }
}
