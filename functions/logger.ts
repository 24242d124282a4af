import type { Logger } from "./ports.js";

export type LogLevel = "debug" | "info" | "warn" | "error";

export interface LogRecord {
  time: string;
  level: LogLevel;
  message: string;
  [field: string]: unknown;
}

/** Only these fields of an error are logged: a library may hang a command and its password on one. */
function describe(error: Error, depth = 0): object {
  const { name, message, stack, code, cause } = error as Error & { code?: unknown };
  return {
    name,
    code,
    message,
    stack,
    cause: cause instanceof Error && depth < 4 ? describe(cause, depth + 1) : undefined,
  };
}

/** A record as one line of JSON, whatever its fields hold. */
export function jsonLine(record: LogRecord): string {
  try {
    return JSON.stringify(record, (_, value: unknown) => (typeof value === "bigint" ? String(value) : value));
  } catch {
    const { time, level, message } = record;
    return JSON.stringify({ time, level, message, fields: "left out, since they are not JSON" });
  }
}

export function createLogger(
  write: (record: LogRecord) => void,
  bound: Record<string, unknown> = {},
): Logger {
  const at =
    (level: LogLevel): Logger["info"] =>
    (message, fields) => {
      const own = { time: new Date().toISOString(), level, message };
      const record: LogRecord = { ...own, ...bound, ...fields, ...own };
      for (const [name, value] of Object.entries(record))
        if (value instanceof Error) record[name] = describe(value);
      write(record);
    };
  const child: Logger["child"] = (fields) => createLogger(write, { ...bound, ...fields });
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error"), child };
}
