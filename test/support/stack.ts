import { once } from "node:events";
import { onTestFinished } from "vitest";
import WebSocket from "ws";
import { connect } from "../../client-sdk/node.js";
import { checkApp } from "../../functions/app.js";
import { createLogger } from "../../functions/logger.js";
import { startRuntime } from "../../stacks/local/runtime.js";
import { tempFolder } from "./folders.js";
import { SKERRY, start } from "./processes.js";

/** Runs an app in this process, on real sockets and a real store, until the running test ends. */
export async function startApp(config = {}, options = {}) {
  const logs = [];
  const log = createLogger((record) => logs.push(record));
  const dataDir = options.dataDir ?? tempFolder();
  const runtime = await startRuntime(checkApp({ name: "test", ...config }), {
    root: dataDir,
    dataDir,
    port: 0,
    log,
    ...options,
  });
  onTestFinished(() => runtime.close(0));
  const token = (permissions = ["*"], identity = {}) =>
    runtime.cloud.access.issue({ subject: "tester", permissions, ...identity });
  return {
    runtime,
    logs,
    dataDir,
    url: runtime.url,
    port: Number(new URL(runtime.url).port),
    cloud: runtime.cloud,
    token,
    /** By default with every permission. */
    client: async (given = {}) => openClient({ url: runtime.relayUrl, token: await token(), ...given }),
    socket: async (given?) => rawSocket(runtime.relayUrl, given ?? (await token())),
  };
}

/** A client that is closed when the running test ends. */
export async function openClient(options) {
  const client = await connect(options);
  onTestFinished(() => client.close());
  return client;
}

export const relayAt = (port) => `ws://127.0.0.1:${port}/_skerry/relay`;

/** Subscribes, and gathers what arrives. */
export async function collect(stream, options = {}) {
  const seen = { entries: [], values: [], gaps: [], errors: [] };
  const listener = (entry) => void (seen.entries.push(entry), seen.values.push(entry.value));
  const hooks = { onGap: (gap) => seen.gaps.push(gap), onError: (error) => seen.errors.push(error) };
  return Object.assign(seen, { stop: await stream.subscribe(listener, { ...hooks, ...options }) });
}

/** A socket that speaks the wire protocol by hand. */
export async function rawSocket(url, token) {
  const socket = new WebSocket(url, ["skerry.v1", `token.${token}`]);
  onTestFinished(() => socket.terminate());
  const received = [];
  socket.on("message", (data) => received.push(...(JSON.parse(data).m ?? [JSON.parse(data)])));
  await once(socket, "open");
  socket.on("error", () => {});
  const closed = new Promise((resolve) => socket.on("close", resolve));
  let lastId = 1000;
  const raw = {
    socket,
    received,
    closed,
    send: (...messages) => socket.send(JSON.stringify({ v: 1, m: messages })),
    /** Takes the first message that matches, waiting for it if need be. */
    async take(matches) {
      for (;;) {
        const index = received.findIndex(matches);
        if (index >= 0) return received.splice(index, 1)[0];
        await once(socket, "message");
      }
    },
    ask(message) {
      const id = ++lastId;
      raw.send({ ...message, id });
      return raw.take((reply) => reply.id === id);
    },
  };
  return raw;
}

/** Starts the built `skerry` with `--json`, and resolves once it is ready. It is killed when the running test ends. */
export async function startSkerry(args, options = {}) {
  const program = start(process.execPath, [SKERRY, ...args, "--json"], options);
  const [line] = await program.waitFor(/^.*\n/);
  const ready = JSON.parse(line);
  return { program, ...ready, port: Number(new URL(ready.url).port) };
}
