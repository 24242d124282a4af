import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { describe, expect, test, vi } from "vitest";
import { collect, openClient, relayAt, startApp } from "../../support/stack.js";
import { tcpLink } from "../../support/tcp-link.js";
import { MODES, expectHeavyTraffic, lineOf, rawRequest, startTunnel } from "../../support/tunnels.js";

vi.setConfig({ testTimeout: 240_000 });

const never = () => new Promise(() => {});
const bytes = (text) => new TextEncoder().encode(text);

describe.each(MODES)("%s", (_, tunnels) => {
  test("methods, queries, repeated headers, statuses and binary bodies pass through", async () => {
    const { visit, url, authorization } = await startTunnel(
      async (request, { caller }) => {
        const { pathname, search } = new URL(request.url);
        const seen = [request.method, pathname + search, caller, request.headers.get("x-many")];
        const headers = [
          ["x-seen", JSON.stringify(seen)],
          ["link", "<a>"],
          ["link", "<b>"],
        ];
        const status = Number(request.headers.get("x-status") ?? 200);
        return new Response([204, 304].includes(status) ? null : request.body, { status, headers });
      },
      { tunnels },
    );
    const body = randomBytes(70_000);
    for (const [method, status] of [
      ["POST", 201],
      ["PUT", 418],
      ["PATCH", 500],
      ["DELETE", 404],
      ["PROPFIND", 207],
    ]) {
      const response = await visit("a%20b/c%2Fd?x=1&x=2&y=%26", {
        method,
        body,
        headers: { "x-status": status },
      });
      expect([response.status, response.headers.get("link")]).toEqual([status, "<a>, <b>"]);
      expect(JSON.parse(response.headers.get("x-seen"))).toEqual([
        method,
        "/a%20b/c%2Fd?x=1&x=2&y=%26",
        "visitor",
        null,
      ]);
      expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
    }
    for (const [method, status] of [
      ["HEAD", 200],
      ["GET", 204],
      ["GET", 304],
      ["OPTIONS", 200],
    ])
      expect(await lineOf(visit("", { method, headers: { "x-status": status } }))).toBe(`${status} `);
    const { headers } = await rawRequest(`${url}/twice`, { authorization, "x-many": ["1", "2"] });
    expect(JSON.parse(headers["x-seen"])).toEqual([
      "GET",
      "/twice",
      "visitor",
      expect.stringMatching(/^1, ?2$/),
    ]);
  });

  test("3 MB go both ways unchanged under chaos, with 50 requests in flight, and each is handled once", async () => {
    const app = await startApp({}, { tunnels, chaosSeed: "tunnels" });
    await expectHeavyTraffic(await app.client());
    expect(app.runtime.chaos.struck.lostPush).toBeGreaterThan(0);
  });

  test("a visitor who leaves aborts the handler's signal", async () => {
    const signals = [];
    const { visit } = await startTunnel(({ signal }) => (signals.push(signal), never()), { tunnels });
    const leaving = new AbortController();
    visit("", { signal: leaving.signal }).catch(() => {});
    await expect.poll(() => signals.length).toBe(1);
    leaving.abort();
    await expect.poll(() => signals[0].reason?.message).toBe("The visitor left.");
  });

  test("a silent peer gives 504, a closed one 502, an unknown one 404, each with a line", async () => {
    const { visit, client, url } = await startTunnel(never, {
      tunnels,
      config: { tunnels: { timeoutMs: 200 } },
    });
    expect(await lineOf(visit())).toBe(
      "504 The tunnel kiosk did not answer within tunnels.timeoutMs (200).\n",
    );
    await client.close();
    await expect.poll(() => lineOf(visit())).toBe("502 The tunnel kiosk is offline.\n");
    expect(await lineOf(fetch(new URL("/other/", url)))).toBe("404 No tunnel has this address.\n");
  });

  test("an oversized body gives 413, whether or not its length was stated", async () => {
    const handler = vi.fn(async (request) => new Response(await request.arrayBuffer()));
    const { visit } = await startTunnel(handler, { tunnels, config: { tunnels: { bodyBytes: 1000 } } });
    const refusal = "413 The request's body is over the limit tunnels.bodyBytes (1000).\n";
    expect(await lineOf(visit("", { method: "POST", body: new Uint8Array(1001) }))).toBe(refusal);
    expect(handler).not.toHaveBeenCalled();
    const body = new Blob([new Uint8Array(300_000)]).stream();
    expect(await lineOf(visit("", { method: "POST", body, duplex: "half" }))).toBe(refusal);
    expect((await visit("", { method: "POST", body: new Uint8Array(1000) })).status).toBe(200);
  });

  test("a handler that throws, or gives no Response, gives 500 and shows the visitor nothing", async () => {
    const errors = [];
    const handler = ({ url }) => (url.endsWith("throw") ? Promise.reject(new Error("secret")) : "text");
    const { visit } = await startTunnel(handler, {
      tunnels,
      options: { onError: (error) => errors.push(error.message) },
    });
    for (const path of ["throw", "text"])
      expect(await lineOf(visit(path))).toBe("500 The tunnel's handler failed.\n");
    expect(errors).toEqual(["secret", "A tunnel's handler must return a Response."]);
  });

  test("an answer that ignores a large upload still reaches the visitor", async () => {
    const { visit } = await startTunnel(() => new Response("no", { status: 409 }), { tunnels });
    for (let i = 0; i < 2; i++)
      expect(await lineOf(visit("", { method: "PUT", body: randomBytes(3_000_000) }))).toBe("409 no");
  });
});

describe("a device that writes five lines, one after another", () => {
  function device() {
    const lines = { body: undefined };
    return {
      lines,
      handler: () => new Response(new ReadableStream({ start: (body) => void (lines.body = body) })),
    };
  }

  test("self-hosted, has each arrive before it writes the next", async () => {
    const { lines, handler } = device();
    const { visit } = await startTunnel(handler, { tunnels: { isStreaming: true } });
    const reader = (await visit()).body.pipeThrough(new TextDecoderStream()).getReader();
    for (let n = 1; n <= 5; n++) {
      lines.body.enqueue(bytes(`line ${n}\n`));
      expect((await reader.read()).value).toBe(`line ${n}\n`);
    }
    lines.body.close();
    expect((await reader.read()).done).toBe(true);
  });

  test("under AWS's rules, has them arrive together, or is told the limit that it passed", async () => {
    const write = (count, ends) =>
      new Response(
        new ReadableStream({
          pull: (body) => (count-- > 0 ? body.enqueue(bytes("line\n")) : ends ? body.close() : never()),
        }),
      );
    const { visit } = await startTunnel(({ url }) =>
      url.endsWith("large") ? new Response(new Uint8Array(4 * 2 ** 20 + 1)) : write(5, true),
    );
    expect(await lineOf(visit())).toBe(`200 ${"line\n".repeat(5)}`);
    expect(await lineOf(visit("large"))).toBe(
      "413 The response's body is over the limit tunnels.bodyBytes (4194304).\n",
    );
    const endless = await startTunnel(() => write(5, false), { config: { tunnels: { timeoutMs: 2000 } } });
    expect(await lineOf(endless.visit())).toBe(
      "504 The tunnel kiosk did not finish its answer, which on AWS cannot stream, within tunnels.timeoutMs (2000).\n",
    );
  });
});

test("self-hosted, a slow visitor slows the writer, and one who leaves cancels the body", async () => {
  const state = { megabytes: 0, isCancelled: false };
  const source = {
    pull: (body) => (state.megabytes++, body.enqueue(new Uint8Array(2 ** 20))),
    cancel: () => void (state.isCancelled = true),
  };
  const { app, url, authorization } = await startTunnel(() => new Response(new ReadableStream(source)), {
    tunnels: { isStreaming: true },
  });
  const forwarded = vi.spyOn(app.cloud.pipes, "forward");
  const [response] = await once(httpRequest(url, { headers: { authorization } }).end(), "response");
  // A writer that is held back asks for room, again and again, and sends no data.
  const lastPackets = () => forwarded.mock.calls.filter(([, { from }]) => from === "listener").slice(-4);
  await expect.poll(() => lastPackets().filter(([, { packet }]) => !packet.data).length).toBe(4);
  expect(state.megabytes).toBeLessThan(30);
  response.destroy();
  await expect.poll(() => state.isCancelled).toBe(true);
});

test("self-hosted, a body that breaks off is not passed for a whole one", async () => {
  let body;
  const { visit } = await startTunnel(
    () => new Response(new ReadableStream({ start: (made) => void (body = made) })),
    { tunnels: { isStreaming: true } },
  );
  const response = await visit();
  body.enqueue(bytes("half"));
  body.error(new Error("The disk failed."));
  await expect(response.text()).rejects.toThrow();
});

describe("a name", () => {
  test("survives a reconnect, with a request under way, and its comings and goings are announced", async () => {
    const events = [];
    const hooks = {
      onConnection: ({ name }) => events.push(`+${name}`),
      onDisconnection: ({ name }) => events.push(`-${name}`),
    };
    const app = await startApp({ tunnels: hooks });
    const announced = await collect((await app.client()).stream("skerry/tunnels"));
    const link = await tcpLink(app.port);
    const client = await openClient({ url: relayAt(link.port), token: await app.token() });
    const answers = [];
    const tunnel = await client.serve("kiosk", () => new Promise((resolve) => answers.push(resolve)), {
      public: true,
    });
    const visit = lineOf(fetch(tunnel.url));
    await expect.poll(() => answers.length).toBe(1);
    link.cut();
    await expect.poll(() => client.state).not.toBe("online");
    answers[0](new Response("late"));
    expect(await visit).toBe("200 late");
    await tunnel.close();
    expect(await lineOf(fetch(tunnel.url))).toBe("502 The tunnel kiosk is offline.\n");
    expect([answers.length, events]).toEqual([1, ["+kiosk", "-kiosk", "+kiosk", "-kiosk"]]);
    await expect
      .poll(() => announced.values.at(3))
      .toEqual({ type: "disconnection", name: "kiosk", url: tunnel.url, subject: "tester" });
  });

  test("passes to a later serve by its subject, and to no other subject until it is released", async () => {
    const { app, tunnel, visit } = await startTunnel(() => new Response("first"));
    const lost = new Promise((resolve) => tunnel.on("close", resolve));
    const later = await app.client();
    const second = await later.serve("kiosk", () => new Response("second"));
    expect([second.url, await lineOf(visit())]).toEqual([tunnel.url, "200 second"]);
    expect(await lost).toMatchObject({ code: "conflict" });
    await tunnel.close();
    expect(await lineOf(visit())).toBe("200 second");

    await second.close();
    const stranger = await app.client({ token: await app.token(["serve:kiosk"], { subject: "stranger" }) });
    await expect(stranger.serve("kiosk", never)).rejects.toThrow(
      "The name kiosk belongs to another subject.",
    );
    await later.call("skerry.tunnels.release", { name: "kiosk" });
    await stranger.serve("kiosk", () => new Response("third"));
    expect(await lineOf(visit())).toBe("200 third");
  });

  test("under devices/ is that device's alone, and names that differ only in spelling get their own addresses", async () => {
    const client = await (await startApp()).client();
    await expect(client.serve("devices/pump/web", never)).rejects.toThrow("Only the device pump can serve");
    await expect(client.serve("a b", never)).rejects.toMatchObject({ code: "invalid_input" });
    const names = ["a-b", "a_b", "A-b", "a/b", "a.b", "..", "x".repeat(200)];
    for (const name of names) {
      const { url } = await client.serve(name, () => new Response(name), { public: true });
      expect(await lineOf(fetch(url))).toBe(`200 ${name}`);
    }
  });

  test("is answered for 502 once its client has vanished, and stays served while tokens are renewed", async () => {
    const app = await startApp();
    const link = await tcpLink(app.port);
    const token = vi.fn(() => app.token(["serve:kiosk"], { ttlMs: 1500 }));
    const client = await openClient({ url: relayAt(link.port), token });
    const { url } = await client.serve("kiosk", () => new Response("here"), { public: true });
    await expect.poll(() => token.mock.calls.length).toBeGreaterThan(2);
    await expect.poll(() => lineOf(fetch(url))).toBe("200 here");
    link.down = true;
    link.cut();
    expect(await lineOf(fetch(url))).toBe("502 The tunnel kiosk is offline.\n");
  });
});
