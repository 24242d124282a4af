import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { SKERRY, launch } from "../support/processes.js";
import { openTcpLink } from "../support/tcp-link.js";
import { until } from "./pace.js";
import { seeded } from "./random.js";

const APP = fileURLToPath(new URL("app", import.meta.url));

/** Nodes of `skerry dev --chaos`, each a process, that share one Redis. */
export async function startCloud({ nodes: count, seed, plant, store, history, folder, onClose }) {
  const key = randomBytes(32).toString("base64url");
  const balancer = seeded(`${seed} balancer`);
  let starts = 0;

  async function startNode(index) {
    const data = join(folder, `node-${index}`);
    mkdirSync(join(data, "secrets"), { recursive: true });
    writeFileSync(join(data, "secrets/token-key"), key);
    const node = {
      port: 0,
      token: "",
      log: "",
      program: undefined,
      async start() {
        const flags = [
          "--port",
          "0",
          "--data",
          data,
          "--redis",
          store.url,
          "--chaos",
          `${seed}-${starts++}`,
          "--json",
        ];
        node.program = launch(process.execPath, [SKERRY, "dev", APP, ...flags], {
          env: { SOAK_PLANT: plant.join() },
        });
        node.program.child.stderr.on("data", (text) => {
          node.log += text;
          if (text.includes("has lost acknowledged"))
            history.notices.push({ to: "operator", at: Date.now() });
        });
        const { url, token } = JSON.parse((await node.program.waitFor(/^.*\n/))[0]);
        Object.assign(node, { port: Number(new URL(url).port), token });
      },
      kill(signal = "SIGKILL") {
        node.port = 0;
        return node.program.kill(signal);
      },
    };
    onClose(() => node.kill());
    await node.start();
    return node;
  }
  const nodes = await Promise.all(Array.from({ length: count }, (_, index) => startNode(index)));

  /** A party's own way to the cloud. Each new connection goes to any node that is up. */
  async function openLink() {
    const link = await openTcpLink(0);
    onClose(link.close);
    // While none is up, to a port of its own that closes every connection.
    const get = () => balancer.pick(nodes.filter(({ port }) => port))?.port ?? nowhere.port;
    return Object.assign(Object.defineProperty(link, "targetPort", { get }), {
      relayUrl: `ws://127.0.0.1:${link.port}/_skerry/relay`,
    });
  }
  const nowhere = Object.assign(await openTcpLink(0), { down: true });
  onClose(nowhere.close);

  const isHealthy = async ({ port }) => (await fetch(`http://127.0.0.1:${port}/_skerry/health`)).ok;
  return {
    nodes,
    url: `http://127.0.0.1:${(await openLink()).port}`,
    token: nodes[0].token,
    openLink,
    healthy: () =>
      Promise.all(nodes.map((node) => until("a node to reach the store", () => isHealthy(node)))),
  };
}
