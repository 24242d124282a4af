import { startRedis } from "../support/redis.js";
import { openTcpLink } from "../support/tcp-link.js";
import { until } from "./pace.js";

const infoOf = async (redis, field) =>
  new RegExp(`^${field}:(.*)`, "m").exec(await redis.command("INFO", "replication"))?.[1];

/** A Redis primary that syncs every write, behind a link that stands for its name. */
export async function startStore({ onClose }) {
  const servers = new Set<{ stop() }>();
  onClose(() => Promise.all([...servers].map((server) => server.stop())));
  async function startServer(args = []) {
    const server = await startRedis(["--repl-diskless-sync-delay", "0", ...args]);
    servers.add(server);
    return server;
  }
  let primary = await startServer();
  const link = await openTcpLink(primary.port);
  onClose(link.close);

  return {
    link,
    url: `redis://127.0.0.1:${link.port}`,

    async crash(meanwhile) {
      await primary.kill();
      await meanwhile();
      await primary.restart();
    },

    /** Turns the append-only file off, which is the mistake that the manual warns of. A restart turns it on. */
    stopSyncing: () => primary.command("CONFIG", "SET", "appendonly", "no"),

    /** Lets a replica catch up, cuts it off during `lagging`, kills the primary, and promotes the replica. */
    async failOver(lagging) {
      const feed = await openTcpLink(primary.port);
      try {
        const replica = await startServer(["--replicaof", "127.0.0.1", String(feed.port)]);

        await until(
          "the replica to connect",
          async () => (await infoOf(replica, "master_link_status")) === "up",
        );
        await until("the replica's file", async () =>
          /aof_rewrite_in_progress:0[^]*aof_rewrite_scheduled:0/.test(
            await replica.command("INFO", "persistence"),
          ),
        );
        const from = Date.now();
        const written = Number(await infoOf(primary, "master_repl_offset"));
        await until(
          "the replica to catch up",
          async () => Number(await infoOf(replica, "slave_repl_offset")) >= written,
        );
        feed.down = true;
        feed.cut();
        await lagging();
        await primary.stop();
        servers.delete(primary);
        const lag = { from, until: Date.now() };
        await replica.command("REPLICAOF", "NO", "ONE");
        // Its command line still names a primary, which a restart would go back to.
        primary = {
          ...replica,
          restart: () => replica.restart().then(() => replica.command("REPLICAOF", "NO", "ONE")),
        };
        link.targetPort = replica.port;
        return lag;
      } finally {
        feed.close();
      }
    },
  };
}
