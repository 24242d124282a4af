import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { systemCode } from "../files/faults.js";

/** Answers the first whole command in the input, if there is one. Text holds one byte per character. */
export type Responder = (input: string) => { reply: string; consumed: number } | undefined;

// Input that is no command must not pile up.
const KEPT_INPUT = 4096;

/** Answers each command in `replies` with its text, and is silent otherwise. */
export function recordedReplies(replies: Record<string, string>): Responder {
  const commands = Object.keys(replies).sort((a, b) => b.length - a.length);
  return (input) => {
    const found = commands
      .map((command) => ({ command, at: input.indexOf(command) }))
      .filter(({ at }) => at >= 0);
    const [first] = found.sort((a, b) => a.at - b.at);
    return first && { reply: replies[first.command] ?? "", consumed: first.at + first.command.length };
  };
}

/** Serves a simulated instrument over TCP. */
export async function serveInstrument(
  respond: Responder,
  port: number,
  host = "127.0.0.1",
): Promise<{ port: number; close(): Promise<void> }> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    let input = "";
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => {});
    socket.on("data", (bytes) => {
      input += bytes.toString("latin1");
      for (let next = respond(input); next; next = respond(input)) {
        socket.write(next.reply, "latin1");
        input = input.slice(next.consumed);
      }
      input = input.slice(-KEPT_INPUT);
    });
  });
  await once(server.listen(port, host), "listening").catch((cause: unknown) => {
    const why =
      systemCode(cause) === "EADDRINUSE" ? "it is in use. Choose another with --port" : messageOf(cause);
    throw new SkerryError("invalid_config", `Cannot listen on ${host}:${port}: ${why}.`, { cause });
  });
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
