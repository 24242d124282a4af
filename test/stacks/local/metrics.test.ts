import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { hostname } from "node:os";
import protobuf from "protobufjs";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkApp } from "../../../functions/app.js";
import { prometheusText } from "../../../stacks/local/metrics-prometheus.js";
import { startReports } from "../../../stacks/local/metrics-reports.js";
import { riemannReporter } from "../../../stacks/local/metrics-riemann.js";
import { LocalMetrics } from "../../../stacks/local/metrics.js";
import { freePort } from "../../support/processes.js";
import { startApp } from "../../support/stack.js";

const services = { s: { echo: (input) => input, fail: () => JSON.parse("{") } };
const scrape = (url, token?) => fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {} });

test("the Prometheus endpoint counts calls, errors and latency by route, for a token that may read it", async () => {
  const { url, token, client } = await startApp({ services });
  const caller = await client();
  await Promise.all(["s.echo", "s.echo", "s.fail", "s.unknown"].map((name) => caller.tryCall(name)));
  const endpoint = `${url}/_skerry/metrics`;
  const refused = [undefined, "forged", await token(["read:**", "call:**"])];
  expect(await Promise.all(refused.map(async (given) => (await scrape(endpoint, given)).status))).toEqual([
    401, 401, 403,
  ]);

  const response = await scrape(endpoint, await token(["read:skerry/metrics"]));
  const text = await response.text();
  expect(response.headers.get("content-type")).toContain("version=0.0.4");
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      'skerry_calls_total{route="s.echo"} 2',
      'skerry_call_errors_total{route="s.fail"} 1',
      'skerry_call_latency_seconds_count{route="s.echo"} 2',
    ]),
  );
  expect(text).not.toContain("s.unknown");
});

test("the text has cumulative buckets in seconds, one type line for a family, and escaped labels", () => {
  const metrics = new LocalMetrics();
  for (const ms of [1, 7, 40_000]) metrics.time("Wait", {}, ms);
  for (const siteVersion of ['a"\\\n', "b"]) metrics.count("Hits", { siteVersion }, 2);
  expect(
    prometheusText(metrics.snapshot())
      .split("\n")
      .filter((line) => !/le="(?!0\.001|0\.01"|30|\+)/.test(line)),
  ).toEqual([
    "# TYPE skerry_wait_seconds histogram",
    'skerry_wait_seconds_bucket{le="0.001"} 1',
    'skerry_wait_seconds_bucket{le="0.01"} 2',
    'skerry_wait_seconds_bucket{le="30"} 2',
    'skerry_wait_seconds_bucket{le="+Inf"} 3',
    "skerry_wait_seconds_sum 40.008",
    "skerry_wait_seconds_count 3",
    "# TYPE skerry_hits_total counter",
    String.raw`skerry_hits_total{site_version="a\"\\\n"} 2`,
    'skerry_hits_total{site_version="b"} 2',
    "",
  ]);
});

test("reportPort moves the endpoint, protected as before, and a reload follows the setting", async () => {
  const reportPort = await freePort();
  const { url, token, runtime, port } = await startApp({ metric: { reportPort } });
  const [own, shared, key] = [
    `http://127.0.0.1:${reportPort}/metrics`,
    `${url}/_skerry/metrics`,
    await token(),
  ];
  const reload = (metric) => runtime.load(checkApp({ name: "test", metric }));
  await reload({ reportPort });
  await expect(reload({ reportPort: port })).rejects.toThrow(
    `metric.reportPort: cannot listen on port ${port}`,
  );
  expect(
    (await Promise.all([scrape(own, key), scrape(own), scrape(shared, key)])).map(({ status }) => status),
  ).toEqual([200, 401, 404]);
  await reload({});
  expect((await scrape(shared, key)).status).toBe(200);
  await expect(scrape(own, key)).rejects.toThrow();
});

test("a reporter gets each interval's figures, and those of a report that failed or hung with the next", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [metrics, report, warn] = [new LocalMetrics(), vi.fn(), vi.fn()];
  const stop = startReports({ report }, metrics, { app: { name: "depot" }, log: { warn } });
  async function minuteWith(...timings) {
    timings.forEach((ms) => metrics.time("Wait", { route: "r" }, ms));
    await vi.advanceTimersByTimeAsync(60_000);
    const [{ from, to, metrics: figures }] = report.mock.lastCall;
    return { minutes: (to - from) / 60_000, ...figures[0] };
  }
  expect(await minuteWith(...Array(90).fill(8), ...Array(10).fill(208))).toMatchObject({
    minutes: 1,
    count: 100,
    ms: { mean: 28, p50: expect.closeTo(7.78), p95: 175, p99: 235 },
  });
  expect(await minuteWith()).toEqual({
    minutes: 1,
    name: "Wait",
    labels: { route: "r" },
    count: 0,
    total: 100,
  });

  report.mockRejectedValueOnce(new Error("down")).mockReturnValueOnce(new Promise(() => {}));
  await minuteWith(1);
  await minuteWith(2);
  const [, hung] = report.mock.lastCall;
  expect(await minuteWith(3)).toMatchObject({ minutes: 3, count: 3, total: 103, ms: { mean: 2 } });
  expect([hung.aborted, warn.mock.calls.length]).toEqual([true, 2]);
  await stop();
  expect(vi.getTimerCount()).toBe(0);
});

test("a node that stops reports what is left", async () => {
  const report = vi.fn();
  const { client, runtime } = await startApp({ services, metric: { reporters: [{ report }] } });
  await (await client()).call("s.echo");
  await runtime.close(0);
  expect(report.mock.calls).toMatchObject([
    [{ app: "test", metrics: [{ name: "Calls", count: 1 }, { count: 1 }] }, {}],
  ]);
});

// Riemann's field numbers and types, for a decoder that shares nothing with the encoder.
const Msg = protobuf
  .parse(
    `message Attribute { required string key = 1; optional string value = 2; }
     message Event {
       optional int64 time = 1; optional string state = 2; optional string service = 3; optional string host = 4;
       repeated string tags = 7; optional float ttl = 8; repeated Attribute attributes = 9; optional double metric_d = 14;
     }
     message Msg { optional bool ok = 2; optional string error = 3; repeated Event events = 6; }`,
  )
  .root.lookupType("Msg");
const eventsIn = (bytes) => Msg.toObject(Msg.decode(bytes), { longs: Number }).events;

function framed(reply) {
  const body = Msg.encode(reply).finish();
  return Buffer.concat([Buffer.from([0, 0, 0, body.length]), body]);
}

async function riemann(transport, answer = (socket) => socket.write(framed({ ok: true }))) {
  const [events, sizes] = [[], []];
  const take = (bytes) => (sizes.push(bytes.length), events.push(...eventsIn(bytes)));
  function serve(socket) {
    let bytes = Buffer.alloc(0);
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length < 4 || bytes.length !== 4 + bytes.readUInt32BE()) return;
      take(bytes.subarray(4));
      answer(socket);
    });
  }
  const server =
    transport === "tcp"
      ? createServer(serve).listen(0, "127.0.0.1")
      : createSocket("udp4", take).bind(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  return { events, sizes, settings: { host: "127.0.0.1", port: server.address().port, transport } };
}

test.each(["tcp", "udp"])("an app sends its routes' figures to Riemann over %s", async (transport) => {
  const { events, settings } = await riemann(transport);
  const { client } = await startApp({ services, metric: { riemann: { ...settings, sendInterval: 200 } } });
  await (await client()).call("s.echo");
  await expect.poll(() => events.map(({ service }) => service)).toContain("test CallLatency s.echo p99");
  expect(events[0]).toEqual({
    service: "test Calls s.echo count",
    metricD: 1,
    host: hostname(),
    state: "ok",
    time: expect.closeTo(Date.now() / 1000, -2),
    ttl: 0.5,
    tags: ["skerry"],
    attributes: [
      { key: "route", value: "s.echo" },
      { key: "app", value: "test" },
    ],
  });
});

const reportOf = (routes) => ({
  app: "depot",
  hostname: "nöd",
  from: 0,
  to: 5e12,
  metrics: Array.from({ length: routes }, (_, i) => ({
    name: "Calls",
    labels: { route: `é${i}`.repeat(20) },
    count: i + 0.5,
  })),
});

test.each(["tcp", "udp"])("a large report arrives whole over %s", async (transport) => {
  const { events, sizes, settings } = await riemann(transport);
  await riemannReporter(settings).report(reportOf(120), new AbortController().signal);
  await expect.poll(() => events.length).toBe(120);
  expect(events[119]).toMatchObject({ host: "nöd", time: 5e9, metricD: 119.5 });
  expect(sizes.every((size) => size <= 1400)).toBe(transport === "udp");
});

test.each([
  [
    "it refused the events: index full",
    (socket) => framed({ ok: false, error: "index full" }).forEach((byte) => socket.write(Buffer.of(byte))),
  ],
  ["it closed the connection without an answer", (socket) => socket.end()],
  ["the answer is not Riemann's", (socket) => socket.write("HTTP/1.1 400 Bad Request\r\n")],
])("a report to Riemann fails when %s", async (reason, answer) => {
  const { settings } = await riemann("tcp", answer);
  await expect(riemannReporter(settings).report(reportOf(1), new AbortController().signal)).rejects.toThrow(
    `Riemann at 127.0.0.1:${settings.port} got no metrics: ${reason}.`,
  );
});

test("giving up on a silent Riemann closes the socket, and one that is down fails the report", async () => {
  const abort = new AbortController();
  let closed;
  const { settings } = await riemann("tcp", (socket) => ((closed = once(socket, "close")), abort.abort()));
  await expect(riemannReporter(settings).report(reportOf(1), abort.signal)).rejects.toThrow(/aborted/);
  await closed;
  const down = riemannReporter({ ...settings, port: await freePort() });
  await expect(down.report(reportOf(1), new AbortController().signal)).rejects.toThrow(/ECONNREFUSED/);
});

test("wrong settings are named at the start", () => {
  expect(() =>
    checkApp({ name: "a", metric: { reportPort: 70_000, riemann: { transport: "tls", interval: 1 } } }),
  ).toThrow(
    /metric\.reportPort: .*metric\.riemann\.transport: .*metric\.riemann\.interval: not a known setting/,
  );
});
