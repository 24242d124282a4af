import { expect, onTestFinished, test, vi } from "vitest";
import { sweepSilent } from "../../../functions/fleet/presence.js";
import { goOnline, offline, recordAll } from "../../device-agent/fleet.js";
import { collect, startApp } from "../../support/stack.js";
import { profile, register, startFleet } from "./simulated.js";

test("one stream tells of a device's enrolment, its link's loss, its backlog and that it has drained, and its revocation", async () => {
  const fleet = await startFleet();
  const { offset } = await fleet.ask("devices.list");
  const seen = await collect(fleet.operator.stream("skerry/fleet"), { from: offset });
  const shows = (row) => expect.poll(() => seen.values.at(-1)).toMatchObject(row);
  const modem = { name: "modem", start() {}, stop() {}, status: () => ({ signal: { dbm: -71 } }) };
  const agent = await fleet.add("site-1", {}, (made) => made.use(modem));
  await shows({ device: "site-1", online: true, version: agent.status().version, signalDbm: -71 });

  offline(agent);
  await shows({ online: false, lastSeenAt: expect.any(String) });
  await recordAll(agent, [...Array(40).keys()]);
  goOnline(agent);
  await shows({ online: true, link: "test", backlog: 0 });
  expect(Math.max(...seen.values.map(({ backlog }) => backlog ?? 0))).toBeGreaterThanOrEqual(40);

  await fleet.call("revoke");
  await shows({ online: false, revokedAt: expect.any(String) });
  expect(seen.values.map(({ revision }) => revision)).toEqual(seen.values.map((_, i) => i + 1));
  expect((await fleet.ask("devices.list")).devices).toEqual([seen.values.at(-1)]);
});

test("a device is online while any connection lives, and offline once it has been silent too long", async () => {
  const { cloud, client, token, socket } = await startApp();
  await register(cloud.store, ["a"]);
  const operator = await client();
  const isOnline = async () => (await operator.call("skerry.devices.get", { device: "a" })).online;
  const open = async () => {
    const raw = await socket(await token([], { subject: "device:a" }));
    return (await raw.ask({ t: "hello" }), raw);
  };
  await cloud.revocations.track("device:a", "lost.disconnect");
  const [first, second] = [await open(), await open()];
  first.socket.close();
  await expect.poll(() => cloud.revocations.connectionsOf("device:a")).toHaveLength(2);
  await second.take(({ t }) => t === "head");
  expect(await isOnline()).toBe(true);
  second.socket.close();
  await expect.poll(isOnline).toBe(false);

  await open();
  await sweepSilent(cloud);
  expect(await isOnline()).toBe(true);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 12 * 60_000 });
  onTestFinished(() => void vi.useRealTimers());
  await sweepSilent(cloud);
  expect(await isOnline()).toBe(false);
});

test("pages cover the fleet once, and a bulk command reaches all that it may, once", async () => {
  const { cloud, client, token } = await startApp();
  const ids = Array.from({ length: 250 }, (_, i) => `d${i}`).sort();
  await register(cloud.store, ids);
  const operator = await client();
  const listed = [];
  for (let page: any = {}; page.next || !listed.length; listed.push(...page.devices))
    page = await operator.call("skerry.devices.list", { after: page.next, limit: 100 });
  expect(listed.map(({ device }) => device)).toEqual(ids);

  const narrow = await client({
    token: await token(["call:skerry.devices.*", "command:d1", "command:nobody"]),
  });
  await expect(narrow.call("skerry.devices.list")).rejects.toThrow("read:skerry/fleet");
  const command = { devices: ["d1", "d2", "nobody", "d1"], name: "beep", id: "once" };
  for (let round = 0; round < 2; round++)
    expect((await narrow.call("skerry.devices.sendMany", command)).results).toMatchObject([
      { device: "d1", state: "queued" },
      { device: "d2", refused: { code: "forbidden" } },
      { device: "nobody", refused: { code: "not_found" } },
    ]);
  expect(await operator.stream("devices/d1/commands").read()).toHaveLength(1);
  await expect(operator.call("skerry.devices.sendMany", { ...command, devices: ids })).rejects.toThrow(
    "1 to 200",
  );
  await expect(narrow.call("skerry.fleetRollout.start", { version: 0 })).rejects.toThrow(
    "lacks the permission",
  );
});

test("versions are numbered and immutable, and none names what stays local", async () => {
  const { ask, store } = await startFleet();
  const versions = await Promise.all([1, 2, 3].map((n) => store({ settings: { n } })));
  expect(versions.toSorted()).toEqual([1, 2, 3]);
  for (const [i, version] of versions.entries())
    expect((await ask("configs.get", { version })).config).toEqual({ settings: { n: i + 1 } });
  expect((await ask("configs.list", { before: 3 })).versions.map(({ version }) => version)).toEqual([2, 1]);
  await expect(ask("configs.get", { version: 4 })).rejects.toMatchObject({ code: "not_found" });

  const local = [
    ...["cloud", "app", "data", "shell", "tunnels", "web"].map((name) => ({ [name]: "x" })),
    ...["tcp", "serial", "decoder"].map((name) => ({ peripherals: { gauge: { [name]: "x" } } })),
    ...["pppd", "gateway", "dns"].map((name) => ({ links: { cell: { [name]: "x" } } })),
  ];
  for (const config of local) await expect(store(config)).rejects.toThrow("not a known setting");
});

test("a profile's mistakes come row by row, and no version can hold one", async () => {
  const { ask, store } = await startFleet();
  const text = `${profile("p")}\nslow\ti1\tsoon\nfine\ti2\t\ninventory\ti3\t`.replaceAll("\n", "\r\n");
  const mistakes = [
    { row: 7, column: 3, message: expect.stringMatching(/^"soon" is not a period/) },
    { row: 9, column: 1, message: 'the key "inventory" is already used in row 6.' },
  ];
  expect(await ask("configs.checkProfile", { text })).toEqual({ ok: false, mistakes });
  await expect(store({ peripherals: { gauge: { profile: text } } })).rejects.toMatchObject({
    data: { peripheral: "gauge", mistakes },
  });
  expect(await ask("configs.checkProfile", { text: profile("p") })).toMatchObject({
    ok: true,
    profile: { name: "p" },
  });
  expect(await ask("configs.checkProfile", { text: "" })).toMatchObject({ mistakes: [{ row: 1 }] });
});

test("the audit trail has who did what, and what failed, but no token and no config's content", async () => {
  const services = {
    horn: { sound: (device, call) => call.call("skerry.devices.send", { device, name: "beep" }) },
  };
  const fleet = await startFleet({ services });
  await fleet.enrolled();
  await (await fleet.connectAs(["call:horn.sound"], "kim")).call("horn.sound", "site-1");
  await fleet.ask("configs.assign", {
    devices: ["site-1"],
    version: await fleet.store({ settings: { pin: "hush" } }),
  });
  await fleet.ask("fleetRollout.start", { version: 1 });
  await fleet.ask("rollout.abort").catch(() => {});
  await fleet.call("revoke");

  const trail = await fleet.read("skerry/audit");
  expect(trail).toMatchObject([
    { by: "operator", action: "devices.enrolmentToken", device: "site-1", sourceIp: "127.0.0.1" },
    { by: "device:site-1", action: "devices.enrol", device: "site-1" },
    { by: "kim", action: "devices.send", via: "horn.sound", details: { name: "beep" } },
    { action: "configs.create" },
    { action: "configs.assign", details: { devices: ["site-1"], version: 1 } },
    { action: "fleetRollout.start" },
    { action: "rollout.abort" },
    { action: "rollout.abort", error: { code: "not_found" } },
    { action: "devices.revoke", device: "site-1" },
  ]);
  expect(JSON.stringify(trail)).not.toMatch(/hush|eyJ/);
  await expect(fleet.operator.stream("skerry/audit").append({})).rejects.toMatchObject({ code: "forbidden" });
});
