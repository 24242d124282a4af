import { resolve, sep } from "node:path";
import { messageOf } from "../../../shared/protocol/errors.js";
import { loadApp } from "../../bundle/app.js";
import { startRuntime } from "../../local/runtime.js";
import type { ServerFlags } from "../options.js";
import { announce, consoleLink, runtimeOptions, surviveStrayErrors } from "../serving.js";
import { stopSignal, terminalLogger } from "../terminal.js";
import { watchApp } from "../watch.js";

export async function run(dir = ".", flags: ServerFlags & { chaos?: string; json?: boolean }): Promise<void> {
  const stopped = stopSignal();
  const log = terminalLogger();
  const options = { ...runtimeOptions(dir, flags, log), chaosSeed: flags.chaos };
  const { root, dataDir } = options;
  const runtime = await startRuntime(await loadApp(root), options);
  surviveStrayErrors(log);

  /** Not every file matters: a log that is written beside the app would reload it for ever. */
  function matters(path: string): boolean {
    const folders = Object.values(runtime.cloud.app.site?.versions ?? {}).flatMap((version) =>
      "dir" in version ? resolve(root, version.dir) : [],
    );
    return (
      /\.([cm]?[jt]sx?|json|html|css)$/.test(path) || folders.some((folder) => path.startsWith(folder + sep))
    );
  }
  const stopWatching = await watchApp(root, dataDir, async (paths) => {
    if (!paths.some(matters)) return;
    try {
      await runtime.load(await loadApp(root));
      log.info("Reloaded.");
    } catch (error) {
      log.warn(`Not reloaded; the last good version goes on. ${messageOf(error)}`);
    }
  });

  const lines = [
    `${runtime.cloud.app.name} is running${flags.chaos === undefined ? "" : ` under chaos (seed ${flags.chaos})`}. Ctrl-C stops it.`,
    `  Site     ${runtime.url}`,
    `  Relay    ${runtime.relayUrl}`,
    `  Console  ${await consoleLink(runtime)}`,
    `  Calls    npx skerry call skerry.registry${dataDir === resolve(".skerry") ? "" : ` --data ${dataDir}`}`,
  ];
  await announce(runtime, dataDir, flags.json, lines.join("\n"));

  await stopped;
  await stopWatching();
  await runtime.close();
  // The app's own timers and sockets would keep the process alive.
  process.exit(0);
}
