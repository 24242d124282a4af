import { existsSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { modemPorts } from "../../../device-agent/system/modem-ports.js";
import { tempFolder } from "../../support/folders.js";
import { run, SKERRY_AGENT } from "../../support/processes.js";
import { startCloud } from "../fleet.js";
import { FORECOURT } from "../instruments.js";
import { fakeModem, IMEI } from "../modems.js";

// Each test starts the command several times, which is slow on a busy machine.
vi.setConfig({ testTimeout: 180_000 });

const cli = (cwd, args, options = {}) => run(process.execPath, [SKERRY_AGENT, ...args], { cwd, ...options });
const configIn = (cwd) => JSON.parse(readFileSync(join(cwd, "agent.json"), "utf8"));

test("configure writes down the modem that answers, and check then names each step that is left", async () => {
  const [cloud, data, control, cwd] = [
    await startCloud(),
    await fakeModem(),
    await fakeModem(),
    tempFolder(),
  ];
  const made = await cli(cwd, [
    "configure",
    "--cloud",
    cloud.url,
    "--web",
    "--modem",
    data.serial,
    control.serial,
  ]);
  expect(made.stderr).toBe(`Found the modem ${IMEI} at ${control.serial}. Give pppd ${data.serial}.\n`);
  expect(configIn(cwd)).toEqual({ cloud: cloud.url, web: {}, modem: { serial: control.serial } });

  const first = await cli(cwd, ["check", "--json"]);
  const { checks, modem } = JSON.parse(first.stdout);
  expect([first.code, checks.filter(({ ok }) => !ok).map(({ name }) => name)]).toEqual([
    1,
    ["enrolment", "web"],
  ]);
  expect(modem.control).toEqual({
    path: control.serial,
    imei: IMEI,
    vendor: "acme",
    model: "M7",
    version: "1.2",
  });

  expect((await cli(cwd, ["password"], { input: "short\n" })).stderr).toMatch(
    /^The password is too short.*\n$/,
  );
  await cli(cwd, ["password"], { input: "long enough\r\n" });
  await cli(cwd, ["enrol", "--token", (await cloud.call("enrolmentToken")).token]);
  expect(await cli(cwd, ["check"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/ok +enrolment +site-1/),
  });
});

test("configure keeps what the file has, and writes nothing after a mistake", async () => {
  const cwd = tempFolder();
  const mine = { cloud: "http://127.0.0.1:1", peripherals: { g: { serial: "tty", profile: FORECOURT } } };
  writeFileSync(join(cwd, "agent.json"), JSON.stringify(mine), { mode: 0o640 });
  for (const [args, cause] of [
    [["--modem", join(cwd, "tty")], /^No modem answered, so nothing was written.*No such file.*\n$/],
    [["--cloud", "tanks", "--no-modem"], /^Invalid settings: cloud: expected an address.*\n$/],
  ]) {
    expect(await cli(cwd, ["configure", ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(cause),
    });
    expect(configIn(cwd)).toEqual(mine);
  }
  await cli(cwd, ["configure", "--no-modem", "--ethernet", "test0", "--ppp", "carrier"]);
  const cellular = { interface: "ppp0", cost: 10, pppd: { args: ["call", "carrier"] } };
  expect(configIn(cwd)).toEqual({ ...mine, links: { ethernet: { interface: "test0" }, cellular } });
  expect(statSync(join(cwd, "agent.json")).mode & 0o777).toBe(0o640);
});

test("only ports with a modem's driver are taken for a modem's, by their lasting names", async () => {
  const root = tempFolder();
  mkdirSync(join(root, "dev/serial/by-id"), { recursive: true });
  for (const [name, driver] of Object.entries({
    ttyUSB10: "option1",
    ttyUSB2: "option1",
    ttyUSB0: "ftdi_sio",
  })) {
    mkdirSync(join(root, "sys/class/tty", name, "device"), { recursive: true });
    symlinkSync(`../drivers/${driver}`, join(root, "sys/class/tty", name, "device/driver"));
    writeFileSync(join(root, "dev", name), "");
  }
  symlinkSync("../../ttyUSB10", join(root, "dev/serial/by-id/usb-acme-if02"));
  expect(await modemPorts(root)).toEqual([
    join(root, "dev/ttyUSB2"),
    join(root, "dev/serial/by-id/usb-acme-if02"),
  ]);
});

test("install writes a unit and has a stand-in for systemctl start it, but not before enrolment or over another's", async () => {
  const [cloud, units, bin] = [await startCloud(), tempFolder(), tempFolder()];
  const cwd = join(tempFolder(), '50% "$site"');
  mkdirSync(cwd);
  writeFileSync(join(bin, "systemctl"), `#!/bin/sh\necho "$*" >> ${bin}/calls`, { mode: 0o755 });
  const install = () =>
    cli(cwd, ["install", "--dir", units], { env: { PATH: `${bin}:${process.env.PATH}` } });
  const unit = join(units, "skerry-agent.service");

  writeFileSync(join(cwd, "agent.json"), JSON.stringify({ cloud: cloud.url }));
  expect([(await install()).stderr, existsSync(unit)]).toEqual([
    expect.stringMatching(/not enrolled/),
    false,
  ]);
  writeFileSync(join(cwd, "agent.json"), JSON.stringify(await cloud.enrolled()));
  expect((await install()).code).toBe(0);
  const written = readFileSync(unit, "utf8");
  expect(written).toMatch(/^ExecStart=".*main.js" "run" "--config" ".*\/50%% \\"\$\$site\\"\/agent.json"$/m);
  expect(written).toContain(`\nUser=${userInfo().username}\n`);
  expect(written).toContain("\nRestart=always\n");

  writeFileSync(unit, "[Service]\n");
  expect((await install()).stderr).toMatch(/was not written by this command/);
  const calls = "daemon-reload\nenable skerry-agent.service\nrestart skerry-agent.service\n";
  expect([readFileSync(unit, "utf8"), readFileSync(join(bin, "calls"), "utf8")]).toEqual([
    "[Service]\n",
    calls,
  ]);
});
