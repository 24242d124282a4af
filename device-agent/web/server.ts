import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { httpStatus, messageOf, SkerryError } from "../../shared/protocol/errors.js";
import type { Agent } from "../agent.js";
import { systemCode } from "../files/faults.js";
import type { Part } from "../part.js";
import { createApi, type Endpoint, type WebHost } from "./api.js";
import { loadPages, PAGE_POLICY, type Page } from "./pages.js";

const DEFAULT_PORT = 5000;
// Not a cookie, which every other port of loopback would be sent, nor Authorization, which a tunnel takes.
const SESSION_HEADER = "x-skerry-session";
// The largest profile, in base64.
const [LOGIN_BYTES, BODY_BYTES] = [4096, 14 * 2 ** 20];

const HEADERS = {
  "content-security-policy": PAGE_POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

const json = (value: unknown): Page => ({
  type: "application/json",
  body: Buffer.from(JSON.stringify(value ?? {})),
});

async function readBody(request: IncomingMessage, maxBytes: number): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    if ((size += chunk.length) <= maxBytes) chunks.push(chunk);
  }
  if (size > maxBytes) throw new SkerryError("limit_exceeded", `The request is over ${maxBytes} bytes.`);
  try {
    // Another site's form cannot send this type.
    if (!request.headers["content-type"]?.startsWith("application/json")) throw new Error("wrong type");
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch (cause) {
    throw new SkerryError("invalid_input", "The request must be JSON, of type application/json.", { cause });
  }
}

/** The part "web": the device's own pages and their API, on loopback. */
export class WebServer implements Part {
  readonly name = "web";
  readonly #server = createServer((request, response) => void this.#serve(request, response));
  readonly #pages = loadPages();
  readonly #api: Map<string, Endpoint>;

  constructor(
    private readonly agent: Agent,
    private readonly host: WebHost,
  ) {
    this.#api = createApi(agent, host);
  }

  async start(): Promise<void> {
    const port = this.agent.config.web?.port ?? DEFAULT_PORT;
    await once(this.#server.listen(port, "127.0.0.1"), "listening").catch((cause: unknown) => {
      const why = systemCode(cause) === "EADDRINUSE" ? "it is in use" : messageOf(cause);
      const message = `Cannot listen on port ${port}: ${why}. Choose another in web.port.`;
      throw new SkerryError("invalid_config", message, { cause });
    });
  }

  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  status(): { port: number | undefined } {
    return { port: (this.#server.address() as AddressInfo | null)?.port };
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const over = new AbortController();
    response.on("close", () => over.abort());
    const { type, body } = await this.#answer(request, over.signal).catch((error: unknown) => {
      const code = error instanceof SkerryError ? (error as SkerryError).code : "internal";
      response.statusCode = httpStatus(code);
      return json({ error: { code, message: messageOf(error) } });
    });
    response.writeHead(response.statusCode, {
      ...HEADERS,
      "content-type": type,
      "content-length": body.length,
    });
    response.end(body);
  }

  async #answer(request: IncomingMessage, signal: AbortSignal): Promise<Page> {
    this.#checkCaller(request);
    const method = request.method === "HEAD" ? "GET" : request.method;
    const path = request.url?.split("?")[0] ?? "";
    const page = method === "GET" ? this.#pages.get(path) : undefined;
    if (page) return page;
    const endpoint = path.startsWith("/api/") ? this.#api.get(`${method} ${path.slice(5)}`) : undefined;
    if (!endpoint) throw new SkerryError("not_found", "There is no such page.");
    const session = String(request.headers[SESSION_HEADER] ?? "");
    const isLogin = path === "/api/login";
    if (!isLogin) await this.host.logins.check(session);
    const body = method === "POST" ? await readBody(request, isLogin ? LOGIN_BYTES : BODY_BYTES) : undefined;
    signal.throwIfAborted();
    return json(await endpoint({ body, session, signal }));
  }

  /** Any port is accepted, since `ssh -L` changes it. Another name is how DNS rebinding would get in. */
  #checkCaller({ headers: { host = "", origin } }: IncomingMessage): void {
    if (!/^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i.test(host)) {
      throw new SkerryError("forbidden", "This app answers only as 127.0.0.1 or localhost.");
    }
    if (origin === undefined || origin === `http://${host}`) return;
    if (!this.agent.config.web?.origins?.includes(origin)) {
      throw new SkerryError(
        "forbidden",
        'Pages of another origin are refused, unless "web.origins" lists it.',
      );
    }
  }
}
