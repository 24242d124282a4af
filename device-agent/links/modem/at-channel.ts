import { Emitter } from "../../../shared/flow/emitter.js";
import { Semaphore } from "../../../shared/flow/semaphore.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { Line } from "../../peripherals/line.js";
import type { ModemConfig } from "../settings.js";

interface Exchange {
  /** Such as "+CSQ". */
  command: string;
  lines: string[];
  settle(error?: SkerryError): void;
}

const REFUSAL = /^(ERROR|\+CM[ES] ERROR\b.*|COMMAND NOT SUPPORT)$/i;
const UNSOLICITED =
  /^([+^*#$%][A-Z]|(RING|NO CARRIER|RDY|(SMS|PB) DONE|(Call|SMS) Ready|NORMAL POWER DOWN)$)/i;
// Bounds on what a port that is no modem's can make us hold.
const [LONGEST_LINE, MOST_LINES] = [1024, 32];

/** Sends AT commands one at a time, and tells their answers from echoes and from unsolicited lines. */
export class AtChannel extends Emitter<{ line: [line: string]; open: []; down: [] }> {
  readonly #line: Line;
  readonly #turns = new Semaphore(1);
  readonly #timeoutMs: number;
  #partial = "";
  #current: Exchange | undefined;

  constructor({ serial, baudRate = 115_200 }: ModemConfig, timeoutMs = 5000) {
    super();
    this.#timeoutMs = timeoutMs;
    this.#line = new Line({ serial, baudRate })
      .on("data", (bytes) => this.#receive(bytes))
      .on("open", () => this.emit("open"))
      .on("down", (error) => {
        this.#partial = "";
        this.#current?.settle(error);
        this.emit("down");
      });
  }

  /** Sends "AT" and the command. Gives the lines of the answer, without the command's name before them. */
  ask(command: string): Promise<string[]> {
    return this.#turns.run(async () => {
      const transport = await this.#line.ready();
      return new Promise((resolve, reject) => {
        const lines: string[] = [];
        const settle = (error?: SkerryError): void => {
          clearTimeout(timer);
          this.#current = undefined;
          if (error) reject(error);
          else resolve(lines);
        };
        const silence = `The modem did not answer AT${command}. Check that this is its control port.`;
        const timer = setTimeout(settle, this.#timeoutMs, new SkerryError("deadline_exceeded", silence));
        this.#current = { command, lines, settle };
        transport.write(Buffer.from(`AT${command}\r`));
      });
    });
  }

  close(): Promise<void> {
    return this.#line.close();
  }

  #receive(bytes: Buffer): void {
    const lines = (this.#partial + bytes.toString("latin1")).split(/[\r\n]/);
    this.#partial = (lines.pop() as string).slice(0, LONGEST_LINE);
    for (const raw of lines) {
      const line = raw
        .slice(0, LONGEST_LINE)
        .replace(/[^ -~]/g, "")
        .trim();
      if (line) this.#take(line);
    }
  }

  #take(line: string): void {
    this.emit("line", line);
    if (!this.#current) return;
    const { command, lines, settle } = this.#current;
    // Whatever came before the echo belongs to an earlier command.
    if (line.toUpperCase() === `AT${command}`) lines.length = 0;
    else if (line === "OK") settle();
    else if (REFUSAL.test(line))
      settle(new SkerryError("bad_reply", `The modem refused AT${command}: ${line}.`));
    else if (line.startsWith(`${command}:`)) lines.push(line.slice(command.length + 1).trim());
    else if (!UNSOLICITED.test(line)) lines.push(line);
    lines.splice(MOST_LINES);
  }
}
