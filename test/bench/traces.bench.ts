import { withScratch } from "./agent/site.js";
import { startServer } from "./documents/servers.js";
import { replayTraces } from "./documents/traces.js";

export default () =>
  withScratch(async (folder, atEnd) => replayTraces(await startServer("skerry", folder, atEnd), atEnd));
