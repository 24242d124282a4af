import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test, vi } from "vitest";
import { start as startShell } from "../../../device-agent/shell/index.js";
import { Logins } from "../../../device-agent/shell/login.js";
import { findProgram } from "../../../scripts/programs.js";
import { ensureNode24 } from "../../../scripts/tools.js";
import { root, tempFolder } from "../../support/folders.js";
import { run, start } from "../../support/processes.js";
import { onTerminal } from "./terminal.js";

/** The text of a program with a shell. */
const programWith = (options) => `
  import { start } from "${pathToFileURL(join(root, "dist/device-agent/shell/index.js"))}";
  const secret = "in scope";
  process.on("SIGUSR2", () => console.log("got SIGUSR2"));
  const running = await start(
    { port: 0, eval: (code) => eval(code), callbackTelnet: (port, server, all) => console.log("port", port, server.address().address, all.size), ${options} },
    { greet: async (name, client, { bufferLines }) => "hello " + name + " " + bufferLines },
  );`;

async function startProgram(options = "", home = tempFolder(), node = process.execPath) {
  const source = `${programWith(options)}\nsetInterval(() => {}, 1e6);`;
  const program = start(node, ["--input-type=module", "-e", source], {
    cwd: home,
    env: { HOME: home, FORCE_COLOR: "0" },
  });
  const [, port] = await program.waitFor(/port (\d+) 127\.0\.0\.1 0/);
  const telnet = () => onTerminal(findProgram("socat"), [findProgram("telnet"), "127.0.0.1", port]);
  async function logIn(login, password) {
    const terminal = telnet();
    await terminal.see(/login: /);
    await terminal.enter(login, /password: /);
    expect(await terminal.enter(password, /> /)).not.toContain(password);
    return terminal;
  }
  return { program, port: Number(port), home, telnet, logIn };
}

/** Sends bytes as a script would, and gives all that comes back. */
async function sendRaw(port, bytes) {
  const chunks = [];
  const socket = connect(port, "127.0.0.1")
    .on("error", () => {})
    .on("data", (chunk) => chunks.push(chunk));
  await new Promise((resolve) => socket.end(bytes).on("close", resolve));
  return Buffer.concat(chunks).toString();
}

test("the telnet client logs in and runs each command", async () => {
  const { program, home, logIn } = await startProgram(
    'users: { ada: "pass-one", bo: "pass-two" }, bufferLines: 3',
  );
  const [ada, bo] = [await logIn("ada", "pass-one"), await logIn("bo", "pass-two")];
  const help = await ada.enter("help", /Ctrl-D leaves/);
  for (const name of "help log last keys uptime ifconfig whoami who wall stat raise flush greet".split(" "))
    expect(help).toMatch(new RegExp(`^${name} `, "m"));

  await ada.enter("{ where: secret, n: 6 * 7 }", /{ where: 'in scope', n: 42 }/);
  await ada.enter("keys", /\[ 'where', 'n' \]/);
  await ada.enter("last", /n: 42 }/);
  await ada.enter("keep.n = _.n + 1", /\n43\n/);
  await bo.enter("keys keep", /\[ 'n' \]/);
  await ada.enter("var leak = 1", /undefined/);
  await ada.enter("typeof leak + await Promise.resolve(keep.n)", /'undefined43'/);
  await ada.enter("Math.max(1,\r...[2,\r77])", /\n77\n/);
  await ada.enter("greet you all", /hello you all 3/);
  await ada.enter("uptime", /system up \d+d .* load average: \d/);
  await ada.enter("ifconfig", /127\.0\.0\.1/);
  await ada.enter("whoami", new RegExp(`login: 'ada'[^]*pid: ${program.child.pid},`));
  await ada.enter("who", /ada +127\.0\.0\.1:\d+ .*\(you\)\nbo +127/);
  await ada.enter("stat", /heapUsed[^]*userCPUTime/);
  ada.type("wall back in five\r");
  await bo.see(/Message from ada: back in five/);

  await bo.enter("log off", /not shown/);
  await ada.enter("raise usr2", /got SIGUSR2/);
  await ada.enter("raise nothing", /raise takes a signal/);
  await ada.enter('["one", "two", "three"].forEach((n) => console.error("line", n))', /line three/);
  expect(await bo.enter("log 2", /line three/)).not.toMatch(/SIGUSR2|line one/);
  expect(await bo.enter("log", /line one\nline two\nline three/)).not.toContain("SIGUSR2");
  await bo.enter("log on", /are shown/);
  await program.waitFor(/line three/, "stderr");

  writeFileSync(
    join(home, "counted.cjs"),
    "module.exports = globalThis.loads = (globalThis.loads ?? 0) + 1;",
  );
  await ada.enter('[require("./counted.cjs"), require("./counted.cjs")]', /\[ 1, 1 \]/);
  await ada.enter("flush ./counted.cjs", /Flushed/);
  await ada.enter('[require("./counted.cjs")]', /\[ 2 \]/);
  await ada.enter(".exit", /Connection closed/);
  expect(await bo.enter("who", /\(you\)/)).not.toMatch(/ada +127/);
});

// Node 24 has a new REPL history, and edits an unfinished line in place.
test.each([
  ["this Node", () => process.execPath],
  ["Node 24", ensureNode24],
])(
  "on %s lines can be edited, and history outlasts the program in a private file, without the password",
  async (_, node) => {
    const options = 'histfile: "~/history", users: async (login, password) => password === login + "-key"';
    const first = await startProgram(options, tempFolder(), node());
    const terminal = await first.logIn("ada", "ada-key");
    // Two to the left, a deletion, and the start of the line.
    await terminal.enter("Math.max(1,\r77)", /\n77\n/);
    await terminal.enter("100 + 2x34\x1b[D\x1b[D\x7f\x011", /\n1334\n/);
    await terminal.enter("\x1b[A0", /\n3440\n/);
    await terminal.enter("upti\t", /system up/);
    const file = join(first.home, "history");
    expect(readFileSync(file, "utf8")).toMatch(/\n1100 \+ 2340\n1100 \+ 234\n77\)\nMath\.max\(1,\n$/);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    await first.program.kill();
    await (
      await (await startProgram(options, first.home, node())).logIn("bo", "bo-key")
    ).enter("\x1b[A\x1b[A", /\n3440\n/);
  },
);

test("nothing thrown in the REPL ends the program, now or later, and Ctrl-C leaves a line that hangs", async () => {
  const { program, telnet, port } = await startProgram();
  const terminal = telnet();
  await terminal.see(/> /);
  for (const [line, shown] of [
    ["missing", /Uncaught ReferenceError: missing is not defined/],
    ["throw null", /Uncaught null/],
    ["1 +* 2", /Uncaught SyntaxError/],
    ["Math.max(1 2)", /Uncaught SyntaxError/],
    ['JSON.parse("[")', /Uncaught SyntaxError/],
    ['void setTimeout(() => { throw new Error("late" + "r") })', /Uncaught Error: later/],
    ['void Promise.reject(new Error("stra" + "y"))', /Uncaught Error: stray/],
    ['({ [Symbol.for("nodejs.util.inspect.custom")]() { throw 7 } })', /Uncaught 7/],
    ["flush no-such-module", /Cannot find module/],
  ])
    await terminal.enter(line, shown);
  await terminal.enter('new Promise(() => console.log("hang" + "ing"))', /hanging/);
  await terminal.enter("\x03 40 + 2", /\n42\n/);

  await sendRaw(
    port,
    'void new Promise((go) => (keep.go = go)).then(() => { console.log("after" + "wards"); throw 1 })\r\n',
  );
  await terminal.enter("keep.go()", /afterwards/);
  await terminal.enter("50 + 5", /\n55\n/);
  expect(program.child.exitCode).toBeNull();
});

test("what a web page can send to the port runs nothing", async () => {
  const { port } = await startProgram();
  const code = "\r\nkeep.ran = true\r\n";
  await expect(fetch(`http://127.0.0.1:${port}/`, { method: "POST", body: code })).rejects.toThrow();
  for (const start of ["GET / HTTP/1.1\r\n", "OPTIONS * HTTP/1.1\r\n", "\x16\x03\x01", "\x00\x01\x00\x50"])
    await sendRaw(port, start + code);
  expect(await sendRaw(port, '"ran: " + keep.ran\n')).toContain("ran: undefined");
});

test("a wrong password runs nothing, and each failure waits twice as long, however many connections try", async () => {
  const { telnet } = await startProgram('users: { ada: "right" }');
  const terminal = telnet();
  await terminal.see(/login: /);
  expect(await terminal.enter("constructor\r\r1 + 1", /Login incorrect\.\nlogin: 1 \+ 1/)).not.toContain(
    "> ",
  );

  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [logins, startedAt] = [new Logins({ ada: "right" }), Date.now()];
  const attempts = ["a", "b", "c", "right"].map(async (password, i) => [
    await logins.check(`127.0.0.${i + 1}`, "ada", password),
    Date.now() - startedAt,
  ]);
  await vi.runAllTimersAsync();
  expect(await Promise.all(attempts)).toEqual([
    [false, 1000],
    [false, 3000],
    [false, 7000],
    [true, 7000],
  ]);
});

test("on stdio it runs piped lines in order, and logs are taken back, once, after another library took them", async () => {
  const lines = [
    'await new Promise((resolve) => setImmediate(resolve, "first"))',
    'console.log = (text) => void process.stdout.write("theirs " + text + "\\n")',
    'console.log("missed")',
    "running.reintercept()",
    "{ const inner = console.log; console.log = (text) => inner(text); running.reintercept(); }",
    'console.log("\\x07caught\\x1b[2J")',
    "log",
  ];
  const source = programWith(
    'port: false, stdio: true, ignoreUndefined: true, callbackStdio: (repl) => console.log("repl", typeof repl.defineCommand)',
  );
  const { code, stdout } = await run(process.execPath, ["--input-type=module", "-e", source], {
    input: `${lines.join("\n")}\n`,
  });
  expect([code, ...stdout.split("\n")]).toEqual([
    0,
    "repl function",
    "'first'",
    "[Function (anonymous)]",
    "theirs missed",
    "theirs \x07caught\x1b[2J",
    "repl function",
    "\\u0007caught",
    "",
  ]);
});

test("someone who does not read is skipped over, and costs the program no memory", async () => {
  const log = vi.spyOn(console, "info").mockImplementation(() => {});
  let sessions;
  const running = await startShell({ port: 0, callbackTelnet: (_port, _server, all) => (sessions = all) });
  onTestFinished(() => (running.close(), log.mockRestore()));
  const socket = connect(running.port, "127.0.0.1");
  await once(socket, "data");
  await expect.poll(() => sessions.size).toBe(1);
  for (let i = 0; i < 5000; i++) console.info("x".repeat(1000));
  let seen = "";
  socket.on("data", (chunk) => (seen += chunk));
  await expect.poll(() => (console.info("more"), seen)).toMatch(/\(\d{4} lines skipped/);
  expect(seen.length).toBeLessThan(400_000);
  running.close();
  expect(console.info).toBe(log);
});

test.each([
  [{ host: "0.0.0.0" }, "would let anyone there run code"],
  [{ host: "0.0.0.0", users: {} }, "users must be"],
  [{ users: { ada: "" } }, "none of them empty"],
  [{ prot: 1 }, "not a known setting"],
  [{ port: 70_000 }, "a port from 0 to 65535"],
])("%j is refused", async (options, message) => {
  await expect(startShell({ port: 0, ...options })).rejects.toThrow(message);
});
