import type { CloudFrontRequest, CloudFrontRequestEvent } from "aws-lambda";
import { v4 as uuid } from "uuid";
import { messageOf } from "../../shared/protocol/errors.js";
import type { Logger, Secrets } from "../ports.js";
import { assign } from "./assign.js";
import { ASSETS_PATH, GATED_VERSION, HEADERS, SHARED_VERSION, type DeployedSite } from "./distribution.js";
import { DEVTOKEN, GATE_SECRET, openDevtoken, type GateTarget } from "./gate.js";
import { lastGood, type Freshness } from "./last-good.js";
import { AS_DEPLOYED, parseLiveDocument, type WeightsSource } from "./live-weights.js";
import * as parts from "./message-parts.js";
import { PAGE_COOKIE, assignPageFile, isPageFile, pageCookieOf, routingOf } from "./page-files.js";

export const VISITOR_COOKIE = "_vq";
/** What can go into a header as it is. Any other id counts as none. */
export const VISITOR_ID = /^[\x21-\x7e]{1,128}$/;

export interface ViewerRequestPorts {
  weights: WeightsSource;
  secrets: Secrets;
  log: Pick<Logger, "warn">;
  freshness: Freshness;
}

const { cookieOf, headerOf, setHeader } = parts;
// Only names with the bundler's mark, so that a site's own /_assets/ folder keeps working.
const BUILT_ASSET = new RegExp(`^${ASSETS_PATH}[^/]+\\.sk-[A-Z0-9]{8}\\.[^/]+$`);

function isNavigation({ headers }: CloudFrontRequest): boolean {
  return (headerOf(headers, "sec-fetch-dest") ?? "document") === "document";
}

/** Chooses a request's version, and states it in headers. Given `reasons`, it adds a sentence for each step. */
export function versionChooser(
  deployed: DeployedSite,
  { weights, secrets, log, freshness }: ViewerRequestPorts,
): (request: CloudFrontRequest, reasons?: string[]) => Promise<CloudFrontRequest> {
  const { site } = deployed;
  const builds = new Map(Object.entries(deployed.builds).map(([version, { id }]) => [version, id]));
  const hasBuilds = builds.size > 0;
  const currentRouting = lastGood(
    routingOf(site, AS_DEPLOYED),
    async (signal) => routingOf(site, parseLiveDocument(await weights.read(signal))),
    freshness,
    (error) => log.warn(`The live weights cannot be read, so the last known ones apply: ${messageOf(error)}`),
  );
  const currentKeys = lastGood<string[]>(
    [],
    () => secrets.versions(GATE_SECRET),
    freshness,
    (error) => log.warn(`The gate's secret cannot be read: ${messageOf(error)}`),
  );

  /** Takes the devtoken out of the request, so that no origin and no cache key holds it. */
  async function passGate(
    request: CloudFrontRequest,
    cookies: string[],
    reasons?: string[],
  ): Promise<GateTarget | undefined> {
    const inQuery = parts.parameterOf(request.querystring, DEVTOKEN);
    const token = inQuery ?? cookieOf(request.headers, DEVTOKEN);
    request.querystring = parts.withoutParameter(request.querystring, DEVTOKEN);
    parts.keepCookies(request.headers, (name) => name !== DEVTOKEN);
    if (!token) return void cookies.push(`${DEVTOKEN}=`);
    try {
      const target = await openDevtoken(deployed, await currentKeys(Date.now()), token);
      if (inQuery) cookies.push(`${DEVTOKEN}=${token}`);
      reasons?.push("A valid devtoken overrules every experiment and canary.");
      return target;
    } catch (error) {
      reasons?.push(`The devtoken is ignored: ${messageOf(error)}`);
      return undefined;
    }
  }

  return async (request, reasons) => {
    const { headers, uri } = request;
    const nowMs = Date.now();
    const requestId = uuid();
    const known = cookieOf(headers, VISITOR_COOKIE);
    const visitor = known !== undefined && VISITOR_ID.test(known) ? known : requestId;
    const isRead = parts.isRead(request);
    const cookies: string[] = [];

    const hasToken =
      (parts.parameterOf(request.querystring, DEVTOKEN) ?? cookieOf(headers, DEVTOKEN)) != null;
    const gate = hasToken ? await passGate(request, cookies, reasons) : undefined;
    let version: string;
    let target: string | undefined;
    let watch: string | undefined;

    if (gate && "domainName" in gate) {
      version = GATED_VERSION;
      target = Buffer.from(JSON.stringify(gate)).toString("base64url");
    } else if (hasBuilds && uri.startsWith(ASSETS_PATH) && BUILT_ASSET.test(uri)) {
      version = SHARED_VERSION;
      reasons?.push("Built scripts are the same for every version's visitors.");
    } else if (gate) version = gate.version;
    else {
      const pending = currentRouting(nowMs);
      const routing = pending instanceof Promise ? await pending : pending;
      const isFile = isRead && isPageFile(uri);
      const chosen = isFile
        ? assignPageFile(routing, request, visitor, reasons)
        : assign(routing.rules, request, visitor, reasons);
      version = chosen.version;
      if (chosen.watched) watch = isFile ? "file" : String(Math.floor(nowMs / 1000));
      // A form posted from another site comes without cookies, and must not replace the visitor's id.
      if (isRead && visitor !== known) cookies.push(`${VISITOR_COOKIE}=${visitor}`);
      if (!isFile && isNavigation(request)) {
        const page = pageCookieOf(chosen);
        if (page !== cookieOf(headers, PAGE_COOKIE)) cookies.push(`${PAGE_COOKIE}=${page}`);
      }
    }

    setHeader(headers, HEADERS.version, version);
    setHeader(headers, HEADERS.target, target ?? builds.get(version));
    setHeader(headers, HEADERS.gate, gate && version !== SHARED_VERSION ? "1" : undefined);
    setHeader(headers, HEADERS.watch, watch);
    setHeader(headers, HEADERS.host, headerOf(headers, "host"));
    setHeader(headers, HEADERS.visitor, visitor);
    setHeader(headers, HEADERS.cookies, cookies.length ? cookies.join(" ") : undefined);
    setHeader(headers, "request-id", requestId);
    return request;
  };
}

/** It runs before the cache is looked at, and the headers that it writes are in the cache key. */
export function viewerRequestHandler(
  deployed: DeployedSite,
  ports: ViewerRequestPorts,
): (event: CloudFrontRequestEvent) => Promise<CloudFrontRequest> {
  const choose = versionChooser(deployed, ports);
  return (event) => choose(parts.recordOf(event).request);
}
