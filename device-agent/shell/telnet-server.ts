import { once } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import { finished } from "node:stream/promises";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { Logins } from "./login.js";
import { Session, type SessionHost } from "./session.js";
import { GREETING, TelnetInput } from "./telnet-input.js";
import { RemoteTerminal } from "./terminal.js";

const MOST_CONNECTIONS = 32;
const LOGIN_MS = 120_000;

async function attend(socket: Socket, host: SessionHost, logins: Logins | undefined): Promise<void> {
  const { remoteAddress = "", remotePort } = socket;
  const output = new RemoteTerminal(true, (bytes) => new Promise((resolve) => socket.write(bytes, resolve)));
  const input = new TelnetInput((columns) => output.resize(columns));
  input.on("error", () => socket.destroy());
  socket.on("error", () => {}).on("close", () => input.destroy());
  socket.pipe(input);
  socket.write(GREETING);

  const patience = setTimeout(() => socket.destroy(), LOGIN_MS).unref();
  const user = logins
    ? await logins.ask(input, socket, remoteAddress).finally(() => clearTimeout(patience))
    : "anonymous";
  clearTimeout(patience);
  if (user !== undefined && !socket.destroyed) {
    output.write(`Shell of process ${process.pid}. "help" lists the commands.\n`);
    const session = new Session(host, { user, from: `${remoteAddress}:${remotePort}`, input, output });
    socket.on("close", () => session.close());
    await session.ended;
    await finished(output.end("\n"));
  }
  socket.destroySoon();
}

/** Resolves once it listens. It does not keep the program alive, but someone who is connected does. */
export async function startTelnet(
  host: SessionHost,
  port: number,
): Promise<{ server: Server; close(): void }> {
  const { host: address = "127.0.0.1", users } = host.options;
  const logins = users && new Logins(users);
  const sockets = new Set<Socket>();
  // Half open, so that a script which has sent its last line still gets the answers.
  const server = createServer({ noDelay: true, keepAlive: true, allowHalfOpen: true }, (socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    attend(socket, host, logins).catch(() => socket.destroy());
  });
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen(port, address), "listening").catch((cause: unknown) => {
    const message = `The shell cannot listen on port ${port} (${messageOf(cause)}). Give it another port.`;
    throw new SkerryError("invalid_config", message, { cause });
  });
  server.on("error", (error) => console.warn(`The shell refused a connection: ${error.message}`)).unref();
  return { server, close: () => (server.close(), sockets.forEach((socket) => socket.destroy())) };
}
