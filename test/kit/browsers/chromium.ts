import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import * as t from "io-ts";
import type { Browser } from "playwright-core";
import { decode } from "../../../shared/codecs/decode.js";
import { settings } from "../../../shared/codecs/shapes.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";

export interface BrowsersOptions {
  /** Default: SKERRY_CHROMIUM, or else Chromium or Chrome on PATH. */
  executablePath?: string;
  /** Names that pages may reach beside loopback's, such as "*.staging.example.com". Default: none. */
  allowHosts?: string[];
  /** Default true. */
  headless?: boolean;
  /** A browser that runs already: the ws:// address of a Playwright server, or Chromium's debugging address. */
  remote?: string;
}

const Options = settings(
  {},
  { executablePath: t.string, allowHosts: t.array(t.string), headless: t.boolean, remote: t.string },
);

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe"];
const ON_MACOS = ["Chromium", "Google Chrome"].map(
  (name) => `/Applications/${name}.app/Contents/MacOS/${name}`,
);

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-proxy-server",
];

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function findChromium(given = process.env.SKERRY_CHROMIUM): string {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  const usual = [...NAMES.flatMap((name) => folders.map((folder) => join(folder, name))), ...ON_MACOS];
  const found = (given ? [given] : usual).find(isProgram);
  if (found) return found;
  const fault = given ? `${given} is not a program` : "Chromium is not on PATH";
  throw new SkerryError(
    "invalid_config",
    `${fault}. Give Chromium's path in SKERRY_CHROMIUM or executablePath.`,
  );
}

/**
 * A Playwright browser. One that is started here resolves no name but loopback's, so it cannot call home.
 *
 * @internal
 */
export async function launchChromium(options: BrowsersOptions = {}): Promise<Browser> {
  const {
    executablePath,
    allowHosts = [],
    headless,
    remote,
  } = decode(Options, options, "options for startBrowsers");
  const { chromium } = await import("playwright-core").catch((cause: unknown) => {
    throw new SkerryError(
      "invalid_config",
      "Browser tests need playwright-core. Run: npm install -D playwright-core",
      { cause },
    );
  });
  if (remote === undefined) {
    const reachable = ["127.0.0.1", "localhost", ...allowHosts].map((host) => `EXCLUDE ${host}`);
    const rules = ["MAP *.localhost 127.0.0.1", "MAP * ~NOTFOUND", ...reachable].join(", ");
    const args = [...QUIET, `--host-resolver-rules=${rules}`];
    return chromium.launch({ executablePath: findChromium(executablePath), headless, args });
  }
  // A Playwright server carries its pages' loopback traffic back here, so they reach a local stack.
  const connecting = /^http|\/devtools\/browser\//.test(remote)
    ? chromium.connectOverCDP(remote)
    : chromium.connect(remote, { exposeNetwork: "<loopback>", timeout: 30_000 });
  return connecting.catch((cause: unknown) => {
    const [why] = messageOf(cause).split("\n");
    throw new SkerryError(
      "unavailable",
      `Cannot reach the remote browser (${why}). Start it, or correct "remote".`,
      { cause },
    );
  });
}
