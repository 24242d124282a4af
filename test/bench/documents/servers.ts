import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { launch, SKERRY } from "../../support/processes.js";

export const script = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Starts Skerry on SQLite, or a peer, as a process of its own. */
export async function startServer(product, folder, atEnd) {
  writeFileSync(join(folder, "skerry.config.ts"), 'export default { name: "bench" };');
  const words =
    product === "skerry"
      ? [SKERRY, "dev", folder, "--port", "0", "--json"]
      : [script(`${product}-server.js`), folder];
  const server = launch(process.execPath, words);
  atEnd(() => server.kill());
  return { server, token: "", ...JSON.parse((await server.waitFor(/^.*\n/))[0]) };
}
