/** A regional function's log and metrics. */
import { createLogger, jsonLine } from "../../../functions/logger.js";
import type { Logger } from "../../../functions/ports.js";
import { required } from "./environment.js";
import { EmbeddedMetrics, NAMESPACE } from "./metrics.js";

export const metrics = new EmbeddedMetrics(NAMESPACE, {
  app: required("SKERRY_APP"),
  stage: required("SKERRY_STAGE"),
});

export const log: Logger = createLogger((record) => {
  // Handlers answer their own faults, so Lambda's count of errors does not see them.
  if (record.level === "error") metrics.count("LoggedErrors", {});
  if (record.level !== "debug") process.stdout.write(`${jsonLine(record)}\n`);
});

/** Makes a handler write its metrics before Lambda freezes it. */
export function measured<Event, Result>(handler: (event: Event) => Promise<Result>): typeof handler {
  return (event) => handler(event).finally(() => metrics.flush());
}
