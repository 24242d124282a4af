import { afterEach, expect, test, vi } from "vitest";
import { connect } from "../../../client-sdk/node.js";
import { enrol } from "../../../device-agent/index.js";
import { Identity } from "../../../device-agent/uplink/identity.js";
import { DEFAULT_LINK } from "../../../device-agent/uplink/link.js";
import { signIn } from "../../../device-agent/uplink/sign-in.js";
import { proofText } from "../../../shared/protocol/devices.js";
import { DEVICE, startAgent, startCloud } from "../../device-agent/fleet.js";
import { tempFolder } from "../../support/folders.js";

afterEach(() => void vi.useRealTimers());

const freshDevice = (cloud) => ({ cloud: cloud.url, data: tempFolder() });
const session = async ({ cloud, data }) => signIn(cloud, await Identity.load(data), DEFAULT_LINK);

async function post(cloud, endpoint, body) {
  const response = await fetch(`${cloud.url}/_skerry/devices/${endpoint}`, {
    method: "POST",
    body: JSON.stringify(body),
  });
  return response.json();
}

test("of several keys that race with one token, one enrols, and only it can repeat that", async () => {
  const cloud = await startCloud();
  const { token } = await cloud.call("enrolmentToken", { replace: true });
  const devices = [0, 1, 2, 3].map(() => freshDevice(cloud));
  const attempt = () => Promise.all(devices.map((device) => enrol(device, token).catch(({ code }) => code)));
  const outcomes = await attempt();
  expect(outcomes.toSorted()).toEqual([DEVICE, ...Array(3).fill("unauthenticated")]);
  expect(await attempt()).toEqual(outcomes);
});

test("another key takes an enrolled device's place only with a token that says so", async () => {
  const cloud = await startCloud();
  const [old, spare] = [await cloud.enrolled(), freshDevice(cloud)];
  const { token: oldToken } = await session(old);
  await expect(enrol(spare, (await cloud.call("enrolmentToken")).token)).rejects.toMatchObject({
    code: "conflict",
  });
  await enrol(spare, (await cloud.call("enrolmentToken", { replace: true })).token);
  expect((await session(spare)).relayUrl).toBe(cloud.relayUrl);
  await expect(session(old)).rejects.toThrow(/not enrolled with this key/);
  await expect(connect({ url: cloud.relayUrl, token: oldToken })).rejects.toThrow(/revoked/);
});

test("an enrolment token expires, gives no access, and cannot be replaced by an access token", async () => {
  const cloud = await startCloud();
  const { token: access } = await session(await cloud.enrolled("other"));
  const { token } = await cloud.call("enrolmentToken", { ttlMs: 3_600_000 });
  await expect(connect({ url: cloud.relayUrl, token })).rejects.toMatchObject({ code: "unauthenticated" });
  const message = expect.stringContaining('Make an enrolment token with "skerry devices enrol ID".');
  await expect(enrol(freshDevice(cloud), access)).rejects.toMatchObject({ code: "unauthenticated", message });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 3_600_001 });
  await expect(enrol(freshDevice(cloud), token)).rejects.toMatchObject({ code: "token_expired", message });
});

test("a challenge can be answered once, and only by the device's key", async () => {
  const cloud = await startCloud();
  const [own, stranger] = [
    await Identity.load((await cloud.enrolled()).data),
    await Identity.loadOrCreate(tempFolder()),
  ];
  const { challenge } = await post(cloud, "challenge", { device: DEVICE });
  const answer = (identity) =>
    post(cloud, "token", { challenge, signature: identity.sign(proofText("challenge", challenge)) });
  expect((await answer(stranger)).error.code).toBe("unauthenticated");
  expect(await answer(own)).toHaveProperty("token");
  expect((await answer(own)).error.message).toMatch(/answered this challenge before/);
  expect((await post(cloud, "challenge", { device: "a/*" })).error.code).toBe("invalid_input");
});

test("a device's token reaches nothing of another device's, and an operator cannot pose as a device", async () => {
  const cloud = await startCloud();
  const device = await connect({ url: cloud.relayUrl, token: (await session(await cloud.enrolled())).token });
  const forbidden = { code: "forbidden" };
  await expect(device.stream("devices/other/commands").read()).rejects.toMatchObject(forbidden);
  await expect(device.stream(`devices/${DEVICE}/readings`).append({})).rejects.toMatchObject(forbidden);
  await expect(device.call("skerry.devices.enrolmentToken", { device: "other" })).rejects.toMatchObject(
    forbidden,
  );
  await expect(cloud.call("heartbeat", { id: "h", status: {} })).rejects.toMatchObject(forbidden);
  await device.close();
});

test("revoking a device ends its connection and spends its tokens, until it enrols anew", async () => {
  const cloud = await startCloud();
  const config = await cloud.enrolled();
  const { token: earlier } = await cloud.call("enrolmentToken");
  const agent = await startAgent(config);
  await expect.poll(() => agent.status().cloud.online).toBe(true);
  await cloud.call("revoke");
  await expect
    .poll(() => agent.status().cloud)
    .toMatchObject({ online: false, fault: expect.stringMatching(/revoked/) });
  await expect(enrol(config, earlier)).rejects.toThrow(/used or revoked/);
  expect(await cloud.call("get")).toHaveProperty("revokedAt");
  await enrol(config, (await cloud.call("enrolmentToken")).token);
  await expect.poll(() => agent.status().cloud.online).toBe(true);
});
