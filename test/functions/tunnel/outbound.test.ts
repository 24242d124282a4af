// Names are resolved from a table and every connection is made to a loopback server, whatever the guard decides.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { connect } from "node:net";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkApp } from "../../../functions/app.js";
import { makeCertificate } from "../../support/assembly/hosts.js";
import { tempFolder } from "../../support/folders.js";
import { serve } from "../../support/site.js";
import { startApp } from "../../support/stack.js";
import { lineOf } from "../../support/tunnels.js";

const PUBLIC = "93.184.216.34";

async function setUp(fetch, { names = {}, config = {}, ...options } = {}) {
  const [requests, dialled] = [[], []];
  const server = await serve(async (request, response) => {
    const { searchParams } = new URL(request.url, "http://any");
    const body = Buffer.concat(await request.toArray());
    const seen = { method: request.method, headers: request.headers, isClosed: false };
    requests.push(seen);
    response.on("close", () => (seen.isClosed = true));
    if (searchParams.has("hang")) return;
    if (searchParams.has("packed"))
      return void response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(body));
    const to = searchParams.has("loop") ? request.url : searchParams.get("to");
    response
      .writeHead(to ? Number(searchParams.get("status") ?? 302) : 200, {
        ...(to && { location: to }),
        "set-cookie": ["a=1", "b=2"],
      })
      .end(body);
  });
  const network = {
    resolve: async (name) => (typeof names[name] === "function" ? names[name]() : (names[name] ?? [PUBLIC])),
    dial: (address, port) => (
      dialled.push(`${address} ${port}`),
      connect(Number(new URL(server.url).port), "127.0.0.1")
    ),
  };
  const app = await startApp({ fetch, ...config }, { network, ...options });
  return { app, client: await app.client(), requests, dialled };
}

test("it is off until the app lists hosts, and then reaches those alone, for a token that may", async () => {
  const off = await setUp(undefined);
  expect(await lineOf(off.client.fetch("http://api.test/"))).toMatch(/^403 client.fetch is off/);

  const { app, client, dialled } = await setUp({ allow: ["api.test", "*.wild.test:8080"] });
  for (const url of [
    "http://other.test/",
    "http://api.test.evil.test/",
    "http://wild.test:8080/",
    "http://a.wild.test/",
    `http://${PUBLIC}/`,
  ])
    expect(await lineOf(client.fetch(url))).toMatch(/^403 The app's fetch.allow does not list/);
  const narrow = await app.client({ token: await app.token(["fetch:a.wild.test"]) });
  expect(await lineOf(narrow.fetch("http://api.test/"))).toBe(
    "403 The token lacks the permission fetch:api.test.\n",
  );
  await expect(client.fetch("ftp://api.test/")).rejects.toMatchObject({ code: "invalid_input" });
  expect([...off.dialled, ...dialled]).toEqual([]);
  expect([
    (await client.fetch("http://API.test/")).status,
    (await narrow.fetch("http://a.wild.test:8080/")).status,
  ]).toEqual([200, 200]);
  expect(dialled).toEqual([`${PUBLIC} 80`, `${PUBLIC} 8080`]);
});

test("a private or reserved address is refused, however it is spelled or resolved", async () => {
  const addresses = [
    "127.0.0.1",
    "10.1.2.3",
    "172.31.0.1",
    "192.168.0.1",
    "169.254.1.1",
    "100.64.0.1",
    "0.0.0.0",
    "224.0.0.1",
    "::1",
    "::",
    "fe80::1",
    "fd00::1",
    "::ffff:10.0.0.1",
    "64:ff9b::a00:1",
    "2002:a00:1::",
  ];
  const names = Object.fromEntries(addresses.map((address, i) => [`n${i}.test`, [PUBLIC, address]]));
  const { client, dialled } = await setUp({ allow: ["*"] }, { names });
  for (const host of [
    ...Object.keys(names),
    "127.1",
    "0x7f000001",
    "2130706433",
    "[::1]",
    "[::ffff:127.0.0.1]",
  ])
    expect(await lineOf(client.fetch(`http://${host}/`))).toMatch(
      /^403 .* has a private or reserved address/,
    );
  expect(dialled).toEqual([]);
});

test("a listed private address is reached, and the address that was checked is the one dialled", async () => {
  const answers = [[PUBLIC], ["10.9.9.9"]];
  const names = { "plc.test": ["10.0.0.7"], "rebinding.test": () => answers.shift() };
  const { client, dialled } = await setUp(
    { allow: ["plc.test", "rebinding.test", "10.0.0.0/24:80"] },
    { names },
  );
  const statuses = [];
  for (const host of ["plc.test", "10.0.0.8", "plc.test:6379", "rebinding.test", "rebinding.test"])
    statuses.push((await client.fetch(`http://${host}/`)).status);
  expect([statuses, dialled]).toEqual([
    [200, 200, 403, 200, 403],
    ["10.0.0.7 80", "10.0.0.8 80", `${PUBLIC} 80`],
  ]);
});

test("each redirect meets the guard and the hook again, and credentials do not follow it to another host", async () => {
  function authorize({ url }, { caller }) {
    if (url.endsWith("/admin")) throw new Error(`Not for ${caller.subject}.`);
  }
  const { client, requests } = await setUp(
    { allow: ["*.test"], authorize },
    { names: { "inner.test": ["10.0.0.1"] } },
  );
  const via = (to, init?, status = 302) => client.fetch(`http://a.test/?status=${status}&to=${to}`, init);
  expect(await lineOf(via("http://inner.test/"))).toMatch(/^403 inner.test has a private/);
  expect(await lineOf(via("/admin"))).toBe("403 Not for tester.\n");
  expect((await via("/next", { redirect: "manual" })).headers.get("location")).toBe("/next");
  await expect(client.fetch("http://a.test/?loop")).rejects.toThrow("redirects (20)");

  const init = { method: "POST", body: "kept", headers: { authorization: "secret" } };
  const moved = await via("http://b.test/x", init, 307);
  expect([moved.url, moved.redirected, await moved.text()]).toEqual(["http://b.test/x", true, "kept"]);
  expect(requests.slice(-2).map(({ headers }) => [headers.host, headers.authorization])).toEqual([
    ["a.test", "secret"],
    ["b.test", undefined],
  ]);
  expect([await lineOf(via("/x", init, 303)), requests.at(-1).method]).toEqual(["200 ", "GET"]);
});

test("under chaos a 3 MB body goes out and comes back, and each request is sent once", async () => {
  const { client, requests } = await setUp({ allow: ["api.test"] }, { chaosSeed: "fetch" });
  await Promise.all(
    [3_000_000, ...Array(19).fill(30_000)].map(async (size) => {
      const body = randomBytes(size);
      const response = await client.fetch("http://api.test/", { method: "PUT", body });
      expect(response.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
      expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
    }),
  );
  expect(requests).toHaveLength(20);
});

test("a body that the host compresses unasked is unpacked, as fetch does", async () => {
  const { client } = await setUp({ allow: ["api.test"] });
  const response = await client.fetch("http://api.test/?packed", { method: "POST", body: "Größe" });
  expect(await response.text()).toBe("Größe");
});

test("aborting closes the connection to the host; a silent host gives 504, and an unknown one 502", async () => {
  const { client, requests } = await setUp(
    { allow: ["*"] },
    { names: { "none.test": () => Promise.reject(new Error("ENOTFOUND")) } },
  );
  const leaving = new AbortController();
  const pending = client.fetch("http://api.test/?hang", { signal: leaving.signal });
  await expect.poll(() => requests.length).toBe(1);
  leaving.abort();
  await expect(pending).rejects.toMatchObject({ name: "AbortError" });
  await expect.poll(() => requests[0].isClosed).toBe(true);
  expect(await lineOf(client.fetch("http://none.test/"))).toBe(
    "502 The request to none.test failed: ENOTFOUND\n",
  );
  const hasty = await setUp({ allow: ["*"] }, { config: { tunnels: { timeoutMs: 200 } } });
  expect(await lineOf(hasty.client.fetch("http://api.test/?hang"))).toMatch(/^504 api.test did not finish/);
});

test("HTTPS names the host to the server, and checks its certificate", async () => {
  const { key, cert } = makeCertificate(tempFolder(), ["api.test"]);
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (request, response) =>
    response.end(request.socket.servername),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void (server.close(), vi.unstubAllEnvs()));
  const network = { resolve: async () => [PUBLIC], dial: () => connect(server.address().port, "127.0.0.1") };
  const client = await (await startApp({ fetch: { allow: ["api.test"] } }, { network })).client();
  expect(await lineOf(client.fetch("https://api.test/"))).toMatch(/^502 .*self.signed certificate/);
  vi.stubEnv("NODE_TLS_REJECT_UNAUTHORIZED", "0");
  expect(await lineOf(client.fetch("https://api.test/"))).toBe("200 api.test");
});

test.each(["https://api.test", "api.test/path", "a*.test", "10.0.0.0/33", ""])(
  "%j is refused as an allowed host",
  (entry) => {
    expect(() => checkApp({ name: "a", fetch: { allow: [entry] } })).toThrow(/fetch\.allow.*a host such as/s);
  },
);
