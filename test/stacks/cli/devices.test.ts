import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { enrol } from "../../../device-agent/index.js";
import { recordAddress } from "../../../stacks/cli/target.js";
import { drained } from "../../device-agent/fleet.js";
import { profile, profileOf, startFleet } from "../../functions/fleet/simulated.js";
import { tempFolder } from "../../support/folders.js";
import { SKERRY, SKERRY_AGENT, run } from "../../support/processes.js";

async function startTerminal() {
  const fleet = await startFleet();
  const cwd = tempFolder();
  recordAddress(fleet.dataDir, { app: "test", url: fleet.url, relayUrl: fleet.relayUrl });
  const devices = (...words) =>
    run(process.execPath, [SKERRY, "devices", ...words, "--data", fleet.dataDir], { cwd });
  return {
    fleet,
    cwd,
    devices,
    json: async (...words) => JSON.parse((await devices(...words, "--json")).stdout),
  };
}

test("devices are enrolled, named, listed, commanded and revoked, and their text stays text", async () => {
  const { fleet, cwd, devices, json } = await startTerminal();
  const agent = await fleet.add("site-1");
  await enrol({ cloud: fleet.url, data: tempFolder() }, (await devices("enrol", "site-2")).stdout.trim());
  await devices("update", "site-1", "--name", "<b>\x1b[2J", "--add-tag", "north");
  const response = '=HYPERLINK("x")';
  await agent.record({ peripheral: "@p", key: "<b>", response, data: { a: 1 } });
  await drained(agent);

  const [listed, sent, , lines, early, typo] = await Promise.all([
    devices("list", "--tag", "north"),
    devices("send", "read", '{"key":"inventory"}', "--all", "--wait", "3s", "--json"),
    devices("export", "site-1", "--out", "a.csv"),
    devices("export", "--tag", "north", "--json"),
    devices("export", "site-1", "--to", "2020-01-01", "--json"),
    devices("export", "site-9", "--out", "b.csv"),
  ]);
  expect(listed.stdout).toMatch(/^DEVICE +NAME.*\nsite-1 +<b>\\x1b\[2J +online .* north\n$/);
  expect([sent.code, JSON.parse(sent.stdout).results]).toMatchObject([
    1,
    [
      { device: "site-1", state: expect.stringMatching(/done|running/) },
      { device: "site-2", state: "queued" },
    ],
  ]);
  expect(parse(readFileSync(join(cwd, "a.csv")), { bom: true, columns: true })).toContainEqual({
    ...{ device: "site-1", at: expect.any(String), peripheral: "'@p", key: "<b>" },
    ...{ response: `'${response}`, data: '{"a":1}' },
  });
  expect(lines.stdout).toContain(JSON.stringify(response));
  expect([early.code, early.stdout]).toEqual([0, ""]);
  expect([typo.stderr, readdirSync(cwd)]).toEqual(["skerry: No device site-9 is enrolled.\n", ["a.csv"]]);
  expect(await json("revoke", "site-2")).toEqual({ revoked: ["site-2"] });
  expect((await fleet.row("site-2")).revokedAt).toBeDefined();
}, 180_000);

test("a profile as a spreadsheet saved it is stored and rolled out, and a wrong one gets its rows named", async () => {
  const { fleet, cwd, devices, json } = await startTerminal();
  const agent = await fleet.add("site-1");
  writeFileSync(join(cwd, "good.tsv"), `\ufeff${profile("Größe").replaceAll("\n", "\r\n")}`, "utf16le");
  writeFileSync(join(cwd, "bad.tsv"), `${profile("p")}\na\ti1\tx\nb\ti2\ty`);
  const [made, refused, unchosen] = await Promise.all([
    json("config", "add", "--profile", "gauge=good.tsv"),
    devices("config", "add", "--profile", "gauge=bad.tsv"),
    devices("rollout", "start", "1"),
  ]);
  expect(made.version).toBe(1);
  expect(refused.stderr).toMatch(
    /^bad.tsv, row 7, column 3: .*\nbad.tsv, row 8, column 3: .*\nskerry: Nothing was stored/,
  );
  expect(unchosen.stderr).toBe("skerry: Choose the devices, with --device ID, --tag TAG or --all.\n");

  await devices("rollout", "start", "1", "--all", "--steps", "50,100", "--hold", "1ms");
  await expect.poll(async () => (await fleet.ask("fleetRollout.status")).rollout?.phase).toBe("promoted");
  expect(profileOf(agent)).toBe("Größe");
  expect((await devices("rollout", "status")).stdout).toMatch(
    /config 1: promoted, 1 of 1 devices reached[^]*advance/,
  );

  writeFileSync(join(cwd, "agent.json"), JSON.stringify(agent.config));
  const loaded = await run(process.execPath, [SKERRY_AGENT, "profile", "load", "good.tsv"], { cwd });
  expect(loaded.stderr).toContain("takes gauge's profile from the cloud's config 1");

  const [listed, shown, assigned] = await Promise.all([
    devices("config", "list"),
    devices("config", "show", "1"),
    devices("config", "assign", "0", "--device", "site-1", "--device", "site-9"),
  ]);
  expect(listed.stdout).toMatch(/^VERSION +MADE +BY +NOTE\n1 +\S+Z +cli:\S+@\S+ +-\n$/);
  expect(JSON.parse(shown.stdout)).toEqual({ peripherals: { gauge: { profile: profile("Größe") } } });
  expect([assigned.code, assigned.stdout]).toEqual([
    1,
    "site-1  told\nsite-9  No device site-9 is enrolled.\n",
  ]);
  await expect.poll(async () => (await fleet.row("site-1")).config.version).toBe(0);

  await fleet.ask("configs.assign", {
    devices: ["site-1"],
    version: await fleet.store({ links: { moon: {} } }),
  });
  await expect.poll(async () => (await fleet.row("site-1")).config.fault).toBeDefined();
  expect((await devices("list")).stdout).toMatch(
    /0, wants 2 \(refused\)[^]*\nsite-1 +The device has no link "moon"/,
  );
}, 180_000);

test("a newcomer's mistake gets one line with its cure", async () => {
  const { cwd, devices } = await startTerminal();
  writeFileSync(join(cwd, "g.tsv"), profile("p"));
  writeFileSync(join(cwd, "comma.json"), '{\n"settings": {},\n}');
  writeFileSync(join(cwd, "path.json"), '{ "peripherals": { "g": { "profile": "g.tsv" } } }');
  const mistakes = [
    ["send site-1 reboot", "Choose the devices, with --device ID"],
    ["send reboot --tag north --tag south", "Give one tag"],
    ["config add g.tsv", "Give it as --profile PERIPHERAL=g.tsv"],
    ["config add comma.json", "comma.json, line 3 is not JSON"],
    ["config add path.json", "Give the profile's text here, not its path"],
  ];
  const results = await Promise.all(mistakes.map(([words]) => devices(...words.split(" "))));
  expect(results.map(({ code, stderr }) => [code, ...stderr.trimEnd().split("\n")])).toEqual(
    mistakes.map(([, cure]) => [1, expect.stringContaining(cure)]),
  );
}, 180_000);
