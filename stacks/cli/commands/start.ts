import { createLogger, jsonLine } from "../../../functions/logger.js";
import { LONGEST_CALL_MS } from "../../../shared/protocol/limits.js";
import { loadApp } from "../../bundle/app.js";
import { startRuntime } from "../../local/runtime.js";
import { environmentSecrets } from "../../local/secrets.js";
import type { ServerFlags } from "../options.js";
import { runtimeOptions, surviveStrayErrors } from "../serving.js";
import { recordAddress } from "../target.js";
import { stopSignal } from "../terminal.js";

// Frames are not billed here, so a client can work on these while the rest are made. Making this many takes about
// as long as sending a frame.
const REPLIES_PER_PUSH = 32;

export async function run(dir = ".", flags: ServerFlags): Promise<void> {
  const stopped = stopSignal();
  const log = createLogger(
    (record) => void (record.level === "debug" || process.stdout.write(`${jsonLine(record)}\n`)),
  );
  const given = runtimeOptions(dir, flags, log);
  const options = {
    ...given,
    tunnels: { ...given.tunnels, isStreaming: true },
    anyHost: true,
    repliesPerPush: REPLIES_PER_PUSH,
    secrets: environmentSecrets(process.env),
  };
  const runtime = await startRuntime(await loadApp(options.root), options);
  surviveStrayErrors(log);
  const { url, relayUrl, consoleUrl } = runtime;
  recordAddress(options.dataDir, { app: runtime.cloud.app.name, url, relayUrl });
  log.info("Listening.", { url, relayUrl, consoleUrl });

  await stopped;
  log.info("Draining.");
  await runtime.close(LONGEST_CALL_MS);
  log.info("Stopped.");
  process.exit(0);
}
