import { fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readConfig, simulatedGauge } from "../../../device-agent/index.js";
import { findProgram } from "../../../scripts/programs.js";
import { tempFolder } from "../../support/folders.js";
import { freePort, run, SKERRY_AGENT, start } from "../../support/processes.js";
import { answeringEnd, FORECOURT } from "../instruments.js";
import { onTerminal } from "../shell/terminal.js";

const cli = (args, options?) => run(process.execPath, [SKERRY_AGENT, ...args], options);
const jsonLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

function folderWith(files) {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(folder, name), typeof content === "string" ? content : JSON.stringify(content));
  }
  return folder;
}

async function simulator(...args) {
  const program = start(process.execPath, [SKERRY_AGENT, "simulate", "--port", "0", "--json", ...args]);
  return `127.0.0.1:${JSON.parse((await program.waitFor(/^.*\n/))[0]).port}`;
}

test("query prints each key's undecoded reply in order, by the first filled column or the given type", async () => {
  const place = ["--profile", FORECOURT, "--telnet", await simulator(), "--json"];
  expect(jsonLines((await cli(["query", "missing", "health", "levels", ...place])).stdout)).toEqual([
    { key: "missing", response: "9999FF1B" },
    { key: "health", response: expect.stringMatching(/^\r\nI10100\r\n.*NORMAL\r\n$/s) },
    { key: "levels", response: expect.stringMatching(/^i20100\w+&&\w{4}$/) },
  ]);
  expect((await cli(["query", "levels", "--type", "display", ...place])).stdout).toMatch(/IN-TANK INVENTORY/);
});

test("query without keys takes reads, writes and raw commands as typed, from the config's serial peripheral", async () => {
  const { address } = await answeringEnd("serial", simulatedGauge());
  const cwd = folderWith({
    "agent.json": { cloud: "http://127.0.0.1", peripherals: { g: { ...address, profile: FORECOURT } } },
  });
  const { stdout, stderr, code } = await cli(["query"], {
    cwd,
    input: "time = 3001020304\n\nnope\n!i20102\n",
  });
  expect(stdout).toMatch(/^s501003001020304&&\w{4}\ni20102300102030402.*\n$/);
  expect([stderr, code]).toEqual([expect.stringMatching(/^nope: .* has no key "nope".*\n$/), 1]);
});

test("at a terminal query completes keys and forgives a typo, and Ctrl-C drops what was typed ahead", async () => {
  const query = (place) =>
    onTerminal(findProgram("socat"), [
      process.execPath,
      SKERRY_AGENT,
      "query",
      "--profile",
      FORECOURT,
      "--tcp",
      place.replace(":", "\\:"),
    ]);
  const person = query(await simulator());
  await person.see(/> /);
  await person.enter("nope", /has no key[^]*> /);
  person.type("lev");
  await person.see(/lev/);
  person.type("\t");
  await person.see(/els/);
  await person.enter("", /i20100\w+&&/);
  person.type("\x04");
  expect(await person.program.exited).toBe(0);

  let heard = "";
  const silent = createServer((socket) =>
    socket.on("data", (bytes) => (heard += bytes)).on("error", () => {}),
  );
  onTestFinished(() => void silent.close());
  await once(silent.listen(0, "127.0.0.1"), "listening");
  const hasty = query(`127.0.0.1:${silent.address().port}`);
  await hasty.see(/> /);
  hasty.type("levels\rtime=3001020304\r");
  await expect.poll(() => heard).toContain("i20100");
  hasty.type("\x03");
  await hasty.program.exited;
  expect(heard).not.toContain("s50100");
});

test("a config's paths count from its own folder, wherever the agent is started", async () => {
  const folder = folderWith({
    "a.json": { cloud: "http://127.0.0.1", app: "a.js", shell: { histfile: "h" } },
  });
  expect(await readConfig(join(folder, "a.json"))).toMatchObject({
    app: join(folder, "a.js"),
    shell: { histfile: join(folder, "h") },
  });
});

test("simulate answers from a file of replies", async () => {
  const folder = folderWith({ "replies.json": { "\x01I10100": "\x01caf\xe9\x03" } });
  const address = await simulator("--replies", join(folder, "replies.json"));
  const { stdout } = await cli(["query", "health", "--profile", FORECOURT, "--tcp", address, "--json"]);
  expect(jsonLines(stdout)).toEqual([{ key: "health", response: "café" }]);
});

test("profile load replaces a peripheral's profile only with a sound one", async () => {
  const config = { cloud: "http://127.0.0.1", peripherals: { g: { tcp: "127.0.0.1", profile: "g.tsv" } } };
  const cwd = folderWith({ "agent.json": config, "bad.tsv": "key\traed\n" });
  expect((await cli(["profile", "load", FORECOURT], { cwd })).code).toBe(0);
  expect(await cli(["profile", "load", "bad.tsv"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/row 1, column 2/),
  });
  expect(readFileSync(join(cwd, "g.tsv"))).toEqual(readFileSync(FORECOURT));
  expect(
    JSON.parse((await cli(["profile", "check", "g.tsv", "--json"], { cwd })).stdout).commands,
  ).toHaveLength(4);
});

test.for(["SIGINT", "SIGTERM", "disconnect"])("run and simulate end in good order at %s", async (ending) => {
  const { address } = await answeringEnd("tcp", simulatedGauge());
  const cwd = folderWith({
    "agent.json": { cloud: "http://127.0.0.1", peripherals: { g: { ...address, profile: FORECOURT } } },
  });
  const exits = [
    ["run", "--only", "peripherals"],
    ["simulate", "--port", "0"],
  ].map(async (args) => {
    const child = fork(SKERRY_AGENT, [...args, "--json"], { cwd, silent: true, execArgv: [] });
    onTestFinished(() => void child.kill("SIGKILL"));
    await once(child.stdout, "data");
    if (ending === "disconnect") child.disconnect();
    else child.kill(ending);
    return once(child, "exit");
  });
  expect(await Promise.all(exits)).toEqual([
    [0, null],
    [0, null],
  ]);
});

test("a user's mistake gets one line with its cause", async () => {
  const closed = `127.0.0.1:${await freePort()}`;
  const cloud = `http://${closed}`;
  const cwd = folderWith({
    "agent.json": { cloud },
    "typo.json": { cloud, peripherals: { g: { profile: "g.tsv", serial: "/dev/x", baud: 1 } } },
    "comma.json": `{\n"cloud": "${cloud}",\n}`,
    "blocked.json": { cloud, data: "agent.json/data" },
  });
  const mistakes = [
    [["run"], /not enrolled. Run "skerry-agent enrol"/],
    [["run", "-c", "typo.json"], /peripherals.g.baud: not a known setting/],
    [["run", "-c", "comma.json"], /comma.json, line 3 is not JSON/],
    [["run", "-c", "blocked.json"], /Cannot write to the data folder/],
    [["enrol", "--token", "t"], /Cannot reach http.*ECONNREFUSED/],
    [["query", "levels", "--profile", FORECOURT, "--tcp", closed], /Cannot reach 127.*ECONNREFUSED/],
    [["query", "levels", "--profile", FORECOURT, "--serial", join(cwd, "tty")], /No such file/],
  ];
  for (const [args, cause] of mistakes) {
    const { code, stderr } = await cli(args, { cwd });
    expect([code, stderr.trimEnd().split("\n")]).toEqual([1, [expect.stringMatching(cause)]]);
  }
});
