import { once } from "node:events";
import { get } from "node:http";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { sendTo } from "../../../../functions/edge/backend.js";
import { distributionRules } from "../../../../functions/edge/distribution.js";
import { LocalCloudFront } from "../../../../stacks/local/cloudfront/cloudfront.js";
import { freePort } from "../../../support/processes.js";
import { ask, serve } from "../../../support/site.js";

const POLICY = {
  headers: ["x-keyed"],
  cookies: [],
  minTtlSeconds: 0,
  defaultTtlSeconds: 0,
  maxTtlSeconds: 99,
};
const header = (value) => [{ value }];

/** Each edit gets its trigger's request or response to change, or returns another result. */
async function distribution({ origin = (_, response) => response.end("ok"), edits = {}, ...behaviour } = {}) {
  const [ran, seen, errors] = [[], [], []];
  const { port, backend } = await serve(
    (request, response) => (seen.push(request), origin(request, response)),
  );
  const triggers = distributionRules({ versions: {} }).behaviours[1].triggers;
  const functionAt = (name) => async (event) => {
    const { request, response } = event.Records[0].cf;
    ran.push(name);
    if (name === "origin-request") sendTo(request, backend);
    return edits[name]?.(response ?? request) ?? response ?? request;
  };
  const rules = distributionRules(undefined);
  Object.assign(rules.behaviours[1], {
    cache: POLICY,
    forward: "all-viewer-except-host",
    triggers,
    ...behaviour,
  });
  const functions = Object.fromEntries(triggers.map((name) => [name, functionAt(name)]));
  const front = new LocalCloudFront({
    rules,
    functions,
    apiPort: port,
    log: { error: (line) => errors.push(line) },
  });
  onTestFinished(() => front.close());
  const { url } = await serve((request, response) => front.handle(request, response));
  return { url, port, ran, seen, errors };
}
const answering = (status, headers) => (_, response) => response.writeHead(status, headers).end("0123456789");
const cacheable = answering(200, { "cache-control": "max-age=60", etag: '"a"', "set-cookie": "a=1" });

test("a miss runs four triggers, a hit the viewer's two, and an origin's error skips viewer-response", async () => {
  const { url, ran } = await distribution({ origin: cacheable });
  await ask(url);
  expect(ran.splice(0)).toEqual(["viewer-request", "origin-request", "origin-response", "viewer-response"]);
  expect(await ask(url)).toMatchObject({ hit: true, text: "0123456789", cookies: { a: "1" } });
  expect(ran).toEqual(["viewer-request", "viewer-response"]);
  const failing = await distribution({ origin: answering(404) });
  await ask(failing.url);
  expect(failing.ran).toEqual(["viewer-request", "origin-request", "origin-response"]);
});

test("only what the policy lists splits the cache, and entries expire", async () => {
  const { url } = await distribution({ origin: cacheable });
  await ask(url);
  expect((await ask(url, "/", { "x-other": "1", cookie: "b=2" })).hit).toBe(true);
  expect((await ask(url, "/", { "x-keyed": "1" })).hit).toBe(false);
  expect((await ask(url, "/?q")).hit).toBe(false);
  expect((await ask(url, "/", {}, { method: "POST" })).hit).toBe(false);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 61_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect((await ask(url)).hit).toBe(false);
});

test.each([
  [0, false],
  [60, true],
])("with a minimum TTL of %i, no-store is overruled: %s", async (minTtlSeconds, hit) => {
  const origin = answering(200, { "cache-control": "no-store" });
  const { url } = await distribution({ origin, cache: { ...POLICY, minTtlSeconds } });
  await ask(url);
  expect((await ask(url)).hit).toBe(hit);
});

test("conditions, ranges and HEAD are answered from the cache", async () => {
  const { url, seen } = await distribution({ origin: cacheable });
  await ask(url);
  expect((await ask(url, "/", { "if-none-match": 'W/"a"' })).status).toBe(304);
  expect(await ask(url, "/", { range: "bytes=2-4" })).toMatchObject({ status: 206, text: "234" });
  expect((await ask(url, "/", { range: "bytes=-2" })).text).toBe("89");
  expect((await ask(url, "/", { range: "bytes=10-" })).status).toBe(416);
  expect((await ask(url, "/", {}, { method: "HEAD" })).headers["content-length"]).toBe("10");
  expect(seen).toHaveLength(1);
});

test("a body that the origin cuts short fails for the viewer, and is not cached", async () => {
  const origin = (_, response) =>
    response.writeHead(200, { "cache-control": "max-age=60" }).write("half", () => response.destroy());
  const { url, seen } = await distribution({ origin });
  await expect(ask(url)).rejects.toThrow();
  await expect(ask(url)).rejects.toThrow();
  expect(seen).toHaveLength(2);
});

test("without an origin request policy, only the cache key reaches the origin", async () => {
  const { url, seen } = await distribution({ origin: cacheable, forward: "cache-key" });
  const { cookies } = await ask(url, "/", { "x-keyed": "1", "x-other": "2", cookie: "a=1" });
  expect(seen[0].headers).toMatchObject({ "x-keyed": "1", "user-agent": "Amazon CloudFront" });
  expect([seen[0].headers["x-other"], seen[0].headers.cookie, cookies]).toEqual([undefined, undefined, {}]);
});

test("/_skerry/ goes to the API uncached, without functions, with the viewer's headers and body", async () => {
  const origin = (request, response) =>
    request.pipe(response.writeHead(200, { "cache-control": "max-age=60" }));
  const { url, port, ran, seen } = await distribution({ origin });
  const headers = { authorization: "Bearer x", "x-forwarded-for": "198.51.100.1", constructor: "c" };
  expect((await ask(url, "/_skerry/a?b=1", headers, { method: "POST", body: "hi" })).text).toBe("hi");
  expect(seen[0].url).toBe("/_skerry/a?b=1");
  const expected = { ...headers, host: `127.0.0.1:${port}`, "x-forwarded-for": "198.51.100.1,127.0.0.1" };
  expect({ ...seen[0].headers }).toMatchObject(expected);
  await ask(url, "/_skerry/a");
  expect((await ask(url, "/_skerry/a")).hit).toBe(false);
  expect(ran).toEqual([]);
});

test("a body is passed on as it comes, and a viewer who hangs up ends the origin's request", async () => {
  const { url, seen } = await distribution({ origin: (_, response) => response.write("first") });
  const [incoming] = await once(get(url), "response");
  expect(String((await once(incoming, "data"))[0])).toBe("first");
  incoming.destroy();
  await expect.poll(() => seen[0].socket.destroyed).toBe(true);
});

test("an origin that is down gives 502 and a silent one 504, and origin-response sees both", async () => {
  const port = await freePort();
  const edit = (change) => ({
    "origin-request": (request) => void Object.assign(request.origin.custom, change),
  });
  const down = await distribution({ edits: edit({ port }) });
  const silent = await distribution({ origin: () => {}, edits: edit({ readTimeout: 1 }) });
  expect(await ask(down.url)).toMatchObject({ status: 502, text: expect.stringContaining("ECONNREFUSED") });
  expect((await ask(silent.url)).status).toBe(504);
  for (const { ran } of [down, silent]) expect(ran).toContain("origin-response");
});

test("a generated response is cached from origin-request, and never from viewer-request", async () => {
  const generated = () => ({
    status: "200",
    headers: { "cache-control": header("max-age=60") },
    body: "made",
  });
  for (const [trigger, hit] of Object.entries({ "origin-request": true, "viewer-request": false })) {
    const { url, ran } = await distribution({ edits: { [trigger]: generated } });
    await ask(url);
    expect(await ask(url)).toMatchObject({ text: "made", hit });
    expect([ran.includes("origin-response"), ran.includes("viewer-response")]).toEqual([false, hit]);
  }
});

describe("the broken rule is named", () => {
  const set = (path, value) => (message) => {
    const keys = path.split(".");
    keys.slice(0, -1).reduce((object, key) => object[key], message)[keys.at(-1)] = value;
  };
  test.each([
    ["viewer-request", "host is read-only", set("headers.host", header("other"))],
    ["viewer-request", "x-edge-a is disallowed", set("headers.x-edge-a", header("1"))],
    ["viewer-request", "no lower-case header name", set("headers.X-A", header("1"))],
    ["viewer-request", "without control characters", set("headers.x-a", header("1\r\nb: 2"))],
    ["viewer-request", "Only origin-request may set", set("origin", { custom: {} })],
    ["viewer-request", 'starts with "/"', set("uri", "index.html")],
    ["viewer-request", "querystring: expected text without spaces", set("querystring", "a b")],
    ["viewer-request", "method is read-only", set("method", "PUT")],
    ["viewer-request", "may have 40960 bytes", () => ({ status: "200", body: "x".repeat(41_000) })],
    ["viewer-request", "a string from 200 to 599", () => ({ status: 200 })],
    ["viewer-request", "no request and no response", () => 7],
    ["origin-request", "204 response may not have a body", () => ({ status: "204", body: "x" })],
    ["origin-request", "accept-encoding is read-only", set("headers.accept-encoding", undefined)],
    ["origin-request", "not an IP address", set("origin.custom.domainName", "127.0.0.1")],
    ["origin-request", "port: expected 80, 443", set("origin.custom.port", 81)],
    ["origin-request", "exactly one of custom and s3", set("origin.s3", {})],
    ["origin-request", "x-a is also in request.headers", set("origin.custom.customHeaders.x-a", header("2"))],
    ["origin-response", "via is read-only", set("headers.via", header("me"))],
    ["viewer-response", "cannot change the status", set("status", "201")],
    ["viewer-response", "content-length is read-only", set("headers.content-length", header("1"))],
  ])("at %s: %s", async (trigger, rule, edit) => {
    const { url, errors } = await distribution({ edits: { [trigger]: edit } });
    const { status, text } = await ask(url, "/", { "x-a": "1" });
    expect([status, text]).toEqual([502, expect.stringContaining(rule)]);
    expect(errors).toEqual([expect.stringContaining(`The ${trigger} function broke a rule`)]);
  });

  test("for a function that throws, and for a request that is too large", async () => {
    const { url } = await distribution({ edits: { "viewer-request": () => JSON.parse("{") } });
    expect(await ask(url)).toMatchObject({ status: 503, text: expect.stringContaining("function failed") });
    expect((await ask(url, `/${"a".repeat(8192)}`)).status).toBe(414);
    expect((await ask(url, "/", { "x-a": "a".repeat(33_000) })).status).toBe(494);
  });
});
