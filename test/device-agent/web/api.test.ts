import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Logins } from "../../../device-agent/web/logins.js";
import { setPassword } from "../../../device-agent/web/password.js";
import { runShellCommand } from "../../../device-agent/web/shell-command.js";
import { tempFolder } from "../../support/folders.js";
import { FORECOURT } from "../instruments.js";
import { PASSWORD, startDevice } from "./device.js";

test("the API needs a session, which logging out or a new password ends", async () => {
  const { api, logIn, config } = await startDevice({ shell: true });
  const asked = [
    ["status"],
    ["setup"],
    ["commands"],
    ...["setup", "profile", "command", "shell"].map((name) => [name, {}]),
  ];
  for (const [name, body] of asked) expect((await api(name, body)).http).toBe(401);
  await logIn();
  expect((await api("status")).status.cloud.device).toBe("site-1");
  await api("logout", {});
  expect((await api("status")).http).toBe(401);
  await logIn();
  expect(readFileSync(join(config.data, "password.json"), "utf8")).not.toContain(PASSWORD);
  await setPassword(config.data, "another password");
  expect((await api("status")).http).toBe(401);
});

test("wrong passwords earn growing pauses, also when they come at once, and a session lasts eight hours", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const folder = tempFolder();
  const logins = new Logins(folder);
  const attempt = (password) => logins.logIn(password).catch(({ message }) => message);
  expect(await attempt("")).toMatch(/No password is set/);
  await setPassword(folder, PASSWORD);
  const wrong = "The password is wrong.";
  const first = await Promise.all(["a", "b", "c", PASSWORD].map(attempt));
  expect(first).toEqual([wrong, wrong, wrong, expect.stringMatching(/Wait 1 s/)]);
  vi.advanceTimersByTime(1000);
  expect([await attempt("d"), await attempt(PASSWORD)]).toEqual([wrong, expect.stringMatching(/Wait 2 s/)]);
  vi.advanceTimersByTime(2000);
  const session = await logins.logIn(PASSWORD);
  await logins.check(session);
  vi.advanceTimersByTime(8 * 3_600_000);
  await expect(logins.check(session)).rejects.toThrow("Log in first.");
});

test("another host name, another origin and a form's content type are refused", async () => {
  const { api, logIn, url } = await startDevice({ origins: ["https://devices.example.com"] });
  await logIn();
  const statusWith = async (headers) => (await api("status", undefined, headers)).http;
  for (const host of ["example.com", "127.0.0.1.example.com"]) expect(await statusWith({ host })).toBe(403);
  for (const origin of ["http://127.0.0.1:1", "null"]) expect(await statusWith({ origin })).toBe(403);
  for (const origin of [url, "https://devices.example.com"]) expect(await statusWith({ origin })).toBe(200);
  expect(await statusWith({ host: "localhost:8080", origin: "http://localhost:8080" })).toBe(200);
  expect((await api("logout", {}, { "content-type": "text/plain" })).http).toBe(400);
  expect((await api("login", { password: "x".repeat(5000) })).http).toBe(413);
  expect((await fetch(url)).headers.get("content-security-policy")).toMatch(
    /^default-src 'none'; script-src 'self';/,
  );
});

test("what only the device's file may set is refused, and the file stays as it was", async () => {
  const { api, logIn, save, file, folder } = await startDevice();
  await logIn();
  const before = readFileSync(file, "utf8");
  const edits = {
    cloud: (s) => (s.cloud = "http://127.0.0.1:1"),
    app: (s) => (s.app = "gauge.tsv"),
    web: (s) => (s.web = { shell: true }),
    "links.wire.gateway": (s) => (s.links.wire.gateway = "127.0.0.1:1"),
    "links.wire.route": (s) => (s.links.wire.route = "private"),
    "links.wire.pppd": (s) => (s.links.wire.pppd = { program: "/bin/true" }),
    "links.more": (s) => (s.links.more = {}),
    "peripherals.gauge.profile": (s) => (s.peripherals.gauge.profile = "agent.json"),
    "peripherals.gauge.serial": (s) => (s.peripherals.gauge = { profile: "gauge.tsv", serial: file }),
  };
  for (const [path, edit] of Object.entries(edits)) {
    expect(await save(edit)).toEqual({
      code: "forbidden",
      message: expect.stringContaining(`${path} cannot be set`),
    });
  }
  expect((await save((s) => (s.links.wire.cost = -1))).message).toMatch(/links.wire.cost: expected/);
  expect((await api("shell", { command: "touch ran" })).http).toBe(403);
  expect([readFileSync(file, "utf8"), existsSync(join(folder, "ran"))]).toEqual([before, false]);
});

test("a save restarts the agent and keeps the file's other settings; the file may allow addresses too", async () => {
  const { api, logIn, save, saved, cloud } = await startDevice({ editAddresses: true });
  await logIn();
  const [before, { settings, revision }] = [saved(), await api("setup")];
  const wire = { cost: 3, route: "private", gateway: new URL(cloud.url).host };
  expect(await save((s) => (s.links.wire = wire))).toBeUndefined();
  expect(saved()).toEqual({ ...before, links: { wire: { dns: [], ...wire } } });
  await expect
    .poll(async () => (await api("status")).status.links.wire)
    .toMatchObject({ route: "private", state: "working" });
  expect((await api("setup", { settings, revision })).error.message).toMatch(/changed meanwhile/);
});

test("settings that keep the agent from starting are undone", async () => {
  const { api, logIn, save, file } = await startDevice();
  const taken = createSocket("udp4").bind(0, "127.0.0.1");
  await once(taken, "listening");
  onTestFinished(() => void taken.close());
  await logIn();
  const before = readFileSync(file, "utf8");
  expect(await save((s) => (s.messagePorts = { public: taken.address().port }))).toMatch(
    /in use.*settings are back/,
  );
  expect(readFileSync(file, "utf8")).toBe(before);
  await expect.poll(async () => (await api("status")).status.cloud.online).toBe(true);
});

test("only a sound profile with a plain name is stored", async () => {
  const { api, logIn, folder } = await startDevice();
  await logIn();
  const upload = (name, content) => api("profile", { name, base64: Buffer.from(content).toString("base64") });
  expect((await upload("new.tsv", readFileSync(FORECOURT))).profile).toBe("profiles/new.tsv");
  expect((await upload("new.tsv", "key\traed\n")).error.message).toMatch(/^new.tsv.*row 1, column 2/);
  for (const name of ["../gauge.tsv", "app.js"])
    expect((await upload(name, readFileSync(FORECOURT))).http).toBe(400);
  expect(readdirSync(join(folder, "profiles"))).toEqual(["new.tsv"]);
  expect(readFileSync(join(folder, "profiles/new.tsv"))).toEqual(readFileSync(FORECOURT));
});

test("a shell command that runs too long or writes too much is ended", async () => {
  const [folder, { signal }] = [tempFolder(), new AbortController()];
  writeFileSync(join(folder, "note"), "here");
  expect(await runShellCommand("cat note >&2; exit 3", folder, signal)).toEqual({ code: 3, output: "here" });
  expect((await runShellCommand("sleep 120 & wait", folder, signal, 50)).limit).toMatch(/ran for more than/);
  const { limit, output } = await runShellCommand("yes", folder, signal);
  expect([limit, output.length]).toEqual(["It wrote more than 256 KiB.", 256 * 1024]);
});
