import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { createLogger } from "../../../../functions/logger.js";
import { httpApi } from "../../../../stacks/local/gateway/http-api.js";
import { SocketGateway } from "../../../../stacks/local/gateway/socket-gateway.js";
import { Invocations } from "../../../../stacks/local/invocations.js";
import { listen } from "../../../../stacks/local/listen.js";

const allow = {
  principalId: "p",
  policyDocument: { Statement: [{ Effect: "Allow" }] },
  context: { role: "r" },
};

/** The gateway in front of handlers that record their events. */
async function setUp({ authorizer = async () => allow, relay = async () => {}, http } = {}) {
  const [events, logs] = [[], []];
  const log = createLogger((line) => logs.push(line.error?.message ?? line.message));
  const invocations = new Invocations(log);
  const recording = async (event) => (
    events.push(event),
    (await relay(event, gateway)) ?? { statusCode: 200 }
  );
  const gateway = new SocketGateway({
    nodeId: "n",
    handlers: () => ({ authorizer, relay: recording }),
    invocations,
    log,
  });
  const server = createServer(
    { maxHeaderSize: 65_536 },
    httpApi(() => (event) => (events.push(event), http(event)), invocations, log),
  );
  server.on("upgrade", (...args) => gateway.upgrade(...args));
  const port = await listen(server, 0, "127.0.0.1");
  onTestFinished(() => (vi.useRealTimers(), server.close(), server.closeAllConnections(), gateway.stop(0)));
  const dial = (path = "/", options = {}) => new WebSocket(`ws://127.0.0.1:${port}${path}`, options);
  async function open(...args) {
    const socket = dial(...args);
    await once(socket, "open");
    return socket;
  }
  return { gateway, events, logs, invocations, dial, open, url: `http://127.0.0.1:${port}` };
}

test("a connection's events have API Gateway's shape, and each carries the authorizer's context", async () => {
  const { open, events } = await setUp();
  const socket = await open("/?a=1", { headers: { "X-Mixed-Case": "kept" } });
  socket.send("not json");
  socket.close(4000, "bye");
  await expect.poll(() => events).toHaveLength(3);
  const common = {
    connectionId: events[0].requestContext.connectionId,
    authorizer: { role: "r", principalId: "p" },
  };
  expect(events).toMatchObject([
    {
      requestContext: { ...common, routeKey: "$connect", eventType: "CONNECT" },
      headers: { "X-Mixed-Case": "kept" },
      queryStringParameters: { a: "1" },
    },
    {
      requestContext: {
        ...common,
        routeKey: "$default",
        eventType: "MESSAGE",
        messageId: expect.any(String),
      },
      body: "not json",
    },
    {
      requestContext: {
        ...common,
        routeKey: "$disconnect",
        disconnectStatusCode: 4000,
        disconnectReason: "bye",
      },
    },
  ]);
});

test("a post gets 410 during $connect and after the close, and one over 32 KB is refused by name", async () => {
  const outcomes = [];
  const relay = async ({ requestContext }, gateway) =>
    void outcomes.push(await gateway.send(requestContext.connectionId, "hi"));
  const { open, gateway, events } = await setUp({ relay });
  const socket = await open();
  socket.send("x");
  await once(socket, "message");
  const { connectionId } = events[0].requestContext;
  await expect(gateway.send(connectionId, "é".repeat(16_385))).rejects.toThrow(/32768 bytes, not 32770/);
  await gateway.close(connectionId);
  await expect.poll(() => outcomes).toEqual(["gone", "sent", "gone"]);
});

test.each([
  [403, { authorizer: async () => ({ ...allow, policyDocument: { Statement: [{ Effect: "Deny" }] } }) }],
  [500, { authorizer: async () => ({ ...allow, context: { nested: {} } }) }],
  [402, { relay: async () => ({ statusCode: 402 }) }],
  [414, {}, `/?${"x".repeat(4096)}`],
  [431, {}, "/", { headers: { cookie: "x".repeat(10_240) } }],
])("a handshake that breaks a rule gets %i", async (status, handlers, ...args) => {
  const [error] = await once((await setUp(handlers)).dial(...args), "error");
  expect(error.message).toBe(`Unexpected server response: ${status}`);
});

test("a connection ends with 1001 after ten idle minutes, and after two hours however busy", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "Date"] });
  const { open, gateway, events } = await setUp();
  const [idle, busy] = [await open(), await open()];
  const [idleEnd, busyEnd] = [idle, busy].map((socket) =>
    once(socket, "close").then(([code, reason]) => `${code} ${reason}`),
  );
  const sizes = [];
  for (let minutes = 5; minutes <= 120; minutes += 5) {
    await gateway.send(events[1].requestContext.connectionId, "hi");
    vi.advanceTimersByTime(300_000);
    sizes.push(gateway.size);
  }
  expect(sizes).toEqual([2, ...Array(22).fill(1), 0]);
  expect([await idleEnd, await busyEnd]).toEqual([
    expect.stringMatching(/^1001.*idle/),
    expect.stringMatching(/^1001.*two hours/),
  ]);
});

test("a handler that throws, or runs past 29 s, gives the client API Gateway's own message and leaves it open", async () => {
  const relay = ({ body }) =>
    body === "throw" ? Promise.reject(new Error("inside")) : body && new Promise(() => {});
  const { open, events } = await setUp({ relay });
  const socket = await open();
  const next = async () => JSON.parse((await once(socket, "message"))[0]).message;
  socket.send("throw");
  expect(await next()).toBe("Internal server error");
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  socket.send("hang");
  while (events.length < 3) await new Promise(setImmediate);
  vi.advanceTimersByTime(29_000);
  expect(await next()).toBe("Endpoint request timed out");
});

test("an asynchronous invocation takes at most 1 MB", async () => {
  const { invocations } = await setUp();
  invocations.functions = { job: async () => {} };
  await expect(invocations.invokeLater("job", "x".repeat(1 << 20))).rejects.toThrow(/1048576 bytes/);
});

test("the HTTP API speaks payload format 2.0", async () => {
  const http = async () => ({
    statusCode: 201,
    cookies: ["a=1", "b=2"],
    body: "/wA=",
    isBase64Encoded: true,
  });
  const { url, events } = await setUp({ http });
  const response = await fetch(`${url}/p%20q?x=1&x=2`, {
    method: "PUT",
    headers: { Cookie: "c=1; d=2", "X-Up": "v" },
    body: Buffer.from([255, 0]),
  });
  expect([response.status, response.headers.getSetCookie(), [...(await response.bytes())]]).toEqual([
    201,
    ["a=1", "b=2"],
    [255, 0],
  ]);
  expect(events).toMatchObject([
    {
      version: "2.0",
      rawPath: "/p%20q",
      rawQueryString: "x=1&x=2",
      queryStringParameters: { x: "1,2" },
      cookies: ["c=1", "d=2"],
      headers: { "x-up": "v" },
      body: "/wA=",
      isBase64Encoded: true,
    },
  ]);
});

test("the HTTP API refuses what AWS would, and says which rule", async () => {
  const { url, logs } = await setUp({ http: async () => ({ statusCode: 200, body: "x".repeat(7 << 20) }) });
  const answer = (init) =>
    fetch(url, { method: "POST", ...init }).then(
      async (response) => `${response.status} ${(await response.json()).message}`,
    );
  expect(await answer({ headers: { big: "x".repeat(10_240) } })).toMatch(/^431 .*10240 bytes/);
  expect(await answer({ body: Buffer.alloc(5 << 20) })).toMatch(/^413 .*6291456 bytes/);
  expect([await answer({}), logs]).toEqual([
    "500 Internal Server Error",
    [expect.stringMatching(/result of 6291456 bytes/)],
  ]);
});
