import { randomBytes } from "node:crypto";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { SEGMENT_BYTES, WINDOW, routeText } from "../../../shared/pipe/packet.js";
import { Path } from "../../../shared/pipe/path.js";
import { Switchboard } from "../../../shared/pipe/switchboard.js";
import { SkerryError } from "../../../shared/protocol/errors.js";

beforeEach(() => void vi.useFakeTimers({ loopLimit: 1e6 }));
afterEach(async () => (await vi.advanceTimersByTimeAsync(1), void vi.useRealTimers()));

/** Two parties. `delays` gives the delay of each copy of a packet that arrives. */
function network(delays = (_parcel) => [5]) {
  const net = { delays, sent: [], accepted: [] };
  const party = (other, accept?) => {
    const path = new Path();
    const send = (parcel) => {
      net.sent.push(parcel);
      const text = JSON.stringify(parcel);
      for (const ms of net.delays(parcel)) setTimeout(() => other().receive(JSON.parse(text)), ms);
    };
    return new Switchboard({ send, pathOf: () => path, accept });
  };
  const dialer = party(() => listener);
  const listener = party(
    () => dialer,
    (pipe) => net.accepted.push(pipe),
  );
  let count = 0;
  const route = () =>
    `${routeText({ kind: "tunnel", name: "n", at: Date.now(), dialer: "a", listener: "b" })} ${++count}`;
  return Object.assign(net, { listener, dial: () => dialer.open(route(), "dialer") });
}

async function until(promise) {
  let isSettled = false;
  promise.finally(() => (isSettled = true)).catch(() => {});
  while (!isSettled) await vi.advanceTimersByTimeAsync(50);
  return promise;
}

async function accepted(net) {
  while (!net.accepted.length) await vi.advanceTimersByTimeAsync(10);
  return net.accepted.at(-1);
}

async function readAll(pipe) {
  const chunks = [];
  for (let chunk; (chunk = await pipe.read());) chunks.push(chunk);
  return Buffer.concat(chunks);
}

async function writeAll(pipe, bytes, step = 7001) {
  for (let at = 0; at < bytes.length; at += step) await pipe.write(bytes.subarray(at, at + step));
  pipe.end();
}

test.each([1, 2, 3, 4, 5])(
  "bytes arrive in order both ways while a fifth of the packets is lost and others are doubled or late (seed %i)",
  async (seed) => {
    const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
    const net = network(() => [0.8, 0.1].flatMap((chance) => (random() < chance ? [random() * 300] : [])));
    const [there, back] = [randomBytes(1_500_000), randomBytes(700_001)];
    const near = net.dial();
    void writeAll(near, there);
    const far = await accepted(net);
    const [arrived, returned] = await until(
      Promise.all([readAll(far), readAll(near), writeAll(far, back), near.over, far.over]),
    );
    expect([arrived.equals(there), returned.equals(back), net.accepted.length]).toEqual([true, true, 1]);
    expect([near.signal.aborted, far.signal.aborted]).toEqual([false, false]);
  },
);

test("a short request and its answer take three packets", async () => {
  const net = network();
  const near = net.dial();
  void writeAll(near, Buffer.from("ping"));
  net.accepted.push = (far) => void readAll(far).then(() => writeAll(far, Buffer.from("pong")));
  expect(String(await until(readAll(near)))).toBe("pong");
  await vi.advanceTimersByTimeAsync(100_000);
  expect(net.sent).toHaveLength(3);
});

test("a reader that stops holds the writer at a window, for as long as it likes", async () => {
  const net = network();
  const near = net.dial();
  let written = 0;
  const writing = (async () => {
    for (; written < 200; written++) await near.write(new Uint8Array(SEGMENT_BYTES));
    near.end();
  })();
  await vi.advanceTimersByTimeAsync(300_000);
  expect(written).toBeGreaterThanOrEqual(WINDOW);
  expect(written).toBeLessThan(WINDOW + 10);
  expect(net.sent.length).toBeLessThan(500);
  expect((await until(Promise.all([readAll(net.accepted[0]), writing])))[0]).toHaveLength(
    200 * SEGMENT_BYTES,
  );
});

test("a link of 14 KB/s is sent nothing twice", async () => {
  const freeAt = { dialer: 0, listener: 0 };
  const net = network((parcel) => {
    freeAt[parcel.from] = Math.max(freeAt[parcel.from], Date.now()) + JSON.stringify(parcel).length / 14;
    return [freeAt[parcel.from] - Date.now() + 300];
  });
  void writeAll(net.dial(), randomBytes(40 * SEGMENT_BYTES), SEGMENT_BYTES);
  await until(readAll(await accepted(net)));
  const numbers = net.sent.flatMap(({ packet }) => packet.seq ?? []);
  expect(numbers).toEqual([...new Set(numbers)]);
});

test("an opening packet that comes again, however late, is not accepted again", async () => {
  const net = network();
  const finishOne = async () => {
    net.accepted.length = 0;
    const near = net.dial();
    near.end();
    (await accepted(net)).end();
    await until(Promise.all([near.over, net.accepted.pop().over]));
  };
  await finishOne();
  const [opening] = net.sent;
  net.listener.receive(opening);
  expect(net.accepted).toEqual([]);
  // The next pipe to end makes the listener forget the first.
  await vi.advanceTimersByTimeAsync(3_600_000);
  await finishOne();
  net.listener.receive(opening);
  expect(net.accepted).toEqual([]);
});

test("a break reaches the other end with its reason, although the first word of it is lost", async () => {
  const net = network();
  const near = net.dial();
  const far = await accepted(net);
  net.delays = () => [];
  near.abort(new SkerryError("cancelled", "Enough."));
  net.delays = () => [5];
  await expect(until(far.read())).rejects.toMatchObject({ code: "cancelled", message: "Enough." });
  await expect(far.write(new Uint8Array(1))).rejects.toThrow("Enough.");
});

test("a pipe outlasts a short outage, and gives up after a minute's silence", async () => {
  const net = network();
  const near = net.dial();
  const far = await accepted(net);
  net.delays = () => [];
  await near.write(Buffer.from("kept"));
  await vi.advanceTimersByTimeAsync(40_000);
  net.delays = () => [5];
  expect(String(await until(far.read()))).toBe("kept");
  net.delays = () => [];
  await expect(until(near.read())).rejects.toThrow("silent for a minute");
  await until(far.over);
  await vi.advanceTimersByTimeAsync(1);
  expect(vi.getTimerCount()).toBe(0);
});
