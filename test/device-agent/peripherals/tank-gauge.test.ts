import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { checksum, tankGauge } from "../../../device-agent/peripherals/tank-gauge.js";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { outsideData } from "../../support/folders.js";

const decode = (command, response): any => tankGauge({ key: "k", command, response });
const ask = (gauge, command) => gauge(`\x01${command}`).reply.slice(1, -1);
const summed = (body) => `${body}&&${checksum(`${body}&&`)}`;

test("a real gauge's replies pass, and its inventory decodes to what its own text shows", (context) => {
  const replies = JSON.parse(readFileSync(outsideData(context, "gauge-replies.json"), "utf8"));
  const decoded = (command) => decode(command, replies[`\x01${command}`].slice(1, -1));
  for (const command of ["I10100", "i10100", "I11100", "i11100", "I20100", "I20200", "i20200"]) {
    expect(decoded(command)).toBeUndefined();
  }
  const near = (value) => expect.closeTo(value, 2);
  expect(decoded("i20100")).toMatchObject({
    time: "2015-04-02T14:09",
    tanks: [{ tank: 1, volume: 0, height: near(36.15), water: near(29.42), temperature: near(73.5) }],
  });
  expect(() => decoded("i11600")).toThrow(/does not know i11600/);
});

test("a change to any one character of an inventory is refused", () => {
  const response = ask(simulatedGauge(), "i20100");
  for (let i = 0; i < response.length; i++) {
    const changed = response.slice(0, i) + (response[i] === "7" ? "8" : "7") + response.slice(i + 1);
    expect(() => decode("i20100", changed)).toThrow();
  }
});

test("a field without a value is left out, and an inventory that breaks off is refused", () => {
  const { tanks } = decode(
    "i20102",
    summed("i201022601020304" + "02R000103" + "3FC00000" + "????????" + "7FC00000"),
  );
  expect(tanks).toEqual([{ tank: 2, product: "R", status: 1, volume: 1.5 }]);
  expect(() => decode("i20102", summed("i20102260102030402R0001033FC0"))).toThrow(/breaks off/);
});

test("each of the simulator's tanks moves every second", () => {
  let now = 1_800_000_000_000;
  const gauge = simulatedGauge(() => now);
  const volumes = () => decode("i20100", ask(gauge, "i20100")).tanks.map(({ volume }) => volume);
  for (let second = 0, before = volumes(); second < 200; second++, before = volumes()) {
    now += 1000;
    expect(volumes().filter((volume, i) => volume > 0 && volume !== before[i])).toHaveLength(3);
  }
});

test("the simulator sets its clock, reports one tank, and refuses what it does not know", () => {
  const gauge = simulatedGauge(() => 0);
  expect(gauge("\x01s5010031")).toBeUndefined();
  expect(ask(gauge, "s501003112312359")).toBe(summed("s501003112312359"));
  expect(decode("i20102", ask(gauge, "i20102"))).toMatchObject({
    time: "2031-12-31T23:59",
    tanks: [{ tank: 2 }],
  });
  expect(ask(gauge, "I20100")).toMatch(/DEC 31, 2031.*IN-TANK INVENTORY.*3 {2}DIESEL/s);
  expect(["i99900", "i20109", "s50100not a time"].map((command) => ask(gauge, command))).toEqual(
    Array(3).fill("9999FF1B"),
  );
});
