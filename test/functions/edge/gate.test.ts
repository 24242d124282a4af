import jwt from "jsonwebtoken";
import { expect, onTestFinished, test, vi } from "vitest";
import { signDevtoken } from "../../../functions/edge/gate.js";
import { viewerRequestHandler } from "../../../functions/edge/viewer-request.js";
import { localSite } from "../../support/local-site.js";
import { as, edgeEvent, namedOrigin } from "../../support/site.js";

async function gatedSite(gate) {
  const origins = ["blue", "green", "preview"].map((name) =>
    namedOrigin(name, { "cache-control": "max-age=600" }),
  );
  const [blue, green, preview] = await Promise.all(origins);
  const site = await localSite({ versions: { blue: blue.backend, green: green.backend }, gate });
  return { ...site, preview, sign: (target) => signDevtoken(site.deployed, site.secrets, target, 60) };
}

test("a gated response and the public cache never meet, in either order", async () => {
  const site = await gatedSite();
  for (const [text, target] of Object.entries({
    preview: site.preview.backend,
    green: { version: "green" },
  })) {
    const holder = as("v", { devtoken: await site.sign(target) });
    for (const hit of [false, true]) {
      const gated = { text, hit: false, headers: { "cache-control": "private, no-store" } };
      expect(await site.get(`/${text}`, holder)).toMatchObject(gated);
      expect(await site.get(`/${text}`, as("v"))).toMatchObject({ text: "blue", hit });
    }
  }
});

test("a devtoken in the query becomes a cookie, an empty one ends it, and no origin sees either", async () => {
  const site = await gatedSite();
  const devtoken = await site.sign(site.preview.backend);
  const { headers } = await site.get(`/?a=1&devtoken=${devtoken}&b=2`, as("v", { devtoken: "old" }));
  expect(headers["set-cookie"]).toEqual([`devtoken=${devtoken}; HttpOnly; Path=/; SameSite=Lax`]);
  const [{ url, rawHeaders }] = site.preview.requests;
  expect([url, rawHeaders.join().includes("devtoken")]).toEqual(["/?a=1&b=2", false]);
  const left = await site.get("/?devtoken=", as("v", { devtoken }));
  expect([left.text, left.headers["set-cookie"][0]]).toEqual([
    "blue",
    expect.stringMatching(/^devtoken=; Max-Age=0/),
  ]);
});

test("any token but a current devtoken for an allowed backend leads to the ordinary version", async () => {
  const site = await gatedSite({ backends: ["*.preview.localhost"] });
  const sound = { audience: "skerry:app:gate", expiresIn: 60 };
  const green = { version: "green" };
  const textFor = async (token) => (await site.get(`/?devtoken=${token}`)).text;
  expect(await textFor(jwt.sign(green, "first-key", sound))).toBe("green");
  expect(await textFor(await site.sign({ ...site.preview.backend, domainName: "a.preview.localhost" }))).toBe(
    "preview",
  );
  await expect(site.sign(site.preview.backend)).rejects.toThrow("not among site.gate.backends");
  for (const token of [
    "%ff.%0a",
    jwt.sign(green, "other-key", sound),
    jwt.sign(green, null, { ...sound, algorithm: "none" }),
    jwt.sign(green, "first-key", { ...sound, expiresIn: -1 }),
    jwt.sign(green, "first-key", { audience: sound.audience }),
    jwt.sign(green, "first-key", { ...sound, audience: "skerry:other:gate" }),
    jwt.sign({ version: "constructor" }, "first-key", sound),
    jwt.sign(site.preview.backend, "first-key", sound),
  ])
    expect(await textFor(token)).toBe("blue");
});

test("after a rotation a devtoken works until its key is dropped", async () => {
  const site = await gatedSite();
  const holder = as("v", { devtoken: await site.sign({ version: "green" }) });
  site.change({ keys: ["second-key", "first-key"] });
  expect((await site.get("/", holder)).text).toBe("green");
  site.change({ keys: ["second-key"] });
  expect((await site.get("/", holder)).text).toBe("blue");
});

test("a config and a secret store that never answer cost one bounded wait each, and no visitor", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const never = vi.fn(() => new Promise(() => {}));
  const handler = viewerRequestHandler(
    { appName: "app", site: { versions: { blue: { dir: "blue" } } }, builds: {} },
    {
      weights: { read: never },
      secrets: { versions: never },
      log: { warn() {} },
      freshness: { ttlMs: 10_000, waitMs: 500 },
    },
  );
  const versionFor = async () =>
    (await handler(edgeEvent({ querystring: "devtoken=a" }))).headers["x-skerry-version"][0].value;
  const first = Promise.all([versionFor(), versionFor()]);
  await vi.advanceTimersByTimeAsync(1000);
  expect([...(await first), await versionFor()]).toEqual(["blue", "blue", "blue"]);
  expect(never).toHaveBeenCalledTimes(2);
});
