import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { settings } from "../../shared/codecs/shapes.js";
import { choosePeripheral, type Peripherals } from "../peripherals/peripherals.js";

export interface CommandContext {
  id: string;
  /** The subject that sent it. */
  by: string;
  /** Aborts when the time is up, or the agent stops. */
  signal: AbortSignal;
}

/** Its result, any JSON, goes to the sender. A throw fails the command. */
export type CommandHandler = (input: unknown, context: CommandContext) => unknown;

export interface CommandOptions {
  /** Running it twice does no harm, so it runs again after a crash. Default false: it reports "outcome unknown". */
  idempotent?: boolean;
  /** Default 10 minutes. */
  timeoutMs?: number;
}

export interface Command extends CommandOptions {
  handle: CommandHandler;
  /** Commands in one lane run one at a time, in the order they were sent. Default: one lane for each name. */
  lane?(input: unknown): string;
}

const where = { peripheral: t.string, type: t.string };
const Read = settings({ key: t.string }, where);
const Write = settings({ key: t.string }, { ...where, value: t.union([t.string, t.number]) });

/** The commands "read" and "write". */
export function peripheralCommands({ running }: Peripherals): [string, Command][] {
  const lane = (input: unknown): string =>
    `peripheral ${String((input as { peripheral?: unknown } | null)?.peripheral ?? [...running.keys()][0])}`;
  const read: CommandHandler = async (input) => {
    const { peripheral: asked, key, type } = decode(Read, input, "input to read");
    const [name, peripheral] = choosePeripheral(running, asked);
    return { peripheral: name, ...(await peripheral.read(key, type)) };
  };
  const write: CommandHandler = async (input) => {
    const { peripheral: asked, key, value = "", type } = decode(Write, input, "input to write");
    const [name, peripheral] = choosePeripheral(running, asked);
    return { peripheral: name, ...(await peripheral.write(key, String(value), type)) };
  };
  return [
    ["read", { handle: read, lane, idempotent: true }],
    ["write", { handle: write, lane }],
  ];
}
