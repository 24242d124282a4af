import { readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Instrument } from "../../../device-agent/peripherals/instrument.js";
import { Peripheral } from "../../../device-agent/peripherals/peripheral.js";
import { readProfile } from "../../../device-agent/profiles/parse.js";
import { parseProfile } from "../../../shared/profiles/parse.js";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { recordedReplies } from "../../../device-agent/simulator/server.js";
import { outsideData } from "../../support/folders.js";
import { answeringEnd, farEnd, FORECOURT, WIRES } from "../instruments.js";

const TIMEOUT_MS = 20_000;
const gaugeProfile = await readProfile(FORECOURT);
const gaugeReply = (command) => simulatedGauge(() => 0)(`\x01${command}`).reply;

/** An instrument whose replies do not say what they answer. */
const terseProfile = parseProfile(
  [
    '#command:command-suffix\t"\\r"\n#command:response-prefix\t"<<"\n#command:response-suffix\t">>"',
    "key\tread\twrite\tperiod\nflow\tF?\t\t3600\nheat\tH?\tH=\t3600",
  ].join("\n"),
  "terse.tsv",
);

function open(end, profile, options = {}) {
  const peripheral = new Peripheral({ ...end.address, timeoutMs: TIMEOUT_MS, ...options }, profile);
  const seen = { polled: [], problems: [] };
  peripheral.on("polled", ({ key, response }) => seen.polled.push([key, response]));
  peripheral.on("problem", (error: any, key) => seen.problems.push([error.code, key]));
  onTestFinished(() => peripheral.close());
  return Object.assign(peripheral, seen);
}

/** Timeouts pass only when a test says so. Waiting is by turns of the event loop, which leaves the clock alone. */
const holdTimers = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
async function until(condition) {
  while (!condition()) await setImmediate();
}
afterEach(() => void vi.useRealTimers());

describe.for(WIRES)("over %s", (wire) => {
  test("a reply that is split at any byte gives one correct answer", async () => {
    const reply = gaugeReply("i20101");
    let place = 0;
    const end = await farEnd(wire, async () => {
      await end.send(reply.slice(0, place));
      for (let turn = 0; turn < 20; turn++) await setImmediate();
      await end.send(reply.slice(place));
    });
    const peripheral = open(end, { ...gaugeProfile, commands: [{ key: "one", read: { c: "i20101" } }] });
    for (place = 1; place < reply.length; place++) {
      expect(await peripheral.read("one")).toMatchObject({
        response: reply.slice(1, -1),
        data: { tanks: [{ tank: 1 }] },
      });
    }
    expect(peripheral.problems).toEqual([]);
  });

  test("a real gauge's replies come through byte for byte", async (context) => {
    const replies = JSON.parse(readFileSync(outsideData(context, "gauge-replies.json"), "utf8"));
    const instrument = new Instrument(
      (await answeringEnd(wire, recordedReplies(replies))).address,
      gaugeProfile,
    );
    onTestFinished(() => instrument.close());
    const answers = await Promise.all(
      Object.keys(replies).map((sent) => instrument.ask({ command: sent.slice(1) })),
    );
    expect(answers.map((text) => `\x01${text}\x03`)).toEqual(Object.values(replies));
  });

  test("a late reply and the next one, arriving in one read, each become a reading of their own key", async () => {
    const end = await farEnd(wire);
    holdTimers();
    const peripheral = open(end, terseProfile);
    peripheral.poll();
    await until(() => end.heard === "F?\r");
    vi.advanceTimersByTime(TIMEOUT_MS);
    await until(() => end.heard === "F?\rH?\r");
    await end.send("<<12 l/s>><<80 C>>");
    await until(() => peripheral.polled.length === 2);
    expect(Object.fromEntries(peripheral.polled)).toEqual({ flow: "12 l/s", heat: "80 C" });
    expect(peripheral.problems).toEqual([["deadline_exceeded", "flow"]]);
  });

  test("a late reply that comes alone is never taken for the next command's", async () => {
    const end = await farEnd(wire);
    holdTimers();
    const peripheral = open(end, terseProfile);
    const [flow, heat] = [peripheral.read("flow").catch((error) => error.code), peripheral.read("heat")];
    await until(() => end.heard === "F?\r");
    vi.advanceTimersByTime(TIMEOUT_MS);
    await until(() => end.heard === "F?\rH?\r");
    await end.send("<<12 l/s>>!");
    await end.send("!");
    await until(() => peripheral.problems.length);
    vi.advanceTimersByTime(3 * TIMEOUT_MS);
    await until(() => end.heard === "F?\rH?\rH?\r");
    await end.send("<<80 C>>");
    expect([await flow, (await heat).response]).toEqual(["deadline_exceeded", "80 C"]);
  });

  test("a gauge that skips a command costs the next one no wait, since its replies name their command", async () => {
    const end = await farEnd(wire, (text) => text.includes("i20100") && end.send(gaugeReply("i20100")));
    holdTimers();
    const peripheral = open(end, gaugeProfile);
    const skipped = peripheral.read("health").catch((error) => error.message);
    await until(() => end.heard);
    vi.advanceTimersByTime(TIMEOUT_MS);
    expect(await skipped).toBe('No reply to "I10100" within 20000 ms.');
    expect((await peripheral.read("levels")).response).toMatch(/^i20100/);
  });

  test("the longest reply can be set", async () => {
    const end = await farEnd(wire, () => end.send(gaugeReply("i20100")));
    await expect(open(end, gaugeProfile, { maxReplyBytes: 20 }).read("levels")).rejects.toThrow(
      /maxReplyBytes \(20\)/,
    );
  });

  test("noise, a wrong checksum and an endless reply are errors, and the next reply is sound", async () => {
    const good = gaugeReply("i20100");
    const script = [
      good.replace("0000", "0\xfe00"),
      good.replace(/.(?=\cC)/, "G"),
      `\x01${"7".repeat(2 ** 20 + 1)}`,
      `\xfe\x80${good}`,
    ];
    const end = await farEnd(wire, () => end.send(script.shift()));
    const peripheral = open(end, gaugeProfile);
    await expect(peripheral.read("levels")).rejects.toMatchObject({ code: "bad_reply" });
    await expect(peripheral.read("levels")).rejects.toThrow(/checksum/);
    await expect(peripheral.read("levels")).rejects.toMatchObject({ code: "limit_exceeded" });
    expect((await peripheral.read("levels")).response).toBe(good.slice(1, -1));
  });

  test("a peripheral that is unplugged says so, and comes back by itself", async () => {
    const end = await answeringEnd(wire, simulatedGauge());
    const peripheral = open(end, gaugeProfile);
    await peripheral.read("levels");
    await end.unplug();
    await expect.poll(() => peripheral.status().connected).toBe(false);
    await expect(peripheral.write("time", "2601010000")).rejects.toMatchObject({ code: "unavailable" });
    await end.plugIn();
    await expect.poll(() => peripheral.status().connected).toBe(true);
    expect((await peripheral.write("time", "2601010000")).response).toMatch(/^s501002601010000&&/);
  });
});

test("a write without a reply is sent once, and its outcome is unknown", async () => {
  const end = await farEnd("tcp");
  holdTimers();
  const outcome = open(end, terseProfile)
    .write("heat", "70")
    .catch((error) => error.code);
  await until(() => end.heard);
  vi.advanceTimersByTime(TIMEOUT_MS);
  expect([await outcome, end.heard]).toEqual(["outcome_unknown", "H=70\r"]);
});

test("a value cannot carry a second command, or characters that the line cannot", async () => {
  const end = await farEnd("tcp");
  const peripheral = open(end, terseProfile);
  await expect(peripheral.write("heat", "70\rF=0")).rejects.toThrow(/control characters/);
  await expect(peripheral.write("heat", "70\u010dF=0")).rejects.toThrow(/cannot be sent as latin1/);
  expect(end.heard).toBe("");
});

test("over telnet, negotiation is answered and byte 255 passes both ways", async () => {
  const end = await farEnd("telnet", (text) => text.endsWith("\r") && end.send("<<a\xff\xfd\x18\xff\xffb>>"));
  expect((await open(end, terseProfile).write("heat", "\xff")).response).toBe("a\xffb");
  await expect.poll(() => end.heard).toBe("H=\xff\xff\r\xff\xfc\x18");
});

test("an adapter that hangs up on a read is asked once more", async () => {
  const end = await farEnd("tcp", () => (end.heard === "F?\r" ? end.hangUp() : end.send("<<12>>")));
  expect((await open(end, terseProfile).read("flow")).response).toBe("12");
});

test("the late confirmation of one write is not taken for the next one's", async () => {
  const end = await farEnd("tcp");
  holdTimers();
  const peripheral = open(end, gaugeProfile);
  const [first, second] = ["2701010000", "2802020000"].map((value) =>
    peripheral.write("time", value).catch((error) => error.code),
  );
  await until(() => end.heard);
  vi.advanceTimersByTime(TIMEOUT_MS);
  await until(() => end.heard.includes("2802"));
  await end.send(gaugeReply("s501002701010000") + gaugeReply("s501002802020000"));
  expect([await first, (await second).response]).toEqual([
    "outcome_unknown",
    expect.stringMatching(/^s501002802/),
  ]);
});

test("what an instrument says unasked, long after a poll went unanswered, is no reading", async () => {
  const end = await farEnd("tcp");
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  const peripheral = open(end, { ...terseProfile, commands: terseProfile.commands.slice(0, 1) });
  peripheral.poll();
  await until(() => end.heard);
  await vi.advanceTimersByTimeAsync(5 * TIMEOUT_MS);
  await end.send("<<ALARM>>");
  await until(() => peripheral.problems.length + peripheral.polled.length === 2);
  expect(peripheral.problems.map(([code]) => code)).toEqual(["deadline_exceeded", "line_noise"]);
});
