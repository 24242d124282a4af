import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { browsersFor, stackFor } from "../support/kit.js";
import { as, ask, folderWith, namedOrigin, serve } from "../support/site.js";

// A rollout takes a number of requests, which a busy machine serves slowly.
vi.setConfig({ testTimeout: 120_000 });

const QUICK = { steps: [10, 50, 100], holdMs: 0, minSamples: 20, tolerance: 0.1 };

/** Starts a rollout of green. Nothing but the host's own schedule moves it on. */
async function rollOut(versions, plan, app = {}) {
  const stack = await stackFor({ app: { name: "test", site: { versions }, ...app } });
  const client = await stack.connect();
  await client.call("skerry.rollout.start", { version: "green", ...plan });
  const status = () => client.call("skerry.rollout.status", { records: 100 });
  let visitors = 0;
  const visit = (path = () => "/") =>
    Promise.all(Array.from({ length: 40 }, () => ask(stack.url, path(visitors), as(`v${visitors++}`))));
  const everyoneGets = (text) =>
    expect.poll(async () => [...new Set((await visit()).map((answer) => answer.text))]).toEqual([text]);
  async function endsAs(phase, meanwhile = visit) {
    await expect
      .poll(async () => (await meanwhile(), (await status()).rollout.phase), { timeout: 100_000 })
      .toBe(phase);
    return (await status()).records;
  }
  return { ...stack, status, visit, endsAs, everyoneGets };
}

const foldersIn = (root) => ({ blue: { dir: join(root, "blue") }, green: { dir: join(root, "green") } });

async function origins(green) {
  return { blue: (await namedOrigin("blue")).backend, green: (await serve(green)).backend };
}

test("a canary that fails one request in five is rolled back, and the figures are on record", async () => {
  let count = 0;
  const versions = await origins((_, response) => response.writeHead(++count % 5 ? 200 : 500).end("green"));
  const site = await rollOut(versions, { steps: [10, 50, 100], holdMs: 0, probes: [] });
  const records = await site.endsAs("rolled-back");
  expect(records.filter(({ action }) => action === "advance")).toEqual([]);
  const { signals, ...record } = records.at(-1);
  expect(record).toMatchObject({
    action: "roll-back",
    by: "schedule",
    verdict: "fail",
    rollout: { share: 0 },
  });
  const [{ canary, baseline }] = signals;
  expect(Math.abs(canary.failed - canary.total / 5)).toBeLessThan(2);
  expect([baseline.failed, baseline.total > canary.total]).toEqual([0, true]);
  await site.everyoneGets("blue");
});

test("a healthy canary reaches 100% step by step, also when its pages are cached", async () => {
  const root = folderWith({ "blue/index.html": "blue", "green/index.html": "green" });
  const versions = foldersIn(root);
  const site = await rollOut(versions, QUICK);
  const records = await site.endsAs("promoted", () => site.visit((visitor) => `/?page=${visitor % 16}`));
  const moves = records.filter(({ action }) => action !== "wait");
  expect(moves.map(({ rollout }) => rollout.share)).toEqual([10, 50, 100]);
  await site.everyoneGets("green");
});

test("an idle canary waits, however well its probes do", async () => {
  const site = await rollOut(await origins((_, response) => response.end()), {
    ...QUICK,
    minSamples: 3,
    tolerance: 0.5,
  });
  await expect
    .poll(async () => (await site.status()).rollout.checked?.signals[1].canary.total)
    .toBeGreaterThan(6);
  const { rollout, records } = await site.status();
  expect(rollout).toMatchObject({ phase: "running", share: 10, checked: { verdict: "too-little-traffic" } });
  expect(records.map(({ action }) => action)).toEqual(["start", "wait"]);
});

test("probes roll back a canary that nobody visits", async () => {
  const versions = await origins(({ url }, response) => response.writeHead(url === "/pay" ? 404 : 200).end());
  const site = await rollOut(versions, { holdMs: 0, probes: ["/pay"] });
  const records = await site.endsAs("rolled-back", () => {});
  expect(records.at(-1).reason).toMatch(/probes failed on the canary, 0 of \d+ on the baseline/);
});

test("errors that pages report from Chromium roll back a canary whose origin looks well", async () => {
  const html = '<script type="module" src="main.ts"></script>';
  const root = folderWith({
    "start.ts": `import { connect, reportErrors, siteVersion } from "skerry/client";
      window.counted = [];
      const noting = (client) => ({
        call: (route, report) => client.call(route, report).then((reply) => reply.counted && counted.push(report.failed)),
      });
      reportErrors(connect().then(noting));
      document.title = siteVersion();`,
    ...{ "blue/index.html": html, "blue/main.ts": 'import "../start.js";' },
    ...{ "green/index.html": html, "green/main.ts": 'import "../start.js"; throw new Error("broken");' },
  });
  const authenticate = (request) => ({
    subject: /_vq=(\w+)/.exec(request.headers.get("cookie"))[1],
    permissions: ["call:skerry.rollout.report"],
  });
  const versions = foldersIn(root);
  const site = await rollOut(versions, { steps: [50, 100], holdMs: 0, minSamples: 10_000 }, { authenticate });
  const { page } = await (await browsersFor()).open();
  await expect.poll(async () => (await ask(site.url)).headers["server-timing"]).toContain("skerry-rollout");
  let visitors = 0;

  const records = await site.endsAs("rolled-back", async () => {
    await page.context().addCookies([{ name: "_vq", value: `v${visitors++}`, url: site.url }]);
    const response = await page.goto(site.url);
    expect(await page.title()).toBe(response.headers()["x-skerry-version"]);
    // Leaving the page would end its connection, so its report is awaited first.
    const hasReported = async () =>
      (await site.status()).rollout.phase !== "running" ||
      page.evaluate(() => window.counted.includes(document.title === "green"));
    await expect.poll(hasReported).toBe(true);
  });
  expect(records.at(-1).reason).toMatch(/^\d+ of \d+ users failed on the canary, 0 of \d+ on the baseline$/);
});
