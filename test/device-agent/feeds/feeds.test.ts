import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import WebSocket, { createWebSocketStream } from "ws";
import { secure } from "../../../client-sdk/node/secure-socket.js";
import { Exchange } from "../../../device-agent/feeds/exchange.js";
import { connect, createKeyPair, createServer, SkerryError } from "../../../device-agent/feeds/index.js";
import { tempFolder } from "../../support/folders.js";
import { tcpLink } from "../../support/tcp-link.js";

const echo = async (request, response) => response.end(await request.get(0));

async function serve(onRequest, options = {}) {
  const scratch = tempFolder();
  const server = await createServer({ scratch, ...options }, onRequest).listen(0);
  onTestFinished(() => server.close());
  return { server, scratch, url: `ws://127.0.0.1:${server.address().port}` };
}

async function ask(url, text, options) {
  const { request, response, close } = await connect(url, options);
  try {
    await request.end(text);
    const blocks = [];
    for await (const block of response) blocks.push(String(block));
    return blocks;
  } finally {
    await close();
  }
}

test("both feeds grow while the other is read, and leave no files", async () => {
  const { url, scratch } = await serve(async (request, response) => {
    for await (const block of request) await response.append(String(block).toUpperCase());
    await response.end("bye");
  });
  const { request, response, close } = await connect(url, { scratch });
  for (const [index, word] of ["one", "two".repeat(1e6)].entries()) {
    await request.append(word);
    expect(String(await response.get(index)) === word.toUpperCase()).toBe(true);
  }
  await request.end();
  expect([String(await response.get(2)), await response.get(3)]).toEqual(["bye", undefined]);
  await expect(request.append("late")).rejects.toMatchObject({ code: "closed" });
  await close();
  await expect.poll(() => readdirSync(scratch)).toEqual([]);
});

test("the events give the request's fields and both feeds' keys", async () => {
  const { server, url } = await serve();
  const [connection, asked] = ["connection", "request"].map(
    (name) => new Promise((resolve) => server.one(name, (...args) => resolve(args))),
  );
  const keyPair = createKeyPair();
  const client = await connect(`${url}/tanks?full=1`, { keyPair, headers: { "x-site": "north" } });
  onTestFinished(client.close);
  const [request, response, discoveryKey] = await asked;
  const { publicKey } = keyPair;
  expect(server.address()).toMatchObject({ protocol: "ws:", address: "127.0.0.1", family: "IPv4" });
  expect((await connection)[1].url).toBe(`/tanks/${publicKey.toString("hex")}?full=1`);
  expect([request.method, request.headers["x-site"], request.url]).toEqual([
    "GET",
    "north",
    (await connection)[1].url,
  ]);
  expect([request.key, request.publicKey, discoveryKey]).toEqual([
    publicKey,
    publicKey,
    client.request.discoveryKey,
  ]);
  expect([response.key, response.discoveryKey]).toEqual([
    client.response.publicKey,
    client.response.discoveryKey,
  ]);
  expect([response.secretKey.length, response.stream === request.stream]).toEqual([64, true]);
});

test("the hook admits keys, a key can sign many requests, and a client can pin the server's", async () => {
  const keyPair = createKeyPair(Buffer.alloc(32, 1));
  const { server, url } = await serve(echo, { authorize: async ({ key }) => key.equals(keyPair.publicKey) });
  for (const text of ["a", "b"])
    expect(await ask(url, text, { keyPair, serverKey: server.key })).toEqual([text]);
  await expect(connect(url)).rejects.toMatchObject({ code: "forbidden" });
  await expect(connect(url, { keyPair, serverKey: keyPair.publicKey })).rejects.toMatchObject({
    code: "unauthenticated",
  });
});

test("naming another's key, sending garbage or coming from a web page gets no request served", async () => {
  let served = 0;
  const { url, scratch } = await serve((...args) => (served++, echo(...args)));
  const socket = new WebSocket(`${url}/${createKeyPair().publicKey.toString("hex")}`);
  const pretender = new Exchange(secure(createWebSocketStream(socket), true, createKeyPair()), scratch);
  expect(await pretender.ended).toMatchObject({ code: "unauthenticated" });
  const noisy = new WebSocket(url);
  await once(noisy, "open");
  noisy.send(Buffer.from([3, 0, 0, 1, 2, 3]));
  await once(noisy, "close");
  await expect(connect(url, { headers: { origin: "https://example.com" } })).rejects.toMatchObject({
    code: "forbidden",
  });
  expect([served, await ask(url, "fine")]).toEqual([0, ["fine"]]);
});

test("a listener's SkerryError reaches the client, and any other error only the server", async () => {
  const errors = [];
  const fail = async (request) => {
    const isMeant = String(await request.get(0)) === "meant";
    throw isMeant ? new SkerryError("not_found", "No such tank.") : new Error("secret");
  };
  const { url } = await serve(fail, { onError: ({ message }) => errors.push(message) });
  await expect(ask(url, "meant")).rejects.toMatchObject({ code: "not_found", message: "No such tank." });
  await expect(ask(url, "other")).rejects.toMatchObject({
    code: "internal",
    message: expect.not.stringContaining("secret"),
  });
  expect(errors).toEqual(["secret"]);
});

test("a response that is cut short throws, and never looks complete", async () => {
  const { server } = await serve((_, response) => response.append("first"));
  const link = await tcpLink(server.address().port);
  const { response, close } = await connect(`ws://127.0.0.1:${link.port}`);
  onTestFinished(close);
  await response.get(0);
  link.cut();
  await expect(response.get(1)).rejects.toMatchObject({ code: "unavailable" });
});

test("requests past the limit, a port in use and a missing server are each named", async () => {
  const { server, url } = await serve(echo, { maxRequests: 1 });
  const first = await connect(url);
  await expect(connect(url)).rejects.toThrow("maxRequests (1)");
  await first.close();
  await expect(createServer().listen(server.address().port)).rejects.toThrow("EADDRINUSE");
  await server.close();
  await expect(connect(url)).rejects.toThrow("ECONNREFUSED");
});

test("a block that is too large or no bytes, a key in hex and an aborted signal are each named", async () => {
  const { server, url } = await serve(echo);
  await expect(connect(url, { serverKey: server.key.toString("hex") })).rejects.toThrow("32 bytes");
  await expect(connect(url, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: "cancelled" });
  const { request, response, close } = await connect(url);
  onTestFinished(close);
  await expect(request.append(Buffer.alloc(15 * 2 ** 20 + 1))).rejects.toThrow("blockBytes");
  await expect(request.append([1, 2])).rejects.toThrow("bytes or text");
  await request.end("");
  expect([await response.get(0), await response.get(1)]).toEqual([Buffer.alloc(0), undefined]);
});
