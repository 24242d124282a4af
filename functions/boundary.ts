import { SkerryError, type WireError } from "../shared/protocol/errors.js";
import type { Logger } from "./ports.js";

/** The one place where a throw becomes what a caller sees. Only a SkerryError shows its inside. */
export function toWireError(error: unknown, log: Logger, requestId: string): WireError {
  if (error instanceof SkerryError && error.code !== "invalid_config" && isJson(error.data)) {
    if (error.code === "unavailable" || error.code === "store_full")
      log.warn(error.message, { requestId, error });
    return { code: error.code, message: error.message, data: error.data, requestId };
  }
  log.error("A request failed unexpectedly.", { requestId, error });
  return {
    code: "internal",
    message: `Something went wrong. The server's log has it under ${requestId}.`,
    requestId,
  };
}

function isJson(value: unknown): boolean {
  try {
    JSON.stringify(value);
    return true;
  } catch {
    return false;
  }
}
