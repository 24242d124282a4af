import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { createAccess } from "../../../functions/auth/access.js";
import { createTokens } from "../../../functions/auth/tokens.js";
import { SKERRY, launch } from "../../support/processes.js";

const here = (file) => fileURLToPath(new URL(file, import.meta.url));
const KEY = "a key for this benchmark alone, long enough";
const PROBE = ["--expose-gc", "--import", here("memory-probe.js")];

export const benchToken = () =>
  createAccess(createTokens("bench", { versions: async () => [KEY] })).issue({
    subject: "bench",
    permissions: ["call:bench.*", "read:bench/**", "append:bench/**"],
    ttlMs: 3_600_000,
  });

/** Starts a product's server in a process of its own. Skerry is `skerry start`, on SQLite unless given Redis. */
export async function startServer(product, redisUrl = "", command = "start") {
  const data = mkdtempSync(join(tmpdir(), "skerry-bench-"));
  const skerry = [
    SKERRY,
    ...(command === "dev" ? ["dev", "--json"] : ["start"]),
    here("app"),
    "--port",
    "0",
    "--data",
    data,
    ...(redisUrl ? ["--redis", redisUrl] : []),
  ];
  const args = product === "skerry" ? skerry : [here("peer-server.js"), product];
  const server = launch(process.execPath, [...PROBE, ...args], { env: { SKERRY_TOKEN_KEY: KEY } });
  const [url] = await server.waitFor(/ws:[^"\n]+(?=["\n])/);
  const token = command === "dev" ? JSON.parse((await server.waitFor(/^.*\n/))[0]).token : await benchToken();
  return {
    /** Runs a load in another process, and `during` before that process's connections end. */
    async load(scenario, size, during = async () => ({})) {
      const task = JSON.stringify({ product, url, token, scenario, size });
      const load = launch(process.execPath, [here("load.js"), task]);
      try {
        return { ...JSON.parse((await load.waitFor(/^.*\n/))[0]), ...(await during()) };
      } finally {
        await load.kill();
      }
    },
    async residentBytes() {
      server.stdout = "";
      server.child.kill("SIGUSR2");
      return Number((await server.waitFor(/resident (\d+)\n/))[1]);
    },
    async stop() {
      await server.kill();
      rmSync(data, { recursive: true, force: true });
    },
  };
}
