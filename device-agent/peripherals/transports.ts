import { once } from "node:events";
import { connect } from "node:net";
import { SkerryError } from "../../shared/protocol/errors.js";
import { Telnet } from "./telnet.js";

/** Where an instrument is. Exactly one of `telnet`, `tcp` and `serial` is given. */
export interface Address {
  /** `HOST:PORT`; the port defaults to 10001. */
  telnet?: string;
  /** As `telnet`, but every byte passes as it is. */
  tcp?: string;
  /** The path of a serial port. */
  serial?: string;
  /** Default 9600. */
  baudRate?: number;
  /** Default 8. */
  dataBits?: 5 | 6 | 7 | 8;
  /** Default "none". */
  parity?: "none" | "even" | "odd";
  /** Default 1. */
  stopBits?: 1 | 2;
}

export interface Transport {
  write(bytes: Buffer): void;
  close(): void;
  /** Resolves with the reason, once the transport has ended. */
  closed: Promise<string>;
}

type Receiver = (bytes: Buffer) => void;

/** Serial-to-network adapters listen here unless told otherwise. */
export const INSTRUMENT_PORT = 10001;
const CONNECT_MS = 10_000;
const KEEP_ALIVE_MS = 30_000;

export function splitHostPort(text: string): { host: string; port: number } | undefined {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text);
  const port = Number(match?.[3] ?? INSTRUMENT_PORT);
  return match && port >= 1 && port <= 65_535 ? { host: match[1] ?? match[2] ?? "", port } : undefined;
}

export function describeAddress({ telnet, tcp, serial }: Address): string {
  return telnet ?? tcp ?? serial ?? "";
}

async function openSocket(address: Address, receive: Receiver, signal: AbortSignal): Promise<Transport> {
  const target = splitHostPort(describeAddress(address));
  if (!target) throw new SkerryError("invalid_config", "it is not HOST:PORT");
  const socket = connect({ ...target, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS });
  let reason = "the instrument closed the connection";
  socket.on("error", (error: NodeJS.ErrnoException) => (reason = error.code ?? error.message));
  const closed = new Promise<string>((resolve) => socket.on("close", () => resolve(reason)));
  const timer = setTimeout(() => socket.destroy(new Error("no answer")), CONNECT_MS);
  try {
    await once(socket, "connect", { signal });
  } catch (cause) {
    socket.destroy();
    throw new Error(reason, { cause });
  } finally {
    clearTimeout(timer);
  }
  const telnet = address.telnet === undefined ? undefined : new Telnet();
  socket.on("data", (bytes) => {
    const { data, answer } = telnet?.receive(bytes) ?? { data: bytes };
    if (answer?.length) socket.write(answer);
    receive(data);
  });
  return {
    write: (bytes) => socket.write(telnet ? Telnet.escape(bytes) : bytes),
    close: () => socket.destroy(),
    closed,
  };
}

async function openSerial(path: string, address: Address, receive: Receiver): Promise<Transport> {
  const { SerialPort } = await import("serialport");
  const { baudRate = 9600, dataBits = 8, parity = "none", stopBits = 1 } = address;
  const port = new SerialPort({ path, baudRate, dataBits, parity, stopBits, autoOpen: false });
  await new Promise<void>((resolve, reject) =>
    port.open((error) => (error ? reject(new Error(error.message.replace(/^Error:? /, ""))) : resolve())),
  );
  const close = (): void => void (port.isOpen && port.close(() => {}));
  const closed = new Promise<string>((resolve) =>
    port.on("close", () => resolve("the port was disconnected")),
  );
  port.on("error", close).on("data", receive);
  return { write: (bytes) => port.write(bytes), close, closed };
}

export function openTransport(address: Address, receive: Receiver, signal: AbortSignal): Promise<Transport> {
  return address.serial ? openSerial(address.serial, address, receive) : openSocket(address, receive, signal);
}
