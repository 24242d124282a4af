import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { EmbeddedMetrics } from "../../../../stacks/aws/lambda/metrics.js";
import { gatewayPush } from "../../../../stacks/aws/lambda/push.js";
import { managedSecrets } from "../../../../stacks/aws/lambda/secrets.js";

beforeEach(() => {
  const env = { AWS_REGION: "eu-west-1", AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test" };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  vi.useFakeTimers({ toFake: ["Date"] });
});
afterEach(() => void (vi.unstubAllEnvs(), vi.useRealTimers()));

/** `answer` gives a status and a JSON body, or nothing to cut the connection. */
async function serve(answer) {
  const requests = [];
  const server = createServer({ keepAliveTimeout: 120_000 }, async (request, response) => {
    const seen = { url: request.url, body: await text(request), port: request.socket.remotePort };
    requests.push(seen);
    const [status, body = {}] = answer(seen) || [];
    if (status) response.writeHead(status).end(JSON.stringify(body));
    else request.socket.destroy();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void (server.close(), server.closeAllConnections()));
  return { requests, address: `127.0.0.1:${server.address().port}` };
}

test("a push is sent, gone or throttled by its status, and is never made twice", async () => {
  const { requests, address } = await serve(({ body }) => Number(body) && [Number(body)]);
  const push = gatewayPush(`ws://${address}/prod`);
  expect(await Promise.all(["200", "410", "429"].map((status) => push.send("a=", status)))).toEqual([
    "sent",
    "gone",
    "throttled",
  ]);
  await expect(push.send("a=", "500")).rejects.toThrow();
  await expect(push.send("a=", "0")).rejects.toThrow();
  expect(requests.map(({ url }) => url)).toEqual(Array(5).fill("/prod/@connections/a%3D"));
});

test("a push after a long freeze does not trust the old socket", async () => {
  const { requests, address } = await serve(() => [200]);
  const push = gatewayPush(`ws://${address}/prod`);
  for (const idleMs of [0, 20_000, 400_000]) {
    vi.setSystemTime(Date.now() + idleMs);
    expect(await push.send("a", "hello")).toBe("sent");
  }
  const [first, second, third] = requests.map(({ port }) => port);
  expect([second === first, third === first]).toEqual([true, false]);
});

test("secrets are cached for a minute, follow a rotation, and outlast an outage", async () => {
  let stages;
  const { requests, address } = await serve(({ body }) => {
    const SecretString = stages?.[JSON.parse(body).VersionStage];
    if (!stages) return [500];
    return SecretString ? [200, { SecretString }] : [400, { __type: "ResourceNotFoundException" }];
  });
  const secrets = managedSecrets("app/", { endpoint: `http://${address}`, maxAttempts: 1 });
  const after = (ms) => (vi.setSystemTime(Date.now() + ms), secrets.versions("key"));

  await expect(after(0)).rejects.toThrow();
  stages = { AWSCURRENT: "one" };
  expect(await after(0)).toEqual(["one"]);
  expect(JSON.parse(requests.at(-1).body).SecretId).toBe("app/key");
  stages = { AWSCURRENT: "two", AWSPREVIOUS: "one" };
  expect(await after(59_000)).toEqual(["one"]);
  expect(await after(2000)).toEqual(["two", "one"]);
  stages = undefined;
  expect(await after(61_000)).toEqual(["two", "one"]);
});

test("metrics are written once, a line for each set of labels, with at most 100 values in a line", () => {
  const lines = [];
  const metrics = new EmbeddedMetrics("Skerry", { app: "shop" }, (line) => lines.push(JSON.parse(line)));
  for (let i = 0; i < 150; i++) {
    metrics.count("Calls", { route: "a.b" });
    metrics.time("CallLatency", { route: "a.b" }, i);
  }
  metrics.count("StoreFull", {});
  metrics.flush();
  metrics.flush();

  expect(lines).toMatchObject([
    { route: "a.b", Calls: 150 },
    { route: "a.b" },
    { app: "shop", StoreFull: 1 },
  ]);
  expect(lines.map(({ CallLatency }) => CallLatency?.length)).toEqual([100, 50, undefined]);
  expect(lines.map(({ _aws }) => _aws.CloudWatchMetrics[0])).toMatchObject([
    { Dimensions: [["app"], ["app", "route"]], Metrics: [{ Name: "Calls" }, { Name: "CallLatency" }] },
    { Metrics: [{ Name: "CallLatency", Unit: "Milliseconds" }] },
    { Namespace: "Skerry", Dimensions: [["app"]], Metrics: [{ Name: "StoreFull", Unit: "Count" }] },
  ]);
});
