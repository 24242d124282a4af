import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import jwt from "jsonwebtoken";
import { expect, onTestFinished, test, vi } from "vitest";
import { start } from "../../../../functions/rollout/commands.js";
import { changeState } from "../../../../functions/rollout/ledger.js";
import { cloudWatchTraffic } from "../../../../stacks/aws/lambda/rollout-traffic.js";
import { rolloutHandler } from "../../../../stacks/aws/lambda/rollout.js";
import { bundleEdgeFunctions } from "../../../../stacks/bundle/site-functions.js";
import { tempFolder } from "../../../support/folders.js";
import { canaryAt, liveDocument } from "../../../support/local-site.js";
import { run } from "../../../support/processes.js";
import { edgeEvent, serve } from "../../../support/site.js";
import { startApp } from "../../../support/stack.js";

const MINUTE = 60_000;
const WEIGHTS = "/site-bucket/live/weights.json";
const weights = { bucket: "site-bucket", region: "us-east-1" };
const site = {
  versions: { blue: { domainName: "blue.example.com" }, green: { domainName: "green.example.com" } },
};
const deployed = { appName: "app", site, builds: {} };

/** S3, Secrets Manager and CloudWatch on loopback. `points` holds embedded metric lines, by region. */
async function fakeAws() {
  const aws = { objects: new Map(), secrets: { AWSCURRENT: "new-key" }, points: {}, down: [] };
  const series = (region, { StartTime, EndTime }, { Id, MetricStat: { Metric } }) => {
    const lines = (aws.points[region] ?? []).filter(
      ({ _aws: { Timestamp, CloudWatchMetrics }, ...fields }) => {
        const [{ Namespace, Dimensions, Metrics }] = CloudWatchMetrics;
        const labels = JSON.stringify(Dimensions[0].map((Name) => ({ Name, Value: fields[Name] })));
        const isAsked =
          Namespace === Metric.Namespace && Metrics.some(({ Name }) => Name === Metric.MetricName);
        const isInWindow = Timestamp >= StartTime * 1000 && Timestamp < EndTime * 1000;
        return isAsked && isInWindow && labels === JSON.stringify(Metric.Dimensions);
      },
    );
    const Timestamps = lines.map(({ _aws }) => _aws.Timestamp / 1000);
    return { Id, StatusCode: "Complete", Timestamps, Values: lines.map((line) => line[Metric.MetricName]) };
  };
  const { url } = await serve(async (request, response) => {
    const [body, path] = [await text(request), request.url.split("?")[0]];
    const region = request.headers.authorization.split("/")[2];
    const action = request.headers["x-amz-target"]?.split(".").at(-1) ?? request.method;
    const json = (status, value) => response.writeHead(status).end(JSON.stringify(value));
    if (aws.down.includes(region)) return json(403, { __type: "AccessDenied", message: "no access" });
    if (action === "PUT") return (aws.objects.set(path, body), response.end());
    if (action === "GET" && aws.objects.has(path)) return response.end(aws.objects.get(path));
    if (action === "GET") return response.writeHead(404).end("<Error><Code>NoSuchKey</Code></Error>");
    const input = JSON.parse(body);
    if (action === "GetMetricData")
      return json(200, {
        MetricDataResults: input.MetricDataQueries.map((query) => series(region, input, query)),
      });
    const SecretString = input.SecretId === "app/gate-key" && aws.secrets[input.VersionStage];
    return SecretString ? json(200, { SecretString }) : json(400, { __type: "ResourceNotFoundException" });
  });
  const env = { AWS_ENDPOINT_URL: url, AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test" };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  return aws;
}

/** Runs a bundle in a process of its own, away from any node_modules. Gives each line that it wrote. */
async function bundled() {
  const gateSecret = { id: "app/gate-key", region: "us-east-1" };
  const folders = await bundleEdgeFunctions({ deployed, weights, gateSecret }, tempFolder());
  return async (trigger, ...parts) => {
    const file = pathToFileURL(join(folders[trigger], "index.mjs"));
    // The wait is stretched, so that a slow machine is not taken for a slow S3.
    const script = `const { handler } = await import("${file}");
      const later = setTimeout;
      globalThis.setTimeout = (run, ms) => later(run, ms === 1500 ? 50_000 : ms);
      for (const cf of ${JSON.stringify(parts)}) console.log(JSON.stringify(await handler({ Records: [{ cf }] })));`;
    const { stdout, stderr, code } = await run(process.execPath, ["--input-type=module"], { input: script });
    expect(code, stderr).toBe(0);
    return stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  };
}
const visit = (request) => edgeEvent(request).Records[0].cf;
const versionOf = ({ headers }) => headers["x-skerry-version"][0].value;

test("the four bundles route by the weights in S3, and by the deployed ones without them", async () => {
  const [aws, invoke] = [await fakeAws(), await bundled()];
  expect((await invoke("viewer-request", visit())).map(versionOf)).toEqual(["blue"]);
  aws.objects.set(WEIGHTS, liveDocument(canaryAt(100)));
  const [request] = await invoke("viewer-request", visit());
  const [routed] = await invoke("origin-request", { request });
  expect(routed.origin.custom.domainName).toBe("green.example.com");
  const [counted, response] = await invoke("origin-response", {
    request: routed,
    response: { status: "200", headers: {} },
  });
  expect(counted).toMatchObject({ app: "app", version: "green", VariantRequests: 1 });
  const [{ headers }] = await invoke("viewer-response", { request, response });
  expect(headers["set-cookie"][0].value).toMatch(/^_vq=[\w-]{36}; .*; Secure$/);
  aws.down = ["us-east-1"];
  expect((await invoke("viewer-request", visit())).map(versionOf)).toEqual(["blue"]);
});

test("viewer-request takes the gate's current and previous keys from Secrets Manager", async () => {
  const [aws, invoke] = [await fakeAws(), await bundled()];
  const sign = (key) => jwt.sign({ version: "green" }, key, { audience: "skerry:app:gate", expiresIn: 600 });
  const visits = ["new-key", "old-key"].map((key) => visit({ querystring: `devtoken=${sign(key)}` }));
  expect((await invoke("viewer-request", ...visits)).map(versionOf)).toEqual(["green", "blue"]);
  aws.secrets.AWSPREVIOUS = "old-key";
  expect((await invoke("viewer-request", ...visits)).map(versionOf)).toEqual(["green", "green"]);
});

/** The metric lines that origin-response writes for these statuses. */
async function linesFor(invoke, version, statuses) {
  const events = statuses.map((status, i) => ({
    ...visit({
      headers: { "x-skerry-version": version, "x-skerry-watch": "1", "x-skerry-visitor": `v${i}` },
    }),
    response: { status: String(status), headers: {} },
  }));
  return (await invoke("origin-response", ...events)).filter((line) => line._aws);
}

function clock() {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  return (minutes) => vi.setSystemTime(Date.now() + minutes * MINUTE);
}
const dated = (lines) => lines.map((line) => ({ ...line, _aws: { ...line._aws, Timestamp: Date.now() } }));

test("embedded metrics are summed across regions, and missing or late ones are marked", async () => {
  const [aws, invoke] = [await fakeAws(), await bundled()];
  const lines = await linesFor(invoke, "green", [200, 404, 503]);
  const pass = clock();
  const traffic = cloudWatchTraffic("app", ["us-east-1", "eu-west-1"]);
  const mark = await traffic.mark();
  const read = async () => {
    const { canary, incomplete } = await traffic.since(mark, { canary: "green", baseline: "blue" });
    return [
      ...["total", "failed"].map((kind) => canary.reduce((sum, group) => sum + group[kind], 0)),
      incomplete,
    ];
  };
  pass(1);
  aws.points = { "us-east-1": dated(lines), "eu-west-1": dated(lines) };
  expect(await read()).toEqual([0, 0, "the step's first minute is not in CloudWatch yet"]);
  pass(3);
  expect(await read()).toEqual([6, 2, undefined]);
  aws.down = ["eu-west-1"];
  expect(await read()).toEqual([3, 1, "eu-west-1 gave no access"]);
  aws.down = [];
  pass(6);
  expect(await read()).toEqual([6, 2, "none on the canary for five minutes"]);
});

test("the rollout function publishes to S3, and rolls back on CloudWatch's figures", async () => {
  const [aws, invoke] = [await fakeAws(), await bundled()];
  const statuses = (bad) => Array.from({ length: 100 }, (_, i) => (i % 5 ? 200 : bad));
  const lines = [
    ...(await linesFor(invoke, "green", statuses(500))),
    ...(await linesFor(invoke, "blue", statuses(200))),
  ];
  // An app without a site lends its store, and has no schedule of its own.
  const { cloud, url } = await startApp();
  const { store, secrets, log } = cloud;
  await changeState(store, (state) => start({ site, state, by: "test" }, { version: "green", probes: [] }));
  const pass = clock();
  const handler = rolloutHandler({ deployed, weights, store, secrets, log, siteUrl: url });
  const published = () => JSON.parse(aws.objects.get(WEIGHTS)).weights.canaries;
  pass(1);
  await handler();
  expect(published().green).toMatchObject({ weight: 1, watched: true });
  pass(1);
  aws.points["ap-south-1"] = dated(lines);
  pass(3);
  await handler();
  expect(published()).toEqual({});
});
