import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import jwt from "jsonwebtoken";
import { expect, onTestFinished, test, vi } from "vitest";
import { startApp } from "../../support/stack.js";

const KEYS = {
  rsa: { ...generateKeyPairSync("rsa", { modulusLength: 2048 }), algorithm: "RS256" },
  ec: { ...generateKeyPairSync("ec", { namedCurve: "P-256" }), algorithm: "ES256" },
};

async function setUp() {
  const provider = { published: ["rsa"], fetches: 0, isDown: false };
  const server = createServer((_, response) => {
    provider.fetches++;
    const keys = provider.published.map((kid) => ({ ...KEYS[kid].publicKey.export({ format: "jwk" }), kid }));
    response.writeHead(provider.isDown ? 500 : 200).end(JSON.stringify({ keys }));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void (server.close(), server.closeAllConnections(), vi.useRealTimers()));
  const identityProvider = {
    issuer: "https://id.example",
    audience: "tanks",
    jwksUrl: `http://127.0.0.1:${server.address().port}/keys`,
    permissionsClaim: "scope",
    roles: { "*": ["read:users/{sub}/**"], operator: ["call:tanks.*"] },
  };
  const app = await startApp({ identityProvider });
  const sign = (claims = {}, kid = "rsa", key = KEYS[kid].privateKey, algorithm = KEYS[kid].algorithm) =>
    jwt.sign(
      { sub: "kim", iss: "https://id.example", aud: "tanks", exp: Date.now() / 1000 + 7200, ...claims },
      key,
      { algorithm, keyid: kid },
    );
  const outcome = (token) =>
    app.cloud.access.verify(token).then(
      () => "accepted",
      ({ code }) => code,
    );
  const wait = (ms) => vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms });
  return { app, provider, sign, outcome, wait };
}

test("a provider's token gets the permissions that its claims map to, beside the app's own tokens", async () => {
  const { app, sign } = await setUp();
  const client = await app.client({
    token: sign({ sub: "id|**/x", roles: ["operator", "constructor"], scope: "openid join:hall" }),
  });
  expect(client.identity.permissions).toEqual([
    "join:hall",
    "read:users/id_7c__2a__2a__2f_x/**",
    "call:tanks.*",
  ]);
  expect((await app.client()).state).toBe("online");
});

test("another issuer, audience or key is refused, and so are a public key used as a secret and a device's subject", async () => {
  const { sign, outcome } = await setUp();
  const publicPem = KEYS.rsa.publicKey.export({ type: "spki", format: "pem" });
  const tokens = [
    sign({ iss: "https://other.example" }),
    sign({ aud: "other" }),
    sign({}, "rsa", KEYS.ec.privateKey, "ES256"),
    sign({}, "rsa", publicPem, "HS256"),
    sign({ sub: "device:demo-1" }),
  ];
  expect(await Promise.all(tokens.map(outcome))).toEqual(tokens.map(() => "unauthenticated"));
  expect(await outcome(sign({ exp: 1 }))).toBe("token_expired");
});

test("a new key is fetched when it is first met, but not for every token, and a withdrawn one stops working", async () => {
  const { provider, sign, outcome, wait } = await setUp();
  wait(0);
  expect([await outcome(sign()), await outcome(sign({}, "ec")), provider.fetches]).toEqual([
    "accepted",
    "unauthenticated",
    1,
  ]);
  provider.published = ["rsa", "ec"];
  wait(11_000);
  expect([await outcome(sign({}, "ec")), provider.fetches]).toEqual(["accepted", 2]);
  provider.published = ["ec"];
  wait(601_000);
  expect(await outcome(sign())).toBe("unauthenticated");
});

test("while the provider is down, known keys go on working and unknown ones are not taken for forgeries", async () => {
  const { provider, sign, outcome, wait } = await setUp();
  await outcome(sign());
  provider.isDown = true;
  wait(601_000);
  expect([await outcome(sign()), await outcome(sign({}, "ec"))]).toEqual(["accepted", "unavailable"]);
});
