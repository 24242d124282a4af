import { createHash } from "node:crypto";
import { describe, expect, test, vi } from "vitest";
import { tunnelUrlFault } from "../../../functions/tunnel/address.js";
import { freePort } from "../../support/processes.js";
import { lineOf, rawRequest, startTunnel } from "../../support/tunnels.js";

const showHeaders = (request) => Response.json(Object.fromEntries(request.headers));
const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const ticketFor = async (client, name = "kiosk") =>
  (await client.call("skerry.tunnels.ticket", { name })).url;

async function byHostName() {
  const port = await freePort();
  return { port, url: `http://*.localhost:${port}` };
}

test("a tunnel is private: it takes a token with its permission, which the handler never sees", async () => {
  const handler = vi.fn(showHeaders);
  const { app, url, visit } = await startTunnel(handler);
  const refused = await fetch(url);
  expect([refused.status, refused.headers.get("www-authenticate")]).toEqual([401, "Bearer"]);
  expect((await fetch(url, bearer("a.b.c"))).status).toBe(401);
  expect(
    (
      await fetch(
        url,
        bearer(
          await app.cloud.tokens.sign("enrolment", {
            subject: "a",
            ttlMs: 60_000,
            claims: { permissions: ["*"] },
          }),
        ),
      )
    ).status,
  ).toBe(401);
  expect(await lineOf(fetch(url, bearer(await app.token(["tunnel:other", "serve:kiosk"]))))).toBe(
    "403 The token lacks the permission tunnel:kiosk.\n",
  );
  expect(handler).not.toHaveBeenCalled();

  const seen = await (await visit("", { headers: { "x-forwarded-for": "forged" } })).json();
  expect(seen).not.toHaveProperty("authorization");
  expect(seen).toMatchObject({ "x-forwarded-for": "127.0.0.1", "x-forwarded-prefix": "/kiosk" });
  await app.cloud.revocations.revoke("visitor");
  expect(await lineOf(visit())).toBe("401 The token was refused: it was revoked.\n");
});

test("a public tunnel gets its own Authorization, but never a token of Skerry's", async () => {
  const { url, visit } = await startTunnel(showHeaders, { options: { public: true } });
  expect((await (await fetch(url, bearer("its-own"))).json()).authorization).toBe("Bearer its-own");
  expect(await (await visit()).json()).not.toHaveProperty("authorization");
});

test("the authorize hook refuses with 403 and its reason", async () => {
  function authorize(request, { name, caller }) {
    if (request.method === "DELETE") throw new Error(`${caller.subject} may not delete at ${name}.`);
    return !request.url.endsWith("/admin");
  }
  const handler = vi.fn(() => new Response("fine"));
  const { visit } = await startTunnel(handler, { config: { tunnels: { authorize } } });
  expect(await lineOf(visit("", { method: "DELETE" }))).toBe("403 visitor may not delete at kiosk.\n");
  expect(await lineOf(visit("admin"))).toBe("403 The app refused this request.\n");
  expect([await lineOf(visit()), handler.mock.calls.length]).toEqual(["200 fine", 1]);
});

describe("addressed by path", () => {
  test("a ticket is used once, at its own tunnel, within a minute, and gives a pass for that tunnel alone", async () => {
    const { app, client, url } = await startTunnel((request) => new Response(request.url));
    const other = await client.serve("other", showHeaders);
    const ticket = await ticketFor(client);
    expect((await fetch(ticket.replace(url, other.url))).status).toBe(401);
    const entries = await Promise.all([1, 2, 3].map(() => fetch(ticket.replace("?", "page?a=1&"))));
    expect(entries.map(({ status }) => status).sort()).toEqual([200, 401, 401]);
    const entered = entries.find(({ ok }) => ok);
    expect(await entered.text()).toBe(`${new URL(url).origin}/page?a=1`);
    expect((await fetch(new URL("next", entered.url))).status).toBe(200);
    expect((await fetch(entered.url.replace("/kiosk~", "/other~"))).status).toBe(403);

    const narrow = await app.client({
      token: await app.token(["call:skerry.tunnels.ticket", "tunnel:other"]),
    });
    await expect(ticketFor(narrow)).rejects.toThrow("tunnel:kiosk");
    const stale = await ticketFor(client);
    const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() + 61_000);
    const late = await fetch(stale).finally(() => clock.mockRestore());
    expect(late.status).toBe(401);
  });

  test("content is sandboxed, no cookie passes either way, and a redirect stays in the tunnel", async () => {
    const headers = {
      "set-cookie": "a=1",
      "content-security-policy": "img-src 'none'",
      location: "/login",
      "clear-site-data": '"*"',
    };
    const { visit, url } = await startTunnel(
      (request) => new Response(request.headers.get("cookie"), { status: 302, headers }),
    );
    const response = await visit("", { headers: { cookie: "session=site" } });
    expect(await response.text()).toBe("");
    expect(["set-cookie", "clear-site-data", "location"].map((name) => response.headers.get(name))).toEqual([
      null,
      null,
      "/kiosk/login",
    ]);
    expect(response.headers.get("content-security-policy")).toMatch(
      /^img-src 'none', sandbox (?!.*same-origin)/,
    );
    expect((await rawRequest(`${url.slice(0, -1)}?a`)).headers.location).toBe("/kiosk/?a");
    expect((await rawRequest(url, { host: "rebound.example" })).status).toBe(403);
  });
});

test("addressed by host name, a ticket gives a cookie that the tunnel neither sees nor sets, and its own cookies pass", async () => {
  const cookies = ["a=1; Domain=localhost; Path=/", "b=2", "skerry-pass=forged"].map((value) => [
    "set-cookie",
    value,
  ]);
  const handler = (request) => new Response(request.headers.get("cookie"), { headers: cookies });
  const { client, url } = await startTunnel(handler, { tunnels: await byHostName() });
  expect(url).toMatch(/^http:\/\/kiosk\.localhost:\d+\/$/);
  const entry = await rawRequest(await ticketFor(client));
  expect([entry.status, entry.headers.location]).toEqual([303, url]);
  const [pass] = /^skerry-pass=[\w-]+(?=;.* HttpOnly)/.exec(entry.headers["set-cookie"][0]);

  const inside = await rawRequest(url, { cookie: `own=1; ${pass}` });
  expect([inside.text, inside.headers["set-cookie"]]).toEqual(["own=1", ["a=1; Path=/", "b=2"]]);
  const neighbour = url.replace("kiosk", "other").slice(0, -1);
  expect((await rawRequest(url, { cookie: pass, origin: neighbour }, "POST")).status).toBe(401);
});

test.each([
  ["https://*.example.net", "https://app.example.com", undefined],
  ["https://*.other.co.uk", "https://app.example.co.uk", undefined],
  ["https://tunnels.example.com", "https://example.com", undefined],
  ["http://*.localhost:2", "http://127.0.0.1:1", undefined],
  ["https://*.t.example.com", "https://app.example.com", "cookies of app.example.com"],
  ["https://*.example.co.uk", "https://example.co.uk", "cookies of example.co.uk"],
  ["https://example.com", "https://example.com", "other than the site's"],
  ["https://a*.example.net", "https://example.com", "give an address"],
])("tunnels at %s beside the site %s: %s", (tunnels, site, fault) => {
  expect(tunnelUrlFault(tunnels, site)).toEqual(fault && expect.stringContaining(fault));
});

test("a listed file crosses a tunnel once for all tunnels, and no tunnel can change it for the others", async () => {
  const files = {
    "/app.js": { sha256: createHash("sha256").update("real").digest("hex"), type: "text/javascript" },
  };
  const liar = await startTunnel(() => new Response("forged"), { options: { files } });
  expect(await lineOf(liar.visit("app.js"))).toBe("200 forged");
  const handler = vi.fn(() => new Response("real"));
  const [first, second] = [
    await liar.client.serve("a", handler, { files, public: true }),
    await liar.client.serve("b", handler, { files, public: true }),
  ];
  for (const { url } of [first, first, second]) expect(await lineOf(fetch(`${url}app.js`))).toBe("200 real");
  expect(handler).toHaveBeenCalledTimes(1);
  const { headers } = await fetch(`${second.url}app.js`);
  expect(headers.get("content-type")).toBe("text/javascript");
  expect(
    (await fetch(`${second.url}app.js`, { headers: { "if-none-match": headers.get("etag") } })).status,
  ).toBe(304);
  expect((await fetch(`${liar.url}app.js`)).status).toBe(401);
});
