import { json } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { expect, onTestFinished, test, vi } from "vitest";
import { VARIANT_METRICS } from "../../../../functions/edge/distribution.js";
import { cloudWatchFigures } from "../../../../stacks/aws/lambda/figures.js";
import { EmbeddedMetrics } from "../../../../stacks/aws/lambda/metrics.js";
import { serve } from "../../../support/site.js";

const MINUTE = 60_000;
const SETTINGS = { app: "shop", stage: "prod", region: "eu-west-1", timeoutMs: 50_000 };
const ROUTES = { label: "route", total: "Calls", failed: "CallErrors", timing: "CallLatency" } as const;
const VERSIONS = { label: "version", names: ["blue", "green"], ...VARIANT_METRICS } as any;

/** CloudWatch on loopback, fed by embedded metric lines. A region's `mood` makes it misbehave. */
async function fakeCloudWatch() {
  const [lines, requests, mood] = [[], [], {}];
  const { url } = await serve(async (request, response) => {
    const region = request.headers.authorization.split("/")[2];
    const { MetricDataQueries, StartTime, EndTime }: any = await json(request);
    requests.push(MetricDataQueries.length);
    if (mood[region] === "silent") return;
    if (mood[region] === "denied" || MetricDataQueries.length > 500)
      return response.writeHead(403).end(JSON.stringify({ __type: "AccessDenied", message: "no access" }));
    const MetricDataResults = MetricDataQueries.map(({ Id, MetricStat: { Metric } }) => {
      const matching = lines.filter((line) => {
        const { Timestamp, CloudWatchMetrics } = line._aws;
        const [{ Namespace, Dimensions }] = CloudWatchMetrics;
        const sets = Dimensions.map((names) => names.map((Name) => ({ Name, Value: line[Name] })));
        const isInWindow = Timestamp >= StartTime * 1000 && Timestamp < EndTime * 1000;
        const isAsked = sets.some((set) => isDeepStrictEqual(set, Metric.Dimensions));
        return line.region === region && Namespace === Metric.Namespace && isInWindow && isAsked;
      });
      const Values = matching.flatMap((line) => line[Metric.MetricName] ?? []);
      return { Id, StatusCode: mood[region] ?? "Complete", Values };
    });
    response.end(JSON.stringify({ MetricDataResults }));
  });
  const env = { AWS_ENDPOINT_URL: url, AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test" };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  vi.useFakeTimers({ toFake: ["Date"], now: new Date("2026-03-01T10:00:30Z") });
  onTestFinished(() => void vi.unstubAllEnvs().useRealTimers());

  function record(region, namespace, common, write) {
    const metrics = new EmbeddedMetrics(namespace, common, (line) =>
      lines.push({ ...JSON.parse(line), region }),
    );
    write(metrics);
    metrics.flush();
  }
  return {
    requests,
    mood,
    call: (route, ms, { failed = false, stage = "prod" } = {}) =>
      record("eu-west-1", "Skerry", { app: "shop", stage }, (metrics) => {
        metrics.count("Calls", { route });
        metrics.time("CallLatency", { route }, ms);
        if (failed) metrics.count("CallErrors", { route });
      }),
    visits: (region, version, total, failed) =>
      record(region, "Skerry/Edge", {}, (metrics) => {
        metrics.count(VARIANT_METRICS.total, { app: "shop@prod", version }, total);
        metrics.count(VARIANT_METRICS.failed, { app: "shop@prod", version }, failed);
      }),
  };
}
const pass = (minutes) => vi.setSystemTime(Date.now() + minutes * MINUTE);

test("routes have this stage's calls, failures and mean time of the last hour, read once a minute", async () => {
  const aws = await fakeCloudWatch();
  aws.call("a.b", 900);
  pass(61);
  aws.call("a.b", 10);
  pass(58);
  aws.call("a.b", 30, { failed: true });
  aws.call("a.b", 500, { stage: "dev" });
  const figures = cloudWatchFigures(SETTINGS);
  const read = () => figures.read({ ...ROUTES, names: ["idle.route", "a.b"] });
  expect(await read()).toEqual({
    scope: "in the last hour",
    rows: [
      { name: "idle.route", total: 0, failed: 0 },
      { name: "a.b", total: 2, failed: 1, meanMs: 20 },
    ],
  });
  aws.call("a.b", 50);
  await read();
  expect(aws.requests).toEqual([6]);
  pass(1);
  expect((await read()).rows[1]).toEqual({ name: "a.b", total: 3, failed: 1, meanMs: 30 });
});

test("more routes than fit one request are all read, and none needs no request", async () => {
  const aws = await fakeCloudWatch();
  const figures = cloudWatchFigures(SETTINGS);
  expect((await figures.read({ ...ROUTES, names: [] })).rows).toEqual([]);
  expect(aws.requests).toEqual([]);
  aws.call("s.r199", 7);
  const { rows } = await figures.read({ ...ROUTES, names: Array.from({ length: 200 }, (_, i) => `s.r${i}`) });
  expect(rows.filter(({ total }) => total)).toEqual([{ name: "s.r199", total: 1, failed: 0, meanMs: 7 }]);
});

test("versions are summed over the edge's regions, and those that fail are named", async () => {
  const aws = await fakeCloudWatch();
  const edgeRegions = ["us-east-1", "eu-west-1", "ap-south-1"];
  for (const region of edgeRegions) aws.visits(region, "green", 10, 1);
  const figures = cloudWatchFigures({ ...SETTINGS, edgeRegions });
  expect((await figures.read(VERSIONS)).rows).toEqual([
    { name: "blue", total: 0, failed: 0 },
    { name: "green", total: 30, failed: 3 },
  ]);
  pass(1);
  Object.assign(aws.mood, { "us-east-1": "denied", "ap-south-1": "PartialData" });
  expect(await figures.read(VERSIONS)).toMatchObject({
    scope: "in the last hour, without us-east-1, ap-south-1, which gave no figures",
    rows: [{ total: 0 }, { total: 10, failed: 1 }],
  });
});

test("a refusal or silence everywhere is an error and not a row of zeros, and is not kept", async () => {
  const aws = await fakeCloudWatch();
  const query = { ...ROUTES, names: ["a.b"] };
  const figures = cloudWatchFigures(SETTINGS);
  aws.mood["eu-west-1"] = "denied";
  await expect(figures.read(query)).rejects.toMatchObject({
    code: "unavailable",
    message: "CloudWatch gave no figures (no access).",
  });
  aws.mood["eu-west-1"] = "silent";
  await expect(cloudWatchFigures({ ...SETTINGS, timeoutMs: 50 }).read(query)).rejects.toThrow(/aborted/);
  delete aws.mood["eu-west-1"];
  expect((await figures.read(query)).rows).toHaveLength(1);
});
