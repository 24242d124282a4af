import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { AgentHost } from "../../../device-agent/web/host.js";
import { setPassword } from "../../../device-agent/web/password.js";
import { tempFolder } from "../../support/folders.js";
import { startCloud } from "../fleet.js";
import { answeringEnd, FORECOURT } from "../instruments.js";

export const PASSWORD = "tide and time";

/** An enrolled device with a gauge and its web app, run from a file as `skerry-agent run` does. */
export async function startDevice({ respond = simulatedGauge(), decoder = undefined, ...web } = {}) {
  const [cloud, gauge, folder] = [await startCloud(), await answeringEnd("tcp", respond), tempFolder()];
  const config = {
    ...(await cloud.enrolled()),
    peripherals: { gauge: { ...gauge.address, profile: "gauge.tsv", decoder } },
    links: { wire: { dns: [] } },
    web: { port: 0, ...web },
  };
  const file = join(folder, "agent.json");
  copyFileSync(FORECOURT, join(folder, "gauge.tsv"));
  writeFileSync(file, JSON.stringify(config));
  await setPassword(config.data, PASSWORD);
  const stopping = new AbortController();
  let running;
  const port = await new Promise((resolve, reject) => {
    const host = new AgentHost(file, { started: (agent) => resolve(agent.status().web.port) });
    running = host.run(stopping.signal).catch(reject);
  });
  onTestFinished(() => (stopping.abort(), running));

  const url = `http://127.0.0.1:${port}`;
  let session = "";
  /** Gives the reply's JSON, with its HTTP status as `http`. */
  const api = (name, body?, given = {}) =>
    new Promise((resolve, reject) => {
      const headers = { "content-type": "application/json", "x-skerry-session": session, ...given };
      request(`${url}/api/${name}`, { method: body ? "POST" : "GET", headers, agent: false }, (reply) =>
        text(reply).then((json) => resolve({ ...JSON.parse(json), http: reply.statusCode }), reject),
      )
        .on("error", reject)
        .end(body && JSON.stringify(body));
    });
  return {
    ...{ cloud, gauge, folder, config, file, url, api },
    saved: () => JSON.parse(readFileSync(file, "utf8")),
    logIn: async () => void ({ session } = await api("login", { password: PASSWORD })),
    /** Saves the settings as `edit` leaves them, and waits for the restart if they are accepted. */
    async save(edit) {
      const { settings, revision } = await api("setup");
      edit(settings);
      const reply = await api("setup", { settings, revision });
      if (reply.error) return reply.error;
      await expect.poll(async () => (await api("status")).restarts.count).toBe(reply.restarts + 1);
      return (await api("status")).restarts.fault;
    },
  };
}
