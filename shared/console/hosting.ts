/** What both hosts need to serve the operator's console, which is static files on an origin of its own. */

/** Redirects to the console from the site, which must not serve it: a site's backend can serve any script. */
export const CONSOLE_PATH = "/console/";

/** The file beside the console's page that tells it which app it is for. */
export const SETTINGS_FILE = "settings.json";

export interface ConsoleSettings {
  app: string;
  relayUrl: string;
}

/** `relayOrigin` is as "wss://host". Documents need WASM, and the terminal writes style elements. */
export function consolePolicy(relayOrigin: string): string {
  return [
    "default-src 'none'",
    "script-src 'self' 'wasm-unsafe-eval'",
    "style-src 'self' 'unsafe-inline'",
    "img-src 'self' data:",
    `connect-src 'self' ${relayOrigin}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join("; ");
}

/** A link that signs in. The token is in the fragment, which a browser never sends. */
export function signInLink(consoleUrl: string, token: string): string {
  return `${consoleUrl}/#token=${token}`;
}
