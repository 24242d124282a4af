import { Transform } from "node:stream";

const [SE, IP, SB, WILL, DO, IAC] = [240, 244, 250, 251, 253, 255];
const [ECHO, SUPPRESS_GO_AHEAD, WINDOW_SIZE] = [1, 3, 31];
const [NUL, CTRL_C, BACKSPACE, LF, CR, TLS_HANDSHAKE] = [0, 3, 8, 10, 13, 22];

/** Makes a client send each key as it is pressed, leave the echo to us, and report its size (RFC 857, 858, 1073). */
export const GREETING = Buffer.from([IAC, WILL, ECHO, IAC, WILL, SUPPRESS_GO_AHEAD, IAC, DO, WINDOW_SIZE]);

const HTTP_START = /^(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT) /;

/** The keys in what a telnet client sends. It fails, before any line is through, on what a browser would send. */
export class TelnetInput extends Transform {
  #state: "data" | "command" | "option" | "parameters" | "escape" = "data";
  #parameters: number[] = [];
  #previous = -1;
  #opening = "";

  constructor(private readonly onColumns: (columns: number) => void) {
    super();
  }

  override _transform(
    chunk: Buffer,
    _encoding: unknown,
    done: (error?: Error | null, keys?: Buffer) => void,
  ): void {
    if (this.#opening.length < 8) {
      this.#opening += chunk.toString("latin1", 0, 8);
      // A page can also have its own text sent inside a TLS handshake, or in WebRTC's STUN, which starts low.
      const first = this.#opening.charCodeAt(0);
      if (HTTP_START.test(this.#opening) || first === TLS_HANDSHAKE || first < BACKSPACE)
        return done(new Error("The client does not speak telnet."));
    }
    done(null, Buffer.from([...chunk].flatMap((byte) => this.#take(byte) ?? [])));
  }

  #take(byte: number): number | undefined {
    const state = this.#state;
    this.#state = "data";
    if (state === "data") {
      if (byte === IAC) return void (this.#state = "command");
      // Enter arrives as CR LF or as CR NUL.
      const isPadding = this.#previous === CR && (byte === LF || byte === NUL);
      this.#previous = byte;
      return isPadding ? undefined : byte;
    }
    if (state === "command") {
      if (byte === SB) [this.#state, this.#parameters] = ["parameters", []];
      else if (byte >= WILL && byte < IAC) this.#state = "option";
      return byte === IP ? CTRL_C : undefined;
    }
    if (state === "escape" && byte === SE) {
      const [option, high = 0, low = 0] = this.#parameters;
      if (option === WINDOW_SIZE) this.onColumns(high * 256 + low);
    } else if (state !== "option") {
      this.#state = state === "parameters" && byte === IAC ? "escape" : "parameters";
      if (this.#state === "parameters" && this.#parameters.length < 5) this.#parameters.push(byte);
    }
    return undefined;
  }
}
