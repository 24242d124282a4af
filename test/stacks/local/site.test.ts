import { describe, expect, test } from "vitest";
import { canaryAt, liveDocument, localSite } from "../../support/local-site.js";
import { as, folderWith, namedOrigin, serve } from "../../support/site.js";

const versions = { blue: { dir: "blue" }, green: { dir: "green" } };
const experiments = [{ name: "layout", variants: { blue: 50, green: 50 } }];
const pages = (more) => folderWith({ "blue/index.html": "blue", "green/index.html": "green", ...more });
const CACHED = { "cache-control": "public, max-age=600" };

async function twoOrigins(headers = CACHED) {
  const [blue, green] = [await namedOrigin("blue", headers), await namedOrigin("green", headers)];
  return { blue, green, versions: { blue: blue.backend, green: green.backend } };
}

describe.each([
  ["folders", () => localSite({ versions, experiments }, pages())],
  ["custom origins", async () => localSite({ versions: (await twoOrigins()).versions, experiments })],
])("with %s and a warm cache", (_, start) => {
  test("each visitor gets their own variant, whichever was cached first", async () => {
    const site = await start();
    const visitors = { blue: await site.visitorOf("blue"), green: await site.visitorOf("green") };
    for (const order of [
      ["blue", "green"],
      ["green", "blue"],
    ])
      for (const hit of [false, true])
        for (const text of order)
          expect(await site.get(`/?${order[0]}`, as(visitors[text]))).toMatchObject({ text, hit });
  });

  test("100 new visitors get ids of their own, which keep them on their first page", async () => {
    const site = await start();
    await Promise.all([site.visitorOf("blue"), site.visitorOf("green")]);
    const firsts = await Promise.all(Array.from({ length: 100 }, () => site.get("/")));
    expect(new Set(firsts.map(({ cookies }) => cookies._vq)).size).toBe(100);
    expect(new Set(firsts.map(({ text }) => text))).toEqual(new Set(["blue", "green"]));
    for (const { text, hit, cookies, headers } of firsts) {
      expect([hit, headers["server-timing"]]).toEqual([true, `skerry-version;desc=${text}`]);
      expect(headers["set-cookie"].join()).not.toContain("Secure");
      expect(headers["cache-control"]).toMatch(/^private, max-age=\d+$/);
      const again = await site.get("/", { cookie: ["theme=dark", as(cookies._vq, cookies).cookie] });
      expect([again.text, again.cookies]).toEqual([text, {}]);
    }
  });

  test("no header or cookie lets a viewer choose the version", async () => {
    const site = await start();
    const forged = {
      ...as(await site.visitorOf("blue"), { "skerry-page": "green:layout" }),
      "x-skerry-version": "green",
      "x-skerry-target": Buffer.from('{"domainName":"localhost"}').toString("base64url"),
      "x-skerry-gate": "1",
      "x-skerry-set-cookie": "planted=1",
    };
    const { text, hit, cookies } = await site.get("/", forged);
    expect([text, hit, cookies.planted]).toEqual(["blue", true, undefined]);
    expect((await site.get("/?new", { ...forged, "x-skerry-version": "_gate" })).text).toBe("blue");
  });

  test("a malformed cookie counts as none", async () => {
    const site = await start();
    for (const cookie of ["_vq=", "_vq=%0d%0aX:1", `_vq=${"x".repeat(500)}`, ";;=;_vq", "_vq=%E2%82%AC"])
      expect(await site.get("/", { cookie })).toMatchObject({
        status: 200,
        cookies: { _vq: expect.stringMatching(/^[\w-]{36}$/) },
      });
  });
});

describe("after a rollback, a page from the canary", () => {
  const rollBack = (site) => site.change({ document: liveDocument(canaryAt(0), [canaryAt(50)]) });

  test("still gets its built script, as every visitor does", async () => {
    const script = {
      "green/index.html": '<script type="module" src="a.ts"></script>',
      "green/a.ts": "alert(7)",
    };
    const site = await localSite({ versions }, pages(script));
    site.change({ document: liveDocument(canaryAt(50)) });
    const visitor = as(await site.visitorOf("green"));
    const [path] = (await site.get("/", visitor)).text.match(/\/_assets[^"]+/);
    rollBack(site);
    expect((await site.get("/", visitor)).text).toBe("blue");
    expect((await site.get(path, visitor)).text).toContain("alert(7)");
    const anonymous = await site.get(path);
    expect([anonymous.hit, anonymous.cookies]).toEqual([true, {}]);
    expect(anonymous.headers).toMatchObject({
      "cache-control": expect.stringContaining("immutable"),
      "content-type": "text/javascript",
    });
  });

  test("still gets its origin's script, and the baseline's HTML is never served in its place", async () => {
    const blue = await namedOrigin("<p>blue", { ...CACHED, "content-type": "text/html" });
    const green = await namedOrigin("green()", CACHED);
    const site = await localSite({ versions: { blue: blue.backend, green: green.backend } });
    site.change({ document: liveDocument(canaryAt(50)) });
    const [inside, outside] = [await site.visitorOf("green"), await site.visitorOf("blue")];
    const { cookies } = await site.get("/", as(inside));
    rollBack(site);

    expect((await site.get("/app.js", { ...as(inside, cookies), referer: `${site.url}/` })).text).toBe(
      "green()",
    );
    const refused = { status: 404, hit: false, headers: { "cache-control": "private, no-store" } };
    for (let i = 0; i < 2; i++)
      expect(await site.get("/app.js", as(outside, cookies))).toMatchObject(refused);
    expect((await site.get("/", as(inside, cookies))).cookies).toEqual({ "skerry-page": "blue" });
    site.change({}, 3_600_000);
    expect(await site.get("/app.js", as(inside, cookies))).toMatchObject(refused);
  });

  test("is not kept by asking whether the older baseline changed since", async () => {
    const origin = await namedOrigin("blue", { ...CACHED, "last-modified": new Date(0).toUTCString() });
    const site = await localSite({ versions: { blue: origin.backend } });
    expect((await site.get("/")).headers).not.toHaveProperty("last-modified");
  });
});

test("a page in an experiment on its path alone gets its files from its own version", async () => {
  const files = { "green/pricing.html": "", "green/a.css": "green", "blue/a.css": "blue" };
  const experiment = { name: "price", paths: ["/pricing"], variants: { green: 1 } };
  const site = await localSite({ versions, experiments: [experiment] }, pages(files));
  const { cookies } = await site.get("/pricing");
  const styleFor = async (headers) => (await site.get("/a.css", headers)).text;
  expect(await styleFor({ referer: `${site.url}/pricing` })).toBe("green");
  expect(await styleFor({ ...as("v", cookies), referer: `${site.url}/other.css` })).toBe("green");
  expect(await styleFor({ ...as("v", cookies), referer: `${site.url}/` })).toBe("blue");
});

test("the origin learns the version, the visitor and the host, and gets the viewer's request", async () => {
  const { versions, blue } = await twoOrigins({});
  const site = await localSite({ versions: { blue: { ...versions.blue, path: "/v1" } } });
  const posted = await site.get(
    "/a?b=c",
    { cookie: "sid=1", "x-forwarded-host": "evil" },
    { method: "POST" },
  );
  const { url, headers } = blue.requests[0];
  expect([url, posted.cookies._vq]).toEqual(["/v1/a?b=c", undefined]);
  expect(headers).toMatchObject({
    cookie: "sid=1",
    host: "localhost",
    "x-forwarded-host": new URL(site.url).host,
  });
  expect(headers).toMatchObject({ "x-skerry-version": "blue", "x-skerry-visitor": headers["request-id"] });
  expect((await site.get("/%2e%2e/v2")).status).toBe(400);
});

test.each([
  ["sets a cookie", { ...CACHED, "set-cookie": "sid=1" }, {}, false],
  ["varies by cookie", { ...CACHED, vary: "Accept-Encoding, Cookie" }, {}, false],
  ["states no lifetime", {}, {}, false],
  [
    "varies by a header in the key",
    { ...CACHED, vary: "Accept-Language" },
    { headers: ["Accept-Language"] },
    true,
  ],
])("a response that %s is shared only if that is safe", async (_, headers, cacheKey, hit) => {
  const site = await localSite({ versions: (await twoOrigins(headers)).versions, cacheKey });
  await site.get("/");
  expect((await site.get("/")).hit).toBe(hit);
});

test("an origin's error reaches no other visitor", async () => {
  let status = 500;
  const { backend } = await serve((_, response) => response.writeHead(status).end());
  const site = await localSite({ versions: { blue: backend } });
  expect((await site.get("/")).status).toBe(500);
  status = 200;
  expect((await site.get("/")).status).toBe(200);
});

test("live weights apply without a restart; a broken document leaves the last good one", async () => {
  const site = await localSite({ versions }, pages());
  site.change({ document: "{" });
  expect((await site.get("/")).text).toBe("blue");
  site.change({ document: liveDocument(canaryAt(100)) });
  expect((await site.get("/")).text).toBe("green");
  for (const document of ["null", liveDocument(canaryAt(-1)), '{"format":2}']) {
    site.change({ document });
    expect((await site.get("/")).text).toBe("green");
  }
  expect(site.warnings).toHaveLength(4);
  expect(site.warnings[3]).toContain("newer Skerry");
});

test("a folder serves indexes, bare page names and odd file names, and nothing outside itself", async () => {
  const files = { "blue/docs/index.html": "docs", "blue/about.html": "about", "blue/é +1.txt": "odd" };
  const site = await localSite({ versions }, pages({ ...files, "blue/.env": "", "blue/empty.txt": "" }));
  for (const [path, text] of Object.entries({
    "/docs/": "docs",
    "/about": "about",
    "/%C3%A9%20+1.txt": "odd",
  }))
    expect((await site.get(path)).text).toBe(text);
  expect((await site.get("/docs?a")).headers.location).toBe("/docs/?a");
  const statuses = { "/empty.txt": 200, "/none": 404, "/.env": 404, "/%00": 404, "/%": 404, "/..%2f..": 400 };
  for (const [path, status] of Object.entries(statuses)) expect((await site.get(path)).status).toBe(status);
  expect((await site.get("/", {}, { method: "PUT" })).status).toBe(405);
});

test("a single-page app's fallback answers its routes, but not its missing files", async () => {
  const site = await localSite({ versions: { blue: { dir: "blue", fallback: "index.html" } } }, pages());
  expect((await site.get("/tanks/7")).text).toBe("blue");
  expect((await site.get("/gone.js")).status).toBe(404);
});

test("an edited page shows at once after a reload, also to a browser that has the old one", async () => {
  const root = pages();
  const site = await localSite({ versions }, root);
  const known = { "if-none-match": (await site.get("/")).headers.etag };
  expect((await site.get("/", known)).status).toBe(304);
  folderWith({ "blue/index.html": "navy" }, root);
  await site.reload();
  expect((await site.get("/", known)).text).toBe("navy");
});

test("an app without a site says so", async () => {
  expect(await (await localSite(undefined)).get("/")).toMatchObject({
    status: 404,
    text: expect.stringMatching(/no "site"/),
  });
});
