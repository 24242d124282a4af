import { expect, onTestFinished, test, vi } from "vitest";
import { checkApp } from "../../../functions/app.js";
import { rolloutGuard } from "../../../functions/rollout/guard.js";
import { environmentSecrets } from "../../../stacks/local/secrets.js";
import { storedWeights } from "../../../stacks/local/site-rollouts.js";
import { canaryAt, liveDocument } from "../../support/local-site.js";
import { ask, folderWith } from "../../support/site.js";
import { startApp } from "../../support/stack.js";

const names = ["blue", "green", "red"];
const versions = Object.fromEntries(names.map((name) => [name, { dir: name }]));

async function operate(site = {}, options = {}) {
  const root =
    options.root ?? folderWith(Object.fromEntries(names.map((name) => [`${name}/index.html`, name])));
  const stack = await startApp({ site: { versions, ...site } }, { root, ...options });
  const client = await stack.client();
  const order = (name, input) => client.call(`skerry.rollout.${name}`, input);
  const serves = (text, path) => expect.poll(async () => (await ask(stack.url, path)).text).toBe(text);
  return { ...stack, root, order, serves };
}

/** The rollout function alone, on an app's store, with figures that the test gives. */
function guardOf({ cloud, url }, site, figures, weights = storedWeights(cloud.store)) {
  const traffic = { mark: async () => "[]", since: figures };
  return rolloutGuard({ ...cloud, deployed: { appName: "test", site }, siteUrl: url, weights, traffic });
}
const clean = async () => ({ canary: [{ total: 500, failed: 0 }], baseline: [{ total: 500, failed: 0 }] });

test("pause, resume, abort and promote each do what they say, and say who asked", async () => {
  const { order, serves } = await operate();
  expect(await order("start", { version: "green" })).toMatchObject({
    published: true,
    rollout: { share: 1 },
  });
  await expect(order("start", { version: "red" })).rejects.toThrow("The rollout of green is running");
  await expect(order("reset")).rejects.toMatchObject({ code: "conflict" });
  expect((await order("pause")).rollout).toMatchObject({ phase: "paused", share: 1 });
  expect((await order("resume")).rollout.phase).toBe("running");
  expect((await order("abort")).canaries).toEqual([]);
  await expect(order("promote")).rejects.toThrow("has ended: it is aborted");

  await order("start", { version: "green" });
  const { records } = await order("promote");
  await serves("green");
  const asked = records.filter(({ by }) => by === "tester").map(({ action }) => action);
  expect(asked).toEqual(["start", "pause", "resume", "abort", "start", "promote"]);
  await order("reset");
  await serves("blue");
});

test("each rollout takes over from the one before, also back to the first version, and across a restart", async () => {
  const first = await operate();
  for (const [baseline, version] of [
    ["blue", "green"],
    ["green", "red"],
    ["red", "blue"],
    ["blue", "green"],
  ]) {
    expect((await first.order("start", { version })).rollout.baseline).toBe(baseline);
    await first.order("promote");
    await first.serves(version);
  }
  await expect(first.order("start", { version: "red", baseline: "blue" })).rejects.toThrow(
    "green has replaced blue",
  );
  await first.runtime.close(0);
  await (await operate({}, { root: first.root, dataDir: first.dataDir })).serves("green");
});

test("a rollout starts from a configured canary's weight, and an abort overrules that weight", async () => {
  const { order } = await operate({ canaries: [{ version: "green", weight: 20 }] });
  expect((await order("start", { version: "green" })).rollout.plan.steps).toEqual([20, 50, 100]);
  expect((await order("abort")).canaries).toMatchObject([{ version: "green", weight: 0, live: true }]);
});

test("a canary for some paths is promoted for those alone", async () => {
  const { order, serves } = await operate({
    canaries: [{ version: "green", weight: 0, paths: ["/index.html"] }],
  });
  await order("start", { version: "green" });
  await order("promote");
  await serves("green", "/index.html");
  await serves("blue", "/");
});

test("weights change at once, and mistakes in them change nothing", async () => {
  const { order, serves } = await operate({
    experiments: [{ name: "layout", variants: { blue: 1, green: 0 } }],
  });
  await order("weights", { experiment: "layout", variants: { green: 1, blue: 0 } });
  await serves("green");
  await expect(order("weights", { experiment: "layout", variants: { red: 1 } })).rejects.toThrow(
    "blue, green",
  );
  await expect(order("weights", { experiment: "x", variants: { red: 1 } })).rejects.toThrow("It has: layout");
  await expect(order("weights", { canary: "pink", weight: 1 })).rejects.toThrow('no version "pink"');
  await order("weights", { canary: "red", baseline: "green", weight: 100 });
  await serves("red");
});

test("without the gate's key, a rollout with probes is refused and names the variable", async () => {
  const { order } = await operate({}, { secrets: environmentSecrets({ SKERRY_TOKEN_KEY: "k".repeat(32) }) });
  await expect(order("start", { version: "green" })).rejects.toThrow("SKERRY_GATE_KEY is not set");
  expect((await order("start", { version: "green", probes: [] })).rollout.phase).toBe("running");
});

test("a page's token can report and nothing more, and its subject counts once", async () => {
  const site = await operate();
  const page = await site.client({ token: await site.token(["call:skerry.rollout.report", "call:**"]) });
  const report = (version) => page.call("skerry.rollout.report", { version, failed: true });
  expect(await report("green")).toEqual({ counted: false });
  await site.order("start", { version: "green", holdMs: 0 });
  for (let i = 0; i < 20; i++) await report("green");
  expect(await report("red")).toEqual({ counted: false });
  await expect(page.call("skerry.rollout.abort")).rejects.toMatchObject({ code: "forbidden" });
  const users = async () => (await site.order("status")).rollout.checked?.signals[2].canary;
  await expect.poll(users).toEqual({ total: 1, failed: 1 });
});

test("overlapping runs advance one step, and a run that an abort overtakes changes nothing", async () => {
  const site = await operate();
  await site.order("start", { version: "green", holdMs: 0, probes: [] });
  let arrived = 0;
  let release;
  let held = new Promise((resolve) => (release = resolve));
  const guard = guardOf(site, { versions }, async () => (arrived++, await held, clean()));
  const runs = Promise.all([guard(), guard(), guard()]);
  await expect.poll(() => arrived).toBe(3);
  release();
  await runs;
  expect((await site.order("status")).rollout.share).toBe(10);

  held = new Promise((resolve) => (release = resolve));
  const late = guard();
  await expect.poll(() => arrived).toBe(4);
  await site.order("abort");
  release();
  await late;
  expect((await site.order("status")).rollout).toMatchObject({ phase: "aborted", share: 0 });
});

test("nothing advances while figures cannot be read, or weights cannot be published", async () => {
  const site = await operate();
  await site.order("start", { version: "green", holdMs: 0, probes: [] });
  await guardOf(site, { versions }, () => Promise.reject(new Error("throttled")))();
  const broken = { read: async () => undefined, write: () => Promise.reject(new Error("denied")) };
  await expect(guardOf(site, { versions }, clean, broken)()).rejects.toThrow("denied");
  const { rollout, records } = await site.order("status");
  expect(rollout.share).toBe(1);
  expect(records.map(({ reason }) => reason)).toContain("figures on requests are missing or late: throttled");
});

test("a damaged copy of the weights is repaired, and one of a newer format is left untouched", async () => {
  const site = await operate();
  await site.order("weights", { canary: "red", weight: 100 });
  let text = "{";
  const guard = guardOf(site, { versions }, clean, {
    read: async () => text,
    write: async (next) => (text = next),
  });
  await guard();
  expect(JSON.parse(text).weights.canaries.red.weight).toBe(100);
  text = '{"format":2}';
  await expect(guard()).rejects.toMatchObject({ code: "unsupported_version" });
  expect(text).toBe('{"format":2}');
});

test("weights that outlived their store stay in force until a reset", async () => {
  const site = await operate();
  await storedWeights(site.cloud.store).write(liveDocument(canaryAt(100)));
  await guardOf(site, { versions }, clean)();
  await site.serves("green");
  await site.order("reset");
  await site.serves("blue");
});

test("a new config ends the rollout of a version it lacks, and an hour later drops what it overrules", async () => {
  const site = await operate();
  for (const [name, input] of [["start", { version: "green" }], ["promote"], ["start", { version: "red" }]])
    await site.order(name, input);
  const { red: _, ...kept } = versions;
  const next = { versions: kept, default: "green" };
  await site.runtime.load(checkApp({ name: "test", site: next }));
  const status = async () => (await site.client()).call("skerry.rollout.status");
  const guard = guardOf(site, next, clean);
  await guard();
  await guard();
  expect(await status()).toMatchObject({ rollout: { phase: "aborted" }, promoted: { blue: "green" } });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 3_601_000 });
  onTestFinished(() => void vi.useRealTimers());
  await guard();
  expect((await status()).promoted).toEqual({});
});
