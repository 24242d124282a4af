import { Writable } from "node:stream";

/** A remote terminal, as the REPL writes to it. No driver stands between them to put CR before LF. */
export class RemoteTerminal extends Writable {
  columns = 80;

  /** `send` resolves when there is room for more. */
  constructor(
    readonly isTTY: boolean,
    private readonly send: (bytes: Uint8Array) => Promise<unknown>,
  ) {
    super({ decodeStrings: false });
    // A lost connection is noticed where it is read.
    this.on("error", () => {});
  }

  resize(columns: unknown): void {
    if (!(typeof columns === "number" && columns >= 10 && columns <= 1000)) return;
    this.columns = Math.floor(columns);
    this.emit("resize");
  }

  override _writev(chunks: { chunk: unknown }[], done: (error?: Error) => void): void {
    const text = chunks.map(({ chunk }) => String(chunk)).join("");
    this.send(Buffer.from(this.isTTY ? text.replace(/\r?\n/g, "\r\n") : text)).then(() => done(), done);
  }
}
