import { once } from "node:events";
import { connect, createServer } from "node:net";
import { connect as connectTls, createServer as createTlsServer } from "node:tls";
import { expect, onTestFinished, test, vi } from "vitest";
import { Meter } from "../../../device-agent/links/meter.js";

async function portOf(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

test("a socket's bytes are counted with their TLS, also once it has closed", async () => {
  const psk = Buffer.alloc(32, 1);
  const tlsPort = await portOf(
    createTlsServer({ pskCallback: () => psk }, (far) => far.resume().end("pong")),
  );
  let onTheWire = 0;
  const tap = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect(tlsPort, "127.0.0.1").on("error", () => {});
    near.on("data", (bytes) => ((onTheWire += bytes.length), far.write(bytes))).on("error", () => {});
    far.pipe(near);
  });
  const port = await portOf(tap);
  const meter = new Meter(undefined);
  const socket = meter.watch(connect(port, "127.0.0.1"));
  const options = { pskCallback: () => ({ psk, identity: "device" }), checkServerIdentity: () => undefined };
  await once(connectTls({ socket, ...options }).resume(), "close");
  expect(meter.usage.received).toBeGreaterThan(200);
  await expect.poll(() => onTheWire).toBe(meter.usage.sent);
});

test.runIf(process.platform === "linux")(
  "a long upload is no stall while it moves, and is one once it stands",
  async () => {
    const server = createServer({ pauseOnConnect: true });
    const meter = new Meter(undefined);
    const near = meter.watch(connect(await portOf(server), "127.0.0.1"));
    const [[far]] = await Promise.all([once(server, "connection"), once(near, "connect")]);
    onTestFinished(() => (near.destroy(), far.destroy(), void vi.useRealTimers()));
    vi.useFakeTimers({ toFake: ["performance"] });
    const stallsAfter = (ms) => (vi.advanceTimersByTime(ms), meter.sample(), meter.hasStalled(15_000));

    near.on("error", () => {}).write(Buffer.alloc(32 * 2 ** 20));
    expect(stallsAfter(0)).toBe(false);
    far.on("error", () => {}).resume();
    await expect.poll(() => far.bytesRead).toBe(32 * 2 ** 20);
    expect(stallsAfter(20_000)).toBe(false);
    await expect.poll(() => stallsAfter(20_000)).toBe(true);
  },
);
