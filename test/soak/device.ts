import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { serveInstrument } from "../../device-agent/simulator/server.js";
import { command } from "../kit/index.js";
import { SKERRY_AGENT } from "../support/processes.js";
import type { Write } from "./history.js";
import { until } from "./pace.js";
import { attempt } from "./user.js";

const own = (name) => fileURLToPath(new URL(`agent/${name}`, import.meta.url));

/** A real agent process. It polls an instrument that counts, records numbers of its own, and runs commands. */
export async function startDevice(name, { cloud, operator, history, folder, onClose }) {
  const [readings, results] = ["readings", "results"].map((stream) => `devices/${name}/${stream}`);
  const taken = new Map<string, Write>();
  function take(by, n) {
    const write: Write = { stream: readings, by, n, order: "sent", outcome: "unknown", sentAt: Date.now() };
    taken.set(`${by} ${n}`, write);
    history.writes.push(write);
    return n;
  }
  const count = (input) =>
    input.includes(";")
      ? { reply: `<${take("gauge", taken.size)}>`, consumed: input.indexOf(";") + 1 }
      : undefined;
  const instrument = await serveInstrument(count, 0);
  onClose(instrument.close);

  const link = await cloud.openLink();
  const config = join(folder, name, "agent.json");
  const gauge = { tcp: `127.0.0.1:${instrument.port}`, profile: own("counter.tsv") };
  mkdirSync(join(folder, name));
  writeFileSync(
    config,
    JSON.stringify({ cloud: cloud.url, app: own("app.js"), keepAliveMs: 2000, peripherals: { gauge } }),
  );
  await until(`${name} to enrol`, async () => {
    const { token } = await operator.call("skerry.devices.enrolmentToken", { device: name });
    const options = { env: { SKERRY_ENROLMENT_TOKEN: token }, timeoutMs: 120_000 };
    return command(process.execPath, [SKERRY_AGENT, "enrol", "--config", config], options).exitWith(0);
  });

  let [agent, ended, starts, log, last] = [undefined, undefined, 0, "", undefined];
  function hear({ taken: n, stored, by, ran }) {
    if (ran !== undefined) history.runs.push({ device: name, n: ran });
    else if (n !== undefined) take(by, n);
    else
      last = Object.assign(taken.get(`${by} ${stored}`), { outcome: "acknowledged", settledAt: Date.now() });
  }
  async function start() {
    const [before, env] = [last, { ...process.env, SOAK_LINK: link.port, SOAK_FIRST: 1e7 * starts++ }];
    // With a channel, so that it ends if the campaign is killed.
    agent = spawn(process.execPath, [SKERRY_AGENT, "run", "--config", config], {
      env,
      stdio: ["ignore", "ignore", "pipe", "pipe", "ipc"],
    });
    ended = once(agent, "close");
    agent.stderr.on("data", (text) => (log += text));
    createInterface(agent.stdio[3]).on("line", (line) => hear(JSON.parse(line)));
    await until(`${name} to store a reading`, () => last !== before);
  }
  const kill = () => (agent.kill("SIGKILL"), ended);
  onClose(kill);
  await start();

  let commands = 0;
  return {
    name,
    link,
    start,
    kill,
    log: () => log,
    /** The newest reading that it has synced. */
    last: () => last,
    sendCommand(timeoutMs = 3000) {
      const n = commands++;
      const act = () =>
        operator.call(
          "skerry.devices.send",
          { device: name, name: "note", input: n, id: String(n) },
          { timeoutMs },
        );
      return attempt(
        history.writes,
        { stream: results, by: "operator", n, order: "none", tell: "operator" },
        act,
      );
    },
  };
}
