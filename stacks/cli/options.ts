import { InvalidArgumentError, Option, type Command } from "commander";

export const DEFAULT_PORT = 4700;

const UNITS_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError("Give a number from 0 to 65535.");
}

/** To milliseconds. */
export function duration(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(text) ?? [];
  const ms = Math.round(Number(amount) * (UNITS_MS[unit] ?? NaN));
  if (ms > 0) return ms;
  throw new InvalidArgumentError("Give a number and a unit, such as 500ms, 10s, 15m, 12h or 30d.");
}

export function origin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.pathname === "/") return url.origin;
  throw new InvalidArgumentError("Give an address with no path, such as https://app.example.com.");
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export interface ServerFlags {
  port: number;
  host?: string;
  url?: string;
  data?: string;
  redis?: string;
  tunnelPort?: number;
  tunnelUrl?: string;
  consolePort?: number;
  consoleUrl?: string;
}

export function serverOptions(command: Command): Command {
  return command
    .option("--port <n>", "the port to listen on; 0 picks a free one", port, DEFAULT_PORT)
    .option("--host <address>", "the address to listen on (default: 127.0.0.1)")
    .option(
      "--tunnel-port <n>",
      "the port that tunnels answer on (default: the last one used, or a free one)",
      port,
    )
    .option("--tunnel-url <url>", "the address that leads there, such as https://*.example.net", origin)
    .option(
      "--console-port <n>",
      "the port of the operator's console (default: the last one used, or a free one)",
      port,
    )
    .option(
      "--console-url <url>",
      "the address that leads there, such as https://console.example.com",
      origin,
    )
    .option("--data <dir>", "where to keep state (default: .skerry in the app's folder)")
    .addOption(new Option("--redis <url>", "keep state in Redis and not in SQLite").env("SKERRY_REDIS_URL"));
}

export interface TargetFlags {
  data?: string;
  url?: string;
  token?: string;
  stage?: string;
}

/** The flags by which a command finds a running app. See target.ts. */
export function targetOptions(command: Command): Command {
  return command
    .option("--data <dir>", "the data folder of an app running here (default: .skerry)")
    .addOption(
      new Option("--stage <name>", "a stage on AWS of the app in this folder").conflicts(["data", "url"]),
    )
    .addOption(
      new Option("--url <url>", "the site's address of an app running elsewhere")
        .argParser(origin)
        .env("SKERRY_URL"),
    )
    .addOption(new Option("--token <token>", "the token to use there").env("SKERRY_TOKEN"));
}
