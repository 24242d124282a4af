import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "../../client-sdk/node.js";
import { startBrowsers } from "../kit/index.js";
import { check } from "./checker.js";
import { startCloud } from "./cloud.js";
import { startDevice } from "./device.js";
import { startEditors } from "./editors.js";
import { faultsOf } from "./faults.js";
import type { History } from "./history.js";
import { pause, until } from "./pace.js";
import { seeded } from "./random.js";
import { settle } from "./settle.js";
import { startStore } from "./store.js";
import { SERVICE_STREAM, SHARED_STREAMS, startUser } from "./user.js";

export const FAILOVER = "failover to a lagging replica";
const PLANTED_LOSS = "unsynced primary killed";

const DEFAULTS = {
  seed: "1",
  /** Faults come in rounds that have each kind once. No new one begins after this, once the first round is over. */
  seconds: 60,
  /** Default: all but failovers. */
  faults: undefined,
  failovers: false,
  /** Of "lost", "doubled" and "reordered": faults put in on purpose, which the checker must find. */
  plant: [],
  cast: { nodes: 3, agents: 2, pages: 2, clients: 2, editors: 2 },
  tell: (_line: string) => {},
};

const times = (count, start) => Promise.all(Array.from({ length: count }, (_, index) => start(index + 1)));

async function startUsers({ cast, seed }, { cloud, onClose }, streams) {
  const browsers = cast.pages ? await startBrowsers() : undefined;
  onClose(() => browsers?.close());
  async function start(name, begin) {
    const link = await cloud.openLink();
    const user = await begin({ name, url: link.relayUrl, token: cloud.token, seed, streams });
    return { ...user, name, link };
  }
  async function inNode(plan) {
    const user = await startUser(connect, plan);
    onClose(() => (user.finish(), user.close()));
    return user;
  }
  async function inPage(args) {
    browsers.timeoutMs = 120_000;
    const [page] = await browsers.spawn(new URL("page.ts", import.meta.url), 1, { args });
    return { finish: () => page.send("finish"), history: () => page.send("history") };
  }
  const pages = await times(cast.pages, (n) => start(`page-${n}`, inPage));
  return [...(await times(cast.clients, (n) => start(`client-${n}`, inNode))), ...pages];
}

async function run(plan, place) {
  const { seed, seconds, cast, plant, tell } = plan;
  const { history, onClose } = place;
  const store = await startStore(place);
  const cloud = await startCloud({ ...place, nodes: cast.nodes, seed, plant, store });
  const operator = await connect({ url: (await cloud.openLink()).relayUrl, token: cloud.token });
  onClose(() => operator.close());
  const ground = { ...place, cloud, operator };

  const names = await times(cast.agents, (n) => `site-${n}`);
  const streams = [
    ...SHARED_STREAMS,
    SERVICE_STREAM,
    ...names.flatMap((name) => [`devices/${name}/readings`, `devices/${name}/results`]),
  ];
  const devices = await Promise.all(names.map((name) => startDevice(name, ground)));
  const users = await startUsers(plan, ground, streams);
  const editors = cast.editors ? await startEditors(cast.editors, ground) : undefined;
  place.logs = () => [...cloud.nodes.map(({ log }) => log), ...devices.map(({ log }) => log())].join("\n");

  let isCommanding = true;
  onClose(() => (isCommanding = false));
  const commanding = devices.map(async (device) => {
    for (; isCommanding; await pause(300)) await device.sendCommand();
    // After the last fault, since it is a command that makes an agent look for results that the store has lost.
    await until("a last command to be queued", () => device.sendCommand(28_000));
  });

  const random = seeded(seed);
  const links = [...[...users, ...devices].map(({ link }) => link), ...(editors?.links ?? [])];
  const faults = faultsOf({ random, cloud, store, users, devices, links, history });
  const usual = Object.keys(faults).filter((name) => name !== PLANTED_LOSS && name !== FAILOVER);
  const round = [
    ...(plan.faults ?? usual),
    ...(plan.failovers ? [FAILOVER] : []),
    ...(plant.includes("lost") ? [PLANTED_LOSS] : []),
  ];
  const struck = {};
  const began = Date.now();
  for (
    let due = random.shuffled(round), count = 0;
    count < round.length || Date.now() - began < seconds * 1000;
    count++
  ) {
    if (due.length === 0) due = random.shuffled(round);
    const name = due.pop();
    await pause(random.between(100, 900));
    tell(`${((Date.now() - began) / 1000).toFixed(1).padStart(6)} s  ${name}`);
    await faults[name]();
    struck[name] = (struck[name] ?? 0) + 1;
  }

  isCommanding = false;
  await Promise.all(commanding);
  await settle({ operator, users, devices, editors, streams, history });
  return { struck, seconds: Math.round((Date.now() - began) / 1000) };
}

/** Runs one campaign on loopback, and judges it. It throws if a party gets stuck. */
export async function soak(options = {}) {
  const history: History = { writes: [], views: [], final: {}, runs: [], notices: [], lags: [] };
  const folder = mkdtempSync(join(tmpdir(), "skerry-soak-"));
  const endings = [() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 })];
  const place = { history, folder, onClose: (end) => void endings.push(end), logs: () => "" };
  const stopped = new Promise((_, reject) =>
    options.signal?.addEventListener("abort", () => reject(new Error("Stopped."))),
  );
  try {
    return {
      ...(await Promise.race([run({ ...DEFAULTS, ...options }, place), stopped])),
      ...check(history),
      history,
      logs: place.logs(),
    };
  } catch (error) {
    throw Object.assign(error, { history, logs: place.logs() });
  } finally {
    while (endings.length > 0) await endings.pop()();
  }
}
