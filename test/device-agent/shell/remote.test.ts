import { expect, test, vi } from "vitest";
import { Hub } from "../../../client-sdk/pipes/hub.js";
import { findProgram } from "../../../scripts/programs.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { recordAddress } from "../../../stacks/cli/target.js";
import { SKERRY, run } from "../../support/processes.js";
import { openClient, startApp } from "../../support/stack.js";
import { enrol } from "../../../device-agent/index.js";
import { tempFolder } from "../../support/folders.js";
import { startAgent } from "../fleet.js";
import { onTerminal } from "./terminal.js";

async function setUp(shell, options = {}) {
  const app = await startApp({}, options);
  const operator = await app.client();
  const config = { cloud: app.url, data: tempFolder(), keepAliveMs: 2000 };
  await enrol(config, (await operator.call("skerry.devices.enrolmentToken", { device: "pump" })).token);
  const agent = await startAgent({ ...config, shell });
  const isOffered = async () => !!(await app.cloud.pipes.directory.listeners.get("shell/pump"));
  if (shell.remote) await expect.poll(isOffered).toBe(true);
  else await expect.poll(() => agent.status().cloud.online).toBe(true);
  const as = async (permissions) => app.client({ token: await app.token(permissions, { subject: "ada" }) });
  const audit = async () =>
    (await operator.stream("skerry/audit").read())
      .map(({ value }) => ({ ...value, ...value.details }))
      .filter(({ action }) => action.startsWith("shell."));
  return { app, agent, operator, as, audit };
}

async function runLines(client, lines) {
  const shell = await client.shell("pump");
  for (const line of lines) await shell.write(`${line}\n`);
  shell.end();
  let text = "";
  for await (const chunk of shell.output) text += chunk;
  return text;
}

test("it takes both the device's consent and the caller's permission", async () => {
  const unwilling = await setUp({ logOff: true });
  await expect(unwilling.operator.shell("pump")).rejects.toThrow("It must consent");
  const { agent, as, audit, operator } = await setUp({ remote: true });
  await expect((await as(["shell:other", "tunnel:**", "command:pump"])).shell("pump")).rejects.toThrow(
    "shell:pump",
  );
  expect([await audit(), agent.status().shell]).toEqual([[], { remote: true }]);
  await agent.stop();
  await expect
    .poll(() =>
      operator.shell("pump").then(
        (shell) => shell.close(),
        ({ message }) => message,
      ),
    )
    .toMatch("The device pump is offline");
});

test("under chaos each line runs once and in order, and the audit trail has who, when and what", async () => {
  const { as, audit } = await setUp({ remote: true, logOff: true }, { chaosSeed: "shell" });
  const lines = ["keep.n = 0", ...Array(20).fill("++keep.n"), "agent.status().shell.remote"];
  const before = new Date().toISOString();
  expect(await runLines(await as(["shell:pump"]), lines)).toBe(`${[...Array(21).keys()].join("\n")}\ntrue\n`);
  // A dial whose reply was lost is made again, and recorded again.
  const { session } = (await audit()).at(-1);
  const records = (await audit()).filter((record) => record.session === session);
  expect(records.map(({ action, line }) => line ?? action)).toEqual([
    "shell.dial",
    "shell.open",
    ...lines,
    "shell.close",
  ]);
  expect(records.filter(({ by, device, at }) => by === "ada" && device === "pump" && at >= before)).toEqual(
    records,
  );
});

test("a session that fails ends alone, and the agent takes the next", async () => {
  const { operator } = await setUp({ remote: true });
  const pipe = await Hub.of(operator.session).dial("shell", "pump");
  await pipe.write(Buffer.from("not a message\n"));
  await expect(pipe.read()).rejects.toThrow("The shell ended");
  expect(await runLines(operator, ["6 *", "7", "[1,"])).toBe(
    "42\nNot run: the last statement is unfinished.\n",
  );
});

test("a line that cannot be recorded does not run", async () => {
  const { app, agent, operator } = await setUp({ remote: true });
  const commit = app.cloud.streams.commit.bind(app.cloud.streams);
  vi.spyOn(app.cloud.streams, "commit").mockImplementation((name, batch, ...rest) =>
    batch.values[0]?.includes("agent.ran")
      ? Promise.reject(new SkerryError("store_full", "The store is full."))
      : commit(name, batch, ...rest),
  );
  expect(await runLines(operator, ["agent.ran = true"])).toBe(
    "Not run, since the audit trail could not record it. The store is full.\n",
  );
  expect(agent.ran).toBeUndefined();
});

test("a route is its caller's alone, and ends when a new token lacks the permission", async () => {
  const { app } = await setUp({ remote: true });
  const owner = await app.socket(await app.token(["shell:pump"], { subject: "ada" }));
  const { value: route } = await owner.ask({
    t: "dial",
    end: "an-end-of-pipes",
    kind: "shell",
    name: "pump",
  });
  const forwarded = vi.spyOn(app.cloud.pipes, "forward");
  const stranger = await app.socket();
  for (const [socket, from, sent] of [
    [stranger, "dialer", route],
    [owner, "listener", route],
    [owner, "dialer", route.replace("pump", "pumq")],
  ]) {
    socket.send({ t: "packet", id: 0, route: sent, from, packet: { open: true } });
    expect((await socket.take(({ t }) => t === "packet")).packet.reset.message).toBe(
      "That pipe is not this subject's.",
    );
  }
  for (const packet of [{ data: "not base64!" }, { seq: -1 }, { extra: 1 }])
    expect((await owner.ask({ t: "packet", route, from: "dialer", packet })).error.code).toBe("bad_frame");
  expect(forwarded).not.toHaveBeenCalled();

  let permissions = ["shell:pump"];
  const client = await openClient({
    url: app.runtime.relayUrl,
    token: () => app.token(permissions, { ttlMs: 2000 }),
  });
  const shell = await client.shell("pump");
  permissions = [];
  await expect.poll(() => client.identity.permissions).toEqual([]);
  await shell.write("1\n");
  await expect(shell.output.getReader().read()).rejects.toThrow("lacks the permission shell:pump");
});

test("skerry shell runs piped lines, and is a terminal for a person", async () => {
  const { app, audit } = await setUp({ remote: true });
  recordAddress(app.dataDir, { app: "test", url: app.url, relayUrl: app.runtime.relayUrl });
  const words = (device) => [SKERRY, "shell", device, "--data", app.dataDir];
  const [piped, unknown] = await Promise.all(
    ["pump", "other"].map((device) => run(process.execPath, words(device), { input: '"é".repeat(2)\n' })),
  );
  expect(piped).toEqual({ code: 0, stdout: "'éé'\n", stderr: "" });
  expect([unknown.code, unknown.stderr]).toEqual([
    1,
    expect.stringMatching(/^skerry: No device other offers a shell.*\n$/),
  ]);

  const terminal = onTerminal(findProgram("socat"), [process.execPath, ...words("pump")]);
  await terminal.see(/agent> /);
  await terminal.enter("6 * 8\x7f7", /\n42\n/);
  await terminal.enter("who", /cli:\S+ +relay/);
  terminal.type("\x04");
  expect(await terminal.program.exited).toBe(0);
  expect((await audit()).slice(-3).map(({ action, line }) => line ?? action)).toEqual([
    "6 * 7",
    "who",
    "shell.close",
  ]);
});
