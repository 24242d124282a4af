import { readFileSync } from "node:fs";
import fc from "fast-check";
import murmurhash from "murmurhash";
import { expect, test } from "vitest";
import { assign } from "../../../functions/edge/assign.js";
import { AS_DEPLOYED } from "../../../functions/edge/live-weights.js";
import { rulesOf } from "../../../functions/edge/rules.js";
import { siteCodec } from "../../../functions/edge/site-config.js";
import { matcher } from "../../../functions/edge/wildcards.js";
import { decode } from "../../../shared/codecs/decode.js";
import { bucketOf } from "../../../shared/rollout/buckets.js";
import { outsideData } from "../../support/folders.js";
import { edgeEvent } from "../../support/site.js";

const versions = Object.fromEntries([..."abcdefg"].map((name) => [name, { dir: name }]));
const visitors = Array.from({ length: 20_000 }, (_, i) => `visitor-${i}`);

function chooser(config, weights = {}) {
  const rules = rulesOf(decode(siteCodec, { versions, ...config }, "site"), {
    ...AS_DEPLOYED.weights,
    ...weights,
  });
  const home = edgeEvent().Records[0].cf.request;
  return (visitor, request) =>
    assign(rules, request ? edgeEvent(request).Records[0].cf.request : home, visitor).version;
}
const shareOf = (test) => visitors.filter((visitor) => test(visitor)).length / visitors.length;

test("a bucket is the murmurhash of salt and id, for any text of any length", () => {
  const text = fc.string({ unit: "binary", maxLength: 200, size: "max" });
  fc.assert(fc.property(text, (id) => bucketOf("salt", id) === murmurhash.v3(`salt.${id}`) % 10_000));
});

test("default salts and buckets stay as they are, since a change would move every visitor", () => {
  const choose = chooser({
    experiments: [{ name: "layout", variants: { a: 1, b: 1 } }],
    canaries: [{ version: "c", weight: 50 }],
  });
  for (const visitor of visitors.slice(0, 100)) {
    const isLow = (salt) => murmurhash.v3(`${salt}.${visitor}`) % 10_000 < 5000;
    expect(choose(visitor)).toBe(!isLow("experiment.layout") ? "b" : isLow("canary.c") ? "c" : "a");
  }
});

test("variants get their weights' shares, and one of weight 0 gets nobody", () => {
  const choose = chooser({ experiments: [{ name: "x", variants: { a: 7, b: 0, c: 2, d: 1 } }] });
  for (const [version, share] of Object.entries({ a: 0.7, c: 0.2, d: 0.1 }))
    expect(Math.abs(shareOf((visitor) => choose(visitor) === version) - share)).toBeLessThan(0.01);
  expect(shareOf((visitor) => choose(visitor) === "b")).toBe(0);
});

test("experiments and canaries are independent of each other", () => {
  const choose = chooser({
    experiments: [
      { name: "one", paths: ["/one"], variants: { a: 1, b: 1 } },
      { name: "two", variants: { c: 1, d: 1 } },
    ],
    canaries: [{ version: "e", baseline: "c", weight: 50 }],
  });
  const both = (version) => shareOf((id) => choose(id) === version && choose(id, { uri: "/one" }) === "a");
  expect(Math.abs(both("d") - 0.25)).toBeLessThan(0.01);
  expect(Math.abs(both("e") - 0.125)).toBeLessThan(0.01);
});

test.each(["murmur", "abcloud"])("raising a canary's weight moves nobody back, with %s", (hash) => {
  const steps = [0, 0.01, 0.5, 1, 10, 33.33, 100].map((weight) =>
    chooser({ canaries: [{ version: "b", weight, hash }] }),
  );
  const histories = visitors.slice(0, 3000).map((visitor) => steps.map((choose) => choose(visitor)).join(""));
  expect(histories.filter((history) => !/^a+b+$/.test(history))).toEqual([]);
});

test("with abcloud's hash, the full proxy assigns as abcloud-edge-proxy does", (context) => {
  const vectors = JSON.parse(readFileSync(outsideData(context, "edge-assignments.json"), "utf8"));
  for (const { salt, visitor = "anyone", seoPath, canaryFromWeight, ...indexes } of vectors) {
    const common = { salt, hash: "abcloud" };
    for (const [name, index] of Object.entries(indexes)) {
      const variants = Object.fromEntries([..."abcdefg".slice(0, Number(name.slice(7)))].map((v) => [v, 50]));
      const experiments = [{ name, variants, ...common, by: seoPath ? "path" : "visitor" }];
      expect(chooser({ experiments })(visitor, { uri: seoPath })).toBe("abcdefg"[index]);
    }
    const at = (weight) => chooser({ canaries: [{ version: "b", weight, ...common }] })(visitor);
    if (!seoPath) expect([at(canaryFromWeight - 1), at(canaryFromWeight)]).toEqual(["a", "b"]);
  }
});

test("an experiment applies only where its paths and all its conditions hold", () => {
  const when = {
    cookie: { plan: ["pro", "team"] },
    header: { "User-Agent": "*Mobile*" },
    query: { ref: "a b" },
  };
  const choose = chooser({ experiments: [{ name: "x", paths: ["/docs/*"], when, variants: { b: 1 } }] });
  const headers = { cookie: ["x=1", "plan=team"], "user-agent": "A Mobile B" };
  const request = { uri: "/docs/a/b", querystring: "pref=1&ref=a+b", headers };
  expect(choose("v", request)).toBe("b");
  const misses = [{ uri: "/docs" }, { querystring: "" }, { headers: { ...headers, cookie: "myplan=pro" } }];
  for (const miss of [...misses, { headers: { cookie: "plan=pro" } }])
    expect(choose("v", { ...request, ...miss })).toBe("a");
});

test("a pattern matches what its regular expression does", () => {
  const text = (units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  const same = (pattern, input) =>
    matcher(pattern)(input) === RegExp(`^${pattern.replaceAll("*", ".*")}$`).test(input);
  fc.assert(fc.property(text("ab*"), text("ab"), same), { numRuns: 2000 });
});

test("live weights lapse when the config's change, or when they name a version that is gone", () => {
  const experiments = { x: { variants: { a: 0, b: 1 }, replaces: { a: 1, b: 0 } } };
  const withConfig = (variants) => chooser({ experiments: [{ name: "x", variants }] }, { experiments })("v");
  expect([withConfig({ a: 1, b: 0 }), withConfig({ a: 2, b: 0 })]).toEqual(["b", "a"]);
  const canaries = { gone: { baseline: "a", weight: 100, replaces: null, watched: false } };
  expect(chooser({}, { canaries, promoted: { a: "gone" } })("v")).toBe("a");
});

const experiment = { name: "x", variants: { a: 1 } };
test.each([
  [{ versions: {} }, "versions: needs at least one version"],
  [{ versions: { 2: { dir: "a" } } }, "versions[2]: expected a name"],
  [{ versions: { a: "site/a" } }, "versions.a: expected { dir } or { domainName }"],
  [
    { versions: { a: { domainName: "https://a.example.com" } } },
    "versions.a.domainName: expected a host name",
  ],
  [{ default: "z" }, 'default: "z" is not one of the versions (a, b,'],
  [{ experiments: [{ name: "x", variants: { z: 1 } }] }, 'experiments[0].variants.z: "z" is not one of'],
  [
    { experiments: [{ name: "x", variants: { a: 0 } }] },
    "experiments[0].variants: needs a version with a weight",
  ],
  [{ experiments: [experiment, experiment] }, 'experiments[1].name: "x" is used twice'],
  [{ experiments: [experiment, { ...experiment, name: "y" }] }, "experiments[1]: never applies"],
  [
    { experiments: [{ ...experiment, paths: ["docs"] }] },
    "experiments[0].paths[0]: expected a URL-encoded path",
  ],
  [{ experiments: [{ ...experiment, when: { header: { "X-Real-IP": "1" } } }] }, "cannot use the header"],
  [{ canaries: [{ version: "a", weight: 1 }] }, "canaries[0].version: is its own baseline"],
  [{ canaries: [{ version: "b", weight: 0.001 }] }, "canaries[0].weight: expected a percentage"],
  [{ cacheKey: { headers: [..."vwxyz"] } }, "cacheKey.headers: may name at most 4"],
  [{ rollout: { steps: [10, 5, 100] } }, "rollout.steps: expected two or more rising percentages"],
])("a bad config names its property: %j", (config, message) => {
  expect(() => chooser(config)).toThrow(message);
});
