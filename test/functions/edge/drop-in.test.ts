import { readFileSync } from "node:fs";
import jwt from "jsonwebtoken";
import { describe, expect, test, vi } from "vitest";
import { distributionRules } from "../../../functions/edge/distribution.js";
import { edgeProxy } from "../../../functions/edge/index.js";
import { LocalCloudFront } from "../../../stacks/local/cloudfront/cloudfront.js";
import { outsideData } from "../../support/folders.js";
import { as, ask, edgeEvent, namedOrigin, serve } from "../../support/site.js";

const defaultBackend = { domainName: "stable.example.com" };
const origins = (count) => Array.from({ length: count }, (_, i) => ({ domainName: `v${i}.example.com` }));
const hostFor = async (config, request) =>
  (await edgeProxy({ defaultBackend, ...config })(edgeEvent(request))).origin.custom.domainName;

test("visitors and paths go where abcloud-edge-proxy sends them", async (context) => {
  const vectors = JSON.parse(readFileSync(outsideData(context, "edge-assignments.json"), "utf8"));
  expect(vectors.length).toBeGreaterThan(20);
  for (const { salt, visitor, seoPath, canaryFromWeight, ...indexes } of vectors) {
    const request = seoPath ? { uri: seoPath, querystring: "a=1" } : { headers: as(visitor) };
    for (const [name, index] of Object.entries(indexes)) {
      const config = { salt, origins: origins(Number(name.slice(7))), [seoPath ? "SEOTest" : "test"]: true };
      expect(await hostFor(config, request)).toBe(`v${index}.example.com`);
    }
    if (seoPath) continue;
    const canary = { salt, canary: true, canaryBackend: origins(1)[0] };
    expect(await hostFor({ ...canary, weight: canaryFromWeight }, request)).toBe("v0.example.com");
    expect(await hostFor({ ...canary, weight: canaryFromWeight - 1 }, request)).toBe("stable.example.com");
  }
});

test("a first visit is assigned by its request-id, so the cookie made from it keeps the backend", async () => {
  const config = { defaultBackend, salt: "s", test: true, origins: origins(7) };
  for (let i = 0; i < 30; i++) {
    const first = await edgeProxy(config)(edgeEvent({ headers: { "request-id": "forged" } }));
    const [{ value: id }] = first.headers["request-id"];
    expect(id).toMatch(/^[0-9a-f-]{36}$/);
    const cookie = ["x_vq=no; a=%zz; _vq", `b=_vq=no;_vq="${id}"`];
    expect(await hostFor(config, { headers: { cookie } })).toBe(first.origin.custom.domainName);
  }
});

test("a backend gets TLS 1.2 and the documented defaults, and keeps each parameter it states", async () => {
  const plain = await edgeProxy({ defaultBackend })(edgeEvent());
  expect(plain.headers.host[0].value).toBe("stable.example.com");
  const timeouts = { readTimeout: 5, keepaliveTimeout: 30 };
  expect(plain.origin.custom).toEqual({
    ...{ ...defaultBackend, ...timeouts, port: 443, protocol: "https", path: "" },
    ...{ sslProtocols: ["TLSv1.2"], customHeaders: {} },
  });
  const full = {
    ...{ ...defaultBackend, port: 8080, protocol: "http", path: "/v2", sslProtocols: ["TLSv1.1"] },
    ...{ readTimeout: 60, keepaliveTimeout: 7, customHeaders: { "x-a": [{ key: "X-A", value: "1" }] } },
  };
  expect((await edgeProxy({ defaultBackend: full })(edgeEvent())).origin.custom).toEqual(full);
});

describe("a devtoken", () => {
  const config = { JWT_SECRET_KEY: "sesame" };
  const claims = { domainName: "dev.example.com" };

  test("works from the query or a cookie, without audience or expiry", async () => {
    const token = jwt.sign(claims, "sesame");
    expect(await hostFor(config, { querystring: `a=1&devtoken=${token}` })).toBe("dev.example.com");
    expect(await hostFor(config, { headers: { cookie: ["a=1", `devtoken=${token}`] } })).toBe(
      "dev.example.com",
    );
    expect(await hostFor({}, { querystring: `devtoken=${token}` })).toBe("stable.example.com");
  });

  test.each([
    ["is garbage", "%%%.."],
    ["has another signer", jwt.sign(claims, "other")],
    ["is unsigned", jwt.sign(claims, null, { algorithm: "none" })],
    ["has expired", jwt.sign(claims, "sesame", { expiresIn: -1 })],
    ["names a backend that CloudFront would refuse", jwt.sign({ ...claims, port: 22 }, "sesame")],
  ])("that %s leads to the ordinary backend", async (_, token) => {
    expect(await hostFor(config, { querystring: `devtoken=${token}` })).toBe("stable.example.com");
  });
});

test("echo answers uncached JSON without secrets, and only to its token", async () => {
  const backend = { ...defaultBackend, customHeaders: { "X-Origin": "secret-1" } };
  const handler = edgeProxy({ defaultBackend: backend, ECHO_TOKEN: "secret+2" });
  const headers = {
    cookie: "_vq=ann; sid=secret=3; secret-4",
    authorization: "Bearer secret-5",
    referer: "https://www.example.com/?devtoken=secret-6",
    "user-agent": "<script>",
  };
  const echoed = await handler(
    edgeEvent({ uri: "/proxy-echo", querystring: "a=1&echotoken=secret+2", headers }),
  );
  expect(echoed.headers).toMatchObject({
    "content-type": [{ value: "application/json" }],
    "cache-control": [{ value: "no-store" }],
  });
  expect(echoed.body).not.toContain("secret");
  expect(JSON.parse(echoed.body)).toMatchObject({
    querystring: "a=1&echotoken=[hidden]",
    headers: {
      cookie: [{ value: "_vq=ann; sid=[hidden]; [hidden]" }],
      "user-agent": [{ value: "<script>" }],
    },
    origin: { custom: defaultBackend },
  });
  for (const querystring of ["", "echotoken=", "echotoken=secret"])
    expect(await handler(edgeEvent({ uri: "/proxy-echo", querystring }))).toHaveProperty("origin");
  const unset = edgeProxy({ defaultBackend, ECHO_TOKEN: "", JWT_SECRET_KEY: undefined });
  expect(await unset(edgeEvent({ uri: "/proxy-echo", querystring: "echotoken=" }))).toHaveProperty("origin");
});

test.each([
  [{ defaultBackend: undefined }, "defaultBackend: expected an object"],
  [{ defaultBackend: { domainName: "10.0.0.1" } }, "defaultBackend.domainName: expected a host name"],
  [{ defaultBackend: { ...defaultBackend, path: "/a/" } }, "defaultBackend.path"],
  [
    { defaultBackend: { ...defaultBackend, customHeaders: { Cookie: "a" } } },
    "customHeaders.cookie: CloudFront",
  ],
  [{ test: true, salt: "s", origins: [] }, "origins: needs a backend when test is on"],
  [{ test: true, origins: origins(2) }, "salt: is needed"],
  [
    { canary: true, salt: "s", canaryBackend: defaultBackend, weight: 101 },
    "weight: expected a whole number",
  ],
  [{ test: true, SEOTest: true, salt: "s", origins: origins(2) }, "SEOTest: cannot be on together with test"],
  [{ seoTest: true }, "seoTest: not a known setting"],
])("a bad config is refused at once: %j", (config, message) => {
  expect(() => edgeProxy({ defaultBackend, ...config })).toThrow(message);
});

test("CloudFront accepts its results, also when a viewer sends a custom header's name", async () => {
  const origin = await namedOrigin("stable");
  const handler = edgeProxy({ defaultBackend: { ...origin.backend, customHeaders: { "X-Pass": "ours" } } });
  const frontOn = (trigger) => {
    const behaviour = {
      pathPattern: "*",
      origin: "api",
      forward: "all-viewer-except-host",
      triggers: [trigger],
    };
    const rules = { ...distributionRules(undefined), behaviours: [behaviour] };
    const front = new LocalCloudFront({
      rules,
      functions: { [trigger]: handler },
      apiPort: origin.port,
      log: console,
    });
    return serve((request, response) => front.handle(request, response));
  };
  expect((await ask((await frontOn("origin-request")).url, "/", { "x-pass": "theirs" })).text).toBe("stable");
  expect(origin.requests[0].headers["x-pass"]).toBe("ours");

  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  expect((await ask((await frontOn("viewer-request")).url)).status).toBe(200);
  expect(logged).toHaveBeenCalledWith(expect.stringContaining("Attach it to origin-request"));
  logged.mockRestore();
});
