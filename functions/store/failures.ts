import { SkerryError } from "../../shared/protocol/errors.js";
import type { Logger, Metrics } from "../ports.js";

/** The version of what both adapters write. */
export const STORE_FORMAT = 1;

// These messages reach clients, so hosts and paths stay in `cause`.

export function storeUnavailable(cause: unknown): SkerryError {
  return new SkerryError("unavailable", "The store did not answer. Try again.", { cause });
}

export function storeFull(cause: unknown): SkerryError {
  return new SkerryError("store_full", "The store is full, and nothing was written. Give it more room.", {
    cause,
  });
}

export function logFull(log: string, maxBytes: number | undefined): SkerryError {
  return new SkerryError(
    "store_full",
    `The stream ${log} holds its limit of ${maxBytes} bytes; nothing was written.`,
  );
}

/** Tells the operator of what only the writers and readers of these streams might otherwise learn. */
export function reportLoss({ log, metrics }: { log: Logger; metrics: Metrics }, streams: string[]): void {
  metrics.count("StoreLoss", {});
  log.error(
    "The store has lost acknowledged appends, as Redis can in a failover or without its append-only file.",
    { streams },
  );
}

export function newerFormat(found: number | string): SkerryError {
  const message = `The store has format ${found}, and this Skerry knows up to ${STORE_FORMAT}. Upgrade Skerry.`;
  return new SkerryError("invalid_config", message);
}
