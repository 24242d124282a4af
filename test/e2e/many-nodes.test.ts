import { afterAll, beforeAll, expect, test } from "vitest";
import { createAccess } from "../../functions/auth/access.js";
import { createTokens } from "../../functions/auth/tokens.js";
import { appFolder, configWith } from "../support/apps.js";
import { tempFolder } from "../support/folders.js";
import { skerry } from "../support/kit.js";
import { startRedisCluster } from "../support/redis.js";
import { collect, openClient, rawSocket, relayAt } from "../support/stack.js";
import { tcpLink } from "../support/tcp-link.js";

const KEY = "a key that every node is given, 32 or longer";
const access = createAccess(createTokens("test", { versions: async () => [KEY] }));
const tokenFor = (subject = "tester") => access.issue({ subject, permissions: ["*"] });

// Waits for an entry, which may be appended through any node.
const SERVICES = `services: { s: { async wait(name, call) {
  call.progress("waiting");
  while (!(await call.stream(name).read()).length) await new Promise((resolve) => setTimeout(resolve, 20));
  return "finished";
} } }`;

let cluster;
beforeAll(async () => void (cluster = await startRedisCluster()));
afterAll(() => cluster?.stop());

async function startNodes() {
  const folder = appFolder({ "skerry.config.ts": configWith(SERVICES) });
  const env = { SKERRY_TOKEN_KEY: KEY, SKERRY_REDIS_URL: cluster.url };
  await Promise.all(cluster.nodes.map((node) => node.command("FLUSHALL")));
  return Promise.all(
    [0, 1].map(async () => {
      const program = skerry(["start", folder, "--port", "0", "--data", tempFolder()], { env });
      const { url } = JSON.parse((await program.waitFor(/^.*"Listening\.".*\n/m))[0]);
      return { program, url, port: Number(new URL(url).port) };
    }),
  );
}

const clientAt = async ({ port }, subject?) =>
  openClient({ url: relayAt(port), token: await tokenFor(subject) });

test("killing one of two nodes loses and doubles nothing for clients that move to the other", async () => {
  const [doomed, survivor] = await startNodes();
  const balancer = await tcpLink(doomed.port);
  const clients = await Promise.all([balancer, balancer, balancer, survivor].map((place) => clientAt(place)));
  // These names fall in different hash slots.
  const names = ["a", "b", "c", "d"];
  const readers = await Promise.all(
    clients.flatMap((client) => names.map(async (name) => [name, await collect(client.stream(name))])),
  );
  const acknowledged = Object.fromEntries(names.map((name) => [name, []]));

  const writing = clients.flatMap((client, writer) =>
    names.map(async (name) => {
      for (let n = 0; n < 60; n++) {
        const appended = client.stream(name).append([writer, n]);
        if (writer === 0 && name === "a" && n === 30) {
          balancer.targetPort = survivor.port;
          await doomed.program.kill("SIGKILL").not.exitWith(0);
        }
        acknowledged[name][await appended] = [writer, n];
      }
    }),
  );
  await Promise.all(writing);
  await expect.poll(() => readers.map(([, { values }]) => values.length)).toEqual(readers.map(() => 240));
  for (const [name, { values, gaps }] of readers) expect([values, gaps]).toEqual([acknowledged[name], []]);
  await expect
    .poll(async () => (await clients[0].call("skerry.registry")).nodes)
    .toMatchObject([{ connections: 4 }]);
}, 120_000);

test("nodes push to each other's sockets, share rooms, and close each other's revoked connections", async () => {
  const [first, second] = await startNodes();
  const [here, there] = [await clientAt(first), await clientAt(second, "leaver")];
  // A bare socket has no heartbeat, so what it gets was pushed.
  const socket = await rawSocket(relayAt(second.port), await tokenFor());
  await socket.ask({ t: "read", stream: "notes", from: "now", follow: true });
  await here.stream("notes").append("across");
  expect((await socket.take(({ t }) => t === "entries")).values).toEqual(["across"]);
  expect((await here.call("skerry.registry")).nodes).toHaveLength(2);

  await there.join("hall");
  const room = await here.join("hall");
  expect(room.members).toMatchObject([{ subject: "leaver" }]);
  await here.call("skerry.tokens.revoke", { subject: "leaver" });
  await expect.poll(() => [there.state, room.members]).toEqual(["closed", []]);
});

test("on SIGTERM a node fails its health check, answers its running call, hands its clients on, and exits", async () => {
  const [leaving, staying] = await startNodes();
  const balancer = await tcpLink(leaving.port);
  const client = await clientAt(balancer);
  const health = async () => (await fetch(`${leaving.url}/_skerry/health`)).status;
  expect(await health()).toBe(200);
  let running;
  await new Promise(
    (onProgress) => (running = client.call("s.wait", "go", { onProgress, timeoutMs: 28_000 })),
  );

  balancer.targetPort = staying.port;
  leaving.program.kill("SIGTERM");
  await expect.poll(health).toBe(503);
  await (await clientAt(staying)).stream("go").append(1);
  expect(await running).toBe("finished");
  const { stdout, stderr } = await leaving.program.exitWith(0);
  expect((await client.call("skerry.registry")).nodes).toHaveLength(1);
  expect(stdout + stderr).not.toMatch(/eyJ|"error"|a key that/);
});
