import { readFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { join } from "node:path";
import { lookup } from "mrmime";
import { SETTINGS_FILE, consolePolicy, type ConsoleSettings } from "../../shared/console/hosting.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { CONSOLE_FOLDER } from "../bundle/console.js";
import { listenBeside } from "./listen.js";

export interface ConsoleOriginOptions {
  /** Default: the one used last with this data folder if it is free, or else any. */
  port?: number;
  /** The address that operators use. Default: the port, on loopback alone. */
  url?: string;
}

interface Surroundings extends ConsoleSettings {
  host: string;
  dataDir: string;
  /** Of the site and the tunnels, which can serve any script. */
  otherUrls: string[];
}

function faultOf({ port, url }: ConsoleOriginOptions, otherUrls: string[]): string | undefined {
  if (url === undefined) return undefined;
  if (!port) return "add --console-port with the port that it leads to";
  const covers = (other: string): boolean =>
    other === url || (other.includes("*.") && url.endsWith(other.slice(other.indexOf("*.") + 1)));
  return otherUrls.some(covers)
    ? "the console needs an origin that neither the site nor the tunnels have"
    : undefined;
}

/** Serves the operator's console. Its files are the same for everyone: all that it shows comes by the relay, for a token. */
export async function startConsoleOrigin(
  options: ConsoleOriginOptions,
  around: Surroundings,
): Promise<{ url: string; server: Server }> {
  const { app, relayUrl, dataDir } = around;
  const fault = faultOf(options, around.otherUrls);
  if (fault) throw new SkerryError("invalid_config", `--console-url: ${fault}.`);
  const guards = {
    "content-security-policy": consolePolicy(new URL(relayUrl).origin),
    "x-content-type-options": "nosniff",
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
  };

  async function contentOf(name: string): Promise<Buffer | string | undefined> {
    if (name === SETTINGS_FILE) return JSON.stringify({ app, relayUrl } satisfies ConsoleSettings);
    return /^[\w-]+\.\w+$/.test(name)
      ? readFile(join(CONSOLE_FOLDER, name)).catch(() => undefined)
      : undefined;
  }

  async function serve({ url = "/" }: IncomingMessage, response: ServerResponse): Promise<void> {
    const name = url.replace(/^\/|\?.*/g, "") || "index.html";
    const content = await contentOf(name);
    if (content === undefined)
      response.writeHead(404, { ...guards, "content-type": "text/plain" }).end("Not found.\n");
    else
      response
        .writeHead(200, { ...guards, "content-type": lookup(name) ?? "application/octet-stream" })
        .end(content);
  }

  const server = createServer((request, response) => void serve(request, response));
  const host = options.url ? around.host : "127.0.0.1";
  const port = await listenBeside(server, "console", { port: options.port, host, dataDir });
  return { url: options.url ?? `http://127.0.0.1:${port}`, server };
}
