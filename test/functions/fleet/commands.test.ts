import { afterEach, expect, test, vi } from "vitest";
import { DEVICE, startCloud } from "../../device-agent/fleet.js";

afterEach(() => void vi.useRealTimers());

async function fleet(app?) {
  const cloud = await startCloud(app);
  await cloud.enrolled();
  const client = await cloud.connectAs(["call:skerry.devices.*"], `device:${DEVICE}`);
  return { cloud, device: (route, input) => client.call(`skerry.devices.${route}`, input) };
}

test("a command sent again under its id is queued once, and the id fits no other command", async () => {
  const { cloud } = await fleet();
  const command = { id: "c1", name: "write", input: { key: "k" } };
  const answers = await Promise.all([1, 2, 3].map(() => cloud.call("send", command)));
  expect(answers).toEqual(Array(3).fill({ id: "c1", state: "queued" }));
  expect(await cloud.values("commands")).toMatchObject([{ ...command, by: "operator" }]);
  await expect(cloud.call("send", { ...command, input: {} })).rejects.toMatchObject({ code: "conflict" });
});

test("a command ends once, leaves the queue, and keeps its result for a retry", async () => {
  const { cloud, device } = await fleet();
  const waiting = cloud.call("send", { id: "c1", name: "beep", waitMs: 27_000 });
  await expect.poll(() => cloud.values("commands")).toHaveLength(1);
  const claim = (run) => device("claim", { id: "c1", run });
  expect([await claim("a"), await claim("a"), await claim("b")]).toEqual([
    "granted",
    "granted",
    "interrupted",
  ]);
  expect((await cloud.call("result", { id: "c1" })).state).toBe("running");
  for (const result of [1, 2]) await device("report", { id: "c1", outcome: { state: "done", result } });
  const done = await waiting;
  expect(done).toMatchObject({ id: "c1", state: "done", result: 1 });
  expect(await cloud.call("send", { id: "c1", name: "beep" })).toEqual(done);
  expect([await claim("a"), await cloud.values("commands"), await cloud.values("results")]).toEqual([
    "ended",
    [],
    [done],
  ]);
});

test("a wait ends when the command expires, and the device is then refused it", async () => {
  const { cloud, device } = await fleet();
  expect((await cloud.call("send", { id: "c1", name: "beep", ttlMs: 50, waitMs: 27_000 })).state).toBe(
    "expired",
  );
  expect(await device("claim", { id: "c1", run: "a" })).toBe("ended");
});

test("a command whose device began it and vanished ends as unknown after a week", async () => {
  const { cloud, device } = await fleet();
  await cloud.call("send", { id: "c1", name: "beep" });
  await device("claim", { id: "c1", run: "a" });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 9 * 86_400_000 });
  expect(await cloud.call("result", { id: "c1" })).toMatchObject({
    state: "unknown",
    error: { code: "outcome_unknown" },
  });
});

test("sending needs the permission for that device, which an app's service has of itself", async () => {
  const beep = (_, call) => call.call("skerry.devices.send", { device: DEVICE, name: "beep" });
  const { cloud } = await fleet({ services: { site: { beep } } });
  const user = await cloud.connectAs(["call:skerry.devices.send", "call:site.beep", "command:other"], "user");
  const send = (device) => user.call("skerry.devices.send", { device, name: "beep" });
  await expect(send(DEVICE)).rejects.toThrow(`command:${DEVICE}`);
  await expect(send("other")).rejects.toThrow("No device other is enrolled.");
  expect(await user.call("site.beep")).toMatchObject({ state: "queued" });
});
