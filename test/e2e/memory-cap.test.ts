import { expect, test } from "vitest";
import { appFolder, configWith } from "../support/apps.js";
import { skerryReady } from "../support/kit.js";
import { openClient, rawSocket } from "../support/stack.js";

const MIB = 1 << 20;

// Each load below is several times the cap, so a server that held on to it would die.
async function cappedServer(heapMb = 96) {
  const routes =
    'echo: (input) => input, fill: (size) => "x".repeat(size), fillLater: async (size) => "x".repeat(size)';
  const folder = appFolder({ "skerry.config.ts": configWith(`services: { s: { ${routes} } }`) });
  const { relayUrl, token, program } = await skerryReady(["dev", folder, "--port", "0"], {
    env: { NODE_OPTIONS: `--max-old-space-size=${heapMb}` },
  });
  const client = await openClient({ url: relayUrl, token });
  const states = [];
  client.on("state", (state) => states.push(state));
  async function expectHealthy() {
    expect(await client.call("s.echo", "alive", { timeoutMs: 28_000 })).toBe("alive");
    expect([states, program.isRunning, program.output.stderr]).toEqual([[], true, ""]);
  }
  return { client, socket: () => rawSocket(relayUrl, token), expectHealthy };
}

test("under a 96 MB heap, a reader that asks for gigabytes and reads nothing harms no one", async () => {
  const { client, socket, expectHealthy } = await cappedServer();
  for (const size of [4 * MIB - 1024, 200_000]) await client.stream(`size-${size}`).append("x".repeat(size));
  const greedy = await socket();
  greedy.socket.pause();
  for (let frame = 0; frame < 40; frame++) {
    const stream = frame % 2 ? "size-200000" : `size-${4 * MIB - 1024}`;
    greedy.send(
      ...Array.from({ length: 300 }, (_, i) => ({
        t: "read",
        id: frame * 300 + i + 1,
        stream,
        from: "start",
      })),
    );
  }
  // Its reply shows that the relay has come through all of the frames before it.
  greedy.send({ t: "append", id: 0, stream: "marker", producer: "greedy-1", seq: 0, values: [1] });
  await expect.poll(() => client.stream("size-200000").read()).toHaveLength(1);
  greedy.socket.resume();
  await greedy.take(({ t, id }) => t === "ok" && id === 0);
  await expectHealthy();
});

test("under a 256 MB heap, a caller that asks for a gigabyte of results and takes none is refused the rest", async () => {
  const { client, socket, expectHealthy } = await cappedServer(256);
  const greedy = await socket();
  greedy.socket.pause();
  greedy.send(
    ...Array.from({ length: 300 }, (_, i) => ({ t: "call", id: i + 1, route: "s.fill", input: 4_000_000 })),
    { t: "append", id: 0, stream: "marker", producer: "greedy-1", seq: 0, values: [1] },
  );
  await expect.poll(() => client.stream("marker").read()).toHaveLength(1);
  greedy.socket.terminate();
  await expectHealthy();
});

test("under a 96 MB heap, parts of messages that never end are refused once a connection has parked its share", async () => {
  const { socket, expectHealthy } = await cappedServer();
  const hoarder = await socket();
  const text = "x".repeat(32_000);
  for (let id = 0; id < 6000; id++) hoarder.send({ t: "part", id, index: 0, count: 2, text });
  await expect.poll(() => hoarder.received.length, { timeout: 100_000 }).toBe(6000);
  const parked = hoarder.received.filter(({ t }) => t === "received").length;
  expect(parked * text.length).toBeLessThan(70 * MIB);
  expect(hoarder.received.filter(({ error }) => error?.code === "throttled")).toHaveLength(6000 - parked);
  await expectHealthy();
}, 120_000);

test("under a 96 MB heap, 160 MB pass through a stream with a stalled subscriber, and 64 MiB are kept", async () => {
  const { client, socket, expectHealthy } = await cappedServer();
  const stalled = await socket();
  await stalled.ask({ t: "read", stream: "notes", from: "now", follow: true });
  stalled.socket.pause();
  const [stream, value] = [client.stream("notes"), "x".repeat(32_000 - 2)];
  for (let round = 0; round < 10; round++)
    await Promise.all(Array.from({ length: 500 }, () => stream.append(value)));
  const [oldest] = await stream.read({ limit: 1 });
  expect(5000 - oldest.offset).toBe(Math.floor((64 * MIB) / 32_000));
  await expectHealthy();
}, 120_000);
