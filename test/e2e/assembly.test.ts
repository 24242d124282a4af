import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { openDocs } from "../client-sdk/documents/fixtures.js";
import { simulatedGauge } from "../../device-agent/simulator/gauge.js";
import { answeringEnd } from "../device-agent/instruments.js";
import { runAssembly } from "../support/assembly/run.js";
import { TANKS, cdkSynth } from "../support/assembly/synthesize.js";
import { root, tempFolder } from "../support/folders.js";
import { printedBy, skerry, skerryAgent } from "../support/kit.js";
import { collect } from "../support/stack.js";
import { expectHeavyTraffic } from "../support/tunnels.js";

// Each cold start is a new process.
vi.setConfig({ testTimeout: 240_000, hookTimeout: 400_000 });
const PATIENT = { timeout: 180_000, interval: 100 };

let assembly, aws;
beforeAll(async () => {
  assembly = await cdkSynth(root, { stage: "prod" });
  aws = await runAssembly(assembly.directory);
});
afterAll(async () => {
  await aws?.stop();
  assembly?.remove();
});
afterEach(() => {
  expect(aws.denied()).toEqual([]);
  // An instance that a test ended, or whose first connection was late on a busy machine, is retried by its client.
  const isRetried = (fault) => / ended \(null\)|The store did not answer|Request aborted/.test(fault);
  expect(aws.faults.splice(0).filter((fault) => !isRetried(fault))).toEqual([]);
});

const cli = (...words) => skerry(words, { cwd: TANKS, env: aws.env });
const visit = (path, options?) => fetch(aws.local(aws.url) + path, options);
const allowed = (caller) =>
  aws.iam.calls.filter((call) => call.caller.endsWith(caller)).map(({ action }) => action);
/** On a busy machine a cold start can outlast a call's deadline, or the store's. */
const insist = (attempt): Promise<any> => vi.waitFor(attempt, PATIENT);

test("a reading goes from the gauge to a page's subscription, and the page's command gets the gauge's answer", async () => {
  const config = join(tempFolder(), "agent.json");
  // Its time runs fast, so that tanks go low within a few readings.
  let gaugeMs = 0;
  const gauge = {
    ...(
      await answeringEnd(
        "tcp",
        simulatedGauge(() => (gaugeMs += 10_000)),
      )
    ).address,
    profile: join(TANKS, "gauge.tsv"),
  };
  writeFileSync(config, JSON.stringify({ cloud: aws.url, peripherals: { gauge } }));
  const operator = await aws.client();
  const { token } = await insist(() => operator.call("skerry.devices.enrolmentToken", { device: "d1" }));
  const agent = (...words) => skerryAgent([...words, "--config", config], { env: aws.env });
  await insist(() => agent("enrol", "--token", token).exitWith(0).end());
  const running = agent("run", "--json");

  const signIn = (password) =>
    visit("/_skerry/token", { method: "POST", headers: { authorization: `Bearer ${password}` } });
  expect((await signIn("wrong")).status).toBe(401);
  const session = await (await signIn(aws.secret("app-operator-password").AWSCURRENT)).json();
  expect(session.relayUrl).toBe(aws.relayUrl);
  const page = await aws.client({ token: session.token });
  const seen = await collect(page.stream("devices/d1/readings"), { from: "start" });
  await expect.poll(() => seen.values.length, PATIENT).toBeGreaterThan(1);

  const { text } = await insist(() => page.call("tanks.report", { device: "d1", report: "inventory" }));
  expect(text).toContain("I20100");
  // An invocation writes its metrics after it has pushed its reply.
  const dimensions = { app: "tanks", stage: "prod", route: "tanks.report" };
  for (const name of ["Calls", "CallLatency"])
    await expect
      .poll(() => aws.metrics(), PATIENT)
      .toContainEqual(expect.objectContaining({ namespace: "Skerry", name, dimensions }));

  // Every function is ended, whatever it is doing.
  await aws.functions.recycle();
  const stored = () => printedBy(running);
  const count = stored().length + 2;
  await expect
    .poll(() => Math.min(seen.values.length, stored().length), PATIENT)
    .toBeGreaterThanOrEqual(count);
  expect(seen.values.slice(0, count)).toEqual(stored().slice(0, count));
  await expect.poll(() => seen.values.length, PATIENT).toBeGreaterThan(12);
  await running.kill("SIGKILL").not.exitWith(0);

  // The example's reaction has raised one alert for each fall, although its function was ended on the way.
  await insist(async () => {
    await aws.runSchedule("upkeep");
    const isLow = {};
    const falls = seen.values.flatMap(({ at, data }) =>
      data.tanks.flatMap(({ tank, volume, ullage }) => {
        const wasLow = isLow[tank];
        isLow[tank] = volume / (volume + ullage) < (wasLow ? 0.3 : 0.25);
        return isLow[tank] && !wasLow ? [{ tank, at }] : [];
      }),
    );
    const events = (await page.stream("tanks/events").read()).map(({ value }) => value);
    expect(falls.length).toBeGreaterThan(1);
    expect(events.filter(({ type }) => type === "low")).toMatchObject(falls);
  });

  expect(allowed("relay")).toEqual(
    expect.arrayContaining([
      "execute-api:ManageConnections",
      "secretsmanager:GetSecretValue",
      "logs:PutLogEvents",
    ]),
  );
  for (const node of aws.redis.nodes) expect(await node.command("ACL", "LOG")).toEqual([]);
});

test("each visitor keeps their version of the site through the cache, and its script is served", async () => {
  const pages = new Map();
  for (let visitor = 0; visitor < 12; visitor++) {
    const response = await visit("/", { headers: { cookie: `_vq=visitor-${visitor}` } });
    const [version, html] = [response.headers.get("x-skerry-version"), await response.text()];
    expect(response.headers.get("x-cache")).toBe(`${pages.has(version) ? "Hit" : "Miss"} from cloudfront`);
    expect(pages.get(version) ?? html).toBe(html);
    pages.set(version, html);
  }
  expect([...pages.keys()].sort()).toEqual(["blue", "green"]);
  expect(pages.get("blue")).not.toBe(pages.get("green"));

  const script = await visit(/src="(\/_assets\/[^"]+)"/.exec(pages.get("blue"))[1]);
  expect(script.headers.get("content-type")).toMatch(/javascript/);
  expect(await script.text()).toContain("tanks.report");
});

test("the console's page has an origin of its own, and its figures come from CloudWatch", async () => {
  const { ConsoleUrl } = aws.deployed.stacks.find(({ outputs }) => outputs.Url).outputs;
  expect(ConsoleUrl.Value).not.toBe(aws.url);
  expect(await (await fetch(`${aws.local(ConsoleUrl.Value)}/index.html`)).text()).toContain("main.js");

  const client = await aws.client();
  const totalOf = async (figures, wanted) =>
    (await client.call(`skerry.figures.${figures}`)).rows.find(({ name }) => name === wanted).total;
  await insist(() => client.call("skerry.registry"));
  const page = await visit("/?uncached");
  await page.text();
  await insist(async () => {
    expect(await totalOf("routes", "skerry.registry")).toBeGreaterThan(0);
    expect(await totalOf("versions", page.headers.get("x-skerry-version"))).toBeGreaterThan(0);
  });
});

test("the command line finds the stage by its outputs, for token, call and tail", async () => {
  const { stdout: token } = await cli("token", "ada", "--allow", "append:notes", "--stage", "prod");
  await (await aws.client({ token: token.trim() })).stream("notes").append("hello");
  await insist(() =>
    cli("tail", "notes", "--no-follow", "--stage", "prod").contain('"value":"hello"').exitWith(0).end(),
  );
  await insist(() =>
    cli("call", "skerry.registry", "--stage", "prod").contain("tanks.report").exitWith(0).end(),
  );
  expect(await cli("token", "ada", "--allow", "*", "--stage", "dev")).toMatchObject({
    code: 1,
    stderr:
      'skerry: The stack tanks-dev-site is not deployed in eu-west-1. Run "skerry deploy --stage dev".\n',
  });
});

test("a rollout reaches the edge through S3, and its check probes the site and reads the edge's figures", async () => {
  const client = await aws.client();
  const status = () => insist(() => client.call("skerry.rollout.status"));
  await insist(async () => {
    const { stderr } = await cli("rollout", "start", "green", "--steps", "50,100", "--stage", "prod");
    expect((await status()).rollout, stderr).toMatchObject({ version: "green", share: 50 });
  });
  await expect.poll(async () => (await status()).published, PATIENT).toBe(true);

  let visitor = 0;
  await insist(async () => {
    await (await visit("/", { headers: { cookie: `_vq=watched-${visitor++}` } })).text();
    const watched = aws.metrics().filter(({ name }) => name === "OriginRequests");
    expect(watched.map(({ dimensions }) => dimensions.version)).toContain("green");
  });
  let clockAheadMs = 0;
  await insist(async () => {
    await aws.runSchedule("rollout", { clockAheadMs: (clockAheadMs += 300_000) });
    const { signals } = (await status()).rollout.checked;
    const totals = Object.fromEntries(signals.map(({ name, canary }) => [name, canary.total]));
    expect(Math.min(totals.requests, totals.probes)).toBeGreaterThan(0);
  });
  expect(allowed("rollout")).toEqual(expect.arrayContaining(["s3:PutObject", "cloudwatch:GetMetricData"]));
  expect(allowed("viewerrequest")).toEqual(
    expect.arrayContaining(["s3:GetObject", "secretsmanager:GetSecretValue"]),
  );
});

test("the fan-out function pushes to its audience, and revoking a subject closes its socket", async () => {
  const client = await aws.client({ token: await aws.token(["read:news"], "leaver") });
  const operator = await aws.client();
  await insist(() =>
    aws.functions.invoke("fanout", { set: "none", connectionIds: ["gone="], message: "{}" }),
  );
  expect(allowed("fanout")).toContain("execute-api:ManageConnections");
  await insist(() => operator.call("skerry.tokens.revoke", { subject: "leaver" }));
  await expect.poll(() => client.state, PATIENT).toBe("closed");
  expect(aws.iam.calls.map(({ resource }) => resource)).toContainEqual(
    expect.stringContaining("/prod/DELETE/"),
  );
});

test("the relay has a long document compacted by a function of its own", async () => {
  const client = await aws.client();
  const docs = await openDocs({ client });
  const handle = await docs.create({ notes: "x".repeat(150_000) });
  await docs.saved(handle);
  const log = client.stream(`documents/${handle.documentId}`);
  await expect.poll(async () => (await log.read())[0].value, PATIENT).toHaveProperty("snapshot");
  const late = await openDocs({ client: await aws.client() });
  expect((await late.open(handle.url)).doc().notes).toHaveLength(150_000);
});

test("the store's check reports its memory, and fails once Redis could evict", async () => {
  await insist(() => aws.runSchedule("store-check"));
  const { values } = aws.metrics().find(({ name }) => name === "StoreMemory");
  expect(values[0]).toBeGreaterThan(0);
  expect(values[0]).toBeLessThan(10);

  await aws.redis.nodes[2].command("CONFIG", "SET", "maxmemory-policy", "allkeys-lru");
  await insist(() => expect(aws.runSchedule("store-check")).rejects.toThrow("maxmemory-policy allkeys-lru"));
  await aws.redis.nodes[2].command("CONFIG", "SET", "maxmemory-policy", "noeviction");
});

test("a call that a role's policy does not allow is refused, and is noticed", async () => {
  const [policy] = aws.deployed.all("IAM::Policy").filter(({ logicalId }) => /fanout/.test(logicalId));
  const statements = policy.properties.PolicyDocument.Statement;
  const push = statements.find(({ Action }) => Action === "execute-api:ManageConnections");
  push.Action = "execute-api:Invoke";
  await aws.functions.invoke("fanout", { set: "none", connectionIds: ["gone="], message: "{}" });
  push.Action = "execute-api:ManageConnections";
  expect(aws.denied()).toMatchObject([
    { caller: "tanks-prod-fanout", action: "execute-api:ManageConnections" },
  ]);
  aws.iam.calls.length = 0;
});

test("a tunnel carries 3 MB both ways among 50 requests, through a function that cannot be pushed to", async () => {
  const client = await aws.client();
  const { url } = await client.serve("private", () => new Response("hello"));
  const headers = { authorization: `Bearer ${await aws.token()}` };
  await insist(async () => expect(await (await fetch(aws.local(url), { headers })).text()).toBe("hello"));
  expect(new URL(url).origin).not.toBe(aws.url);
  expect((await fetch(aws.local(url))).status).toBe(401);
  // Only a few instances run here, so the other requests wait at the gateway and not in the handler.
  await expectHeavyTraffic(client, { large: 1, inFlight: 1, reach: aws.local });
});
