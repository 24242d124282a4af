import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { findProgram } from "../../scripts/programs.js";
import { freePort, launch } from "./processes.js";

/**
 * Starts a real redis-server on loopback that syncs every write. The caller stops it.
 * `args` may be a function, for arguments that must be chosen again if a port turns out to be taken.
 */
export async function startRedis(args: string[] | (() => Promise<string[]>) = []) {
  const folder = mkdtempSync(join(tmpdir(), "skerry-redis-"));
  const durable = ["--save", "", "--appendonly", "yes", "--appendfsync", "always"];
  let server, port, extra;
  async function boot() {
    const place = ["--bind", "127.0.0.1", "--port", String(port), "--dir", folder];
    server = launch(findProgram("redis-server"), [...place, ...durable, ...extra]);
    await server.waitFor(/Ready to accept connections/);
  }
  for (let attempt = 1; ; attempt++) {
    port = await freePort();
    extra = Array.isArray(args) ? args : await args();
    try {
      await boot();
      break;
    } catch (error) {
      if (attempt === 5 || !/already in use/.test(error.message)) throw error;
    }
  }
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    /** Runs one command on a connection of its own. */
    async command(name, ...parameters) {
      const client = new Redis({ host: "127.0.0.1", port, protocol: 2, maintNotifications: "disabled" });
      return client.call(name, ...parameters).finally(() => client.disconnect());
    },
    kill: () => server.kill(),
    restart: boot,
    async stop() {
      await server.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Starts a real cluster of three primaries, each with the further arguments that `args` gives. The caller stops it. */
export async function startRedisCluster(args = async () => []) {
  const clustered = async () => [
    "--cluster-enabled",
    "yes",
    "--cluster-port",
    String(await freePort()),
    ...(await args()),
  ];
  const nodes = await Promise.all([0, 1, 2].map(() => startRedis(clustered)));
  for (const [i, node] of nodes.entries()) {
    await node.command(
      "CLUSTER",
      "ADDSLOTSRANGE",
      Math.ceil((i * 16384) / 3),
      Math.ceil(((i + 1) * 16384) / 3) - 1,
    );
    const [, busPort] = await node.command("CONFIG", "GET", "cluster-port");
    await nodes[(i + 1) % 3].command("CLUSTER", "MEET", "127.0.0.1", node.port, busPort);
  }
  for (const node of nodes) {
    while (!(await node.command("CLUSTER", "INFO")).includes("cluster_state:ok")) {
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
  }
  return { nodes, url: nodes[0].url, stop: () => Promise.all(nodes.map((node) => node.stop())) };
}
