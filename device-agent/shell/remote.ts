import { PassThrough, Readable } from "node:stream";
import { createInterface } from "node:readline";
import { finished } from "node:stream/promises";
import type { Client } from "../../client-sdk/connection/client.js";
import type { IncomingCall } from "../../client-sdk/pipes/hub.js";
import type { ShellMessage } from "../../client-sdk/pipes/shell.js";
import type { Pipe } from "../../shared/pipe/pipe.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import { Session, type SessionHost } from "./session.js";
import { RemoteTerminal } from "./terminal.js";

async function* chunksOf(pipe: Pipe): AsyncGenerator<Uint8Array> {
  for (let chunk = await pipe.read(); chunk; chunk = await pipe.read()) yield chunk;
}

/** Runs a session for someone who came through the relay. Nothing runs that the cloud has not recorded. */
export async function attendRemote(
  host: SessionHost,
  client: Client,
  pipe: Pipe,
  { route, caller: by = "" }: IncomingCall,
): Promise<void> {
  let steps = 0;
  const record = (type: string, line?: string): Promise<unknown> =>
    client.call("skerry.shell.record", { route, by, n: steps++, type, line }, { timeoutMs: LONGEST_CALL_MS });
  const audit = (line: string): Promise<unknown> =>
    record("line", line).catch((cause: unknown) => {
      throw new SkerryError(
        "unavailable",
        `Not run, since the audit trail could not record it. ${messageOf(cause)}`,
      );
    });
  const input = new PassThrough();
  let [session, output]: [Session?, RemoteTerminal?] = [];
  pipe.signal.addEventListener("abort", () => session?.close());

  async function listen(): Promise<void> {
    // The loop gets a broken pipe's error. Once the loop is left, an error that nobody hears would end the agent.
    const lines = createInterface({ input: Readable.from(chunksOf(pipe)) }).on("error", () => {});
    for await (const line of lines) {
      const { isTerminal, columns, keys } = JSON.parse(line) as ShellMessage;
      output ??= new RemoteTerminal(isTerminal === true, (bytes) => pipe.write(bytes));
      output.resize(columns);
      if (!session)
        void converse(
          (session = new Session(host, { user: by, from: "relay", input, output, audit })),
          output,
        );
      if (typeof keys === "string") input.write(keys);
    }
    if (session) input.end();
    else pipe.end();
  }
  async function converse({ ended }: Session, terminal: RemoteTerminal): Promise<void> {
    await ended;
    await Promise.allSettled([finished(terminal.end()), record("close")]);
    pipe.end();
  }
  try {
    await record("open");
    await listen();
  } catch (cause) {
    pipe.abort(new SkerryError("unavailable", `The shell ended: ${messageOf(cause)}`, { cause }));
  }
}
