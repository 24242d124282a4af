import { expect, onTestFinished, test } from "vitest";
import { AtChannel } from "../../../device-agent/links/modem/at-channel.js";
import { parseFlow, parseSignal } from "../../../device-agent/links/modem/reports.js";
import { startAgent, startCloud } from "../fleet.js";
import { farEnd } from "../instruments.js";
import { fakeModem, FLOW, IMEI } from "../modems.js";

test.for([true, false])(
  "the first heartbeat tells of the modem, among unsolicited lines (echo: %s)",
  async (echoes) => {
    const chatter = ["^RSSI:17", "RING", FLOW, '+CREG: 1,"00C3"', "^BOOT:12345678901234567,0,0,0,75"];
    const [cloud, { serial }] = [await startCloud(), await fakeModem({ echoes, chatter })];
    await startAgent({ ...(await cloud.enrolled()), modem: { serial } });
    await expect
      .poll(async () => (await cloud.events("heartbeat"))[0]?.status.modem)
      .toEqual({
        ...{ imei: IMEI, vendor: "acme", model: "M7", version: "1.2" },
        signal: { rssi: 21, dbm: -71, errorRate: null },
        flow: { seconds: 60, sentPerSecond: 16, receivedPerSecond: 255, sent: 2 ** 32, received: 0xa0b0c },
      });
  },
);

test("the signal is followed, and a modem that is swapped is identified anew, however it words its answers", async () => {
  const [cloud, modem] = [await startCloud(), await fakeModem()];
  const agent = await startAgent({
    ...(await cloud.enrolled()),
    modem: { serial: modem.serial, signalMs: 50 },
  });
  modem.answers["+CSQ"] = ["+CSQ: 99,99"];
  await expect.poll(() => agent.status().modem.signal).toEqual({ rssi: null, dbm: null, errorRate: null });
  await modem.unplug();
  await expect
    .poll(() => agent.status().modem)
    .toMatchObject({ signal: undefined, fault: expect.any(String) });
  const other = {
    "+CGSN": ['+CGSN: "356938035643809"'],
    "+CGMI": ['+CGMI: "Other"'],
    "+CGMR": ["Revision:9B"],
  };
  Object.assign(modem.answers, other, { "+CGMM": undefined });
  await modem.plugIn();
  await expect
    .poll(() => agent.status().modem)
    .toMatchObject({
      imei: "356938035643809",
      vendor: "Other",
      model: undefined,
      version: "9B",
      fault: undefined,
    });
  expect(agent.problems).toEqual(["modem_failed"]);
});

test("a port that stays silent gives an error that says what to check", async () => {
  const channel = new AtChannel((await farEnd("serial")).address, 50);
  onTestFinished(() => channel.close());
  await expect(channel.ask("+CSQ")).rejects.toThrow(
    /did not answer AT\+CSQ. Check that this is its control port/,
  );
});

test("a garbled report is no report, and the ends of the signal's scale are right", () => {
  const garbled = [
    "+CSQ: 21",
    "+CSQ: x,1",
    "^DSFLOWRPT:3C,10",
    FLOW.replace("FF", "G1"),
    FLOW.replace("00000010", ""),
  ];
  expect(garbled.flatMap((line) => parseSignal(line) ?? parseFlow(line) ?? [])).toEqual([]);
  expect(["+CSQ:0,0", "+CSQ: 31, 7"].map(parseSignal)).toEqual([
    { rssi: 0, dbm: -113, errorRate: 0 },
    { rssi: 31, dbm: -51, errorRate: 7 },
  ]);
});
