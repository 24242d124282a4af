import type { CloudFrontHeaders } from "aws-lambda";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Backend } from "./backend.js";
import { gatedBackendOf } from "./origin-request.js";
import {
  GATED_VERSION,
  HEADERS,
  SHARED_VERSION,
  distributionRules,
  type DeployedSite,
} from "./distribution.js";
import { addHeader, cookieOf, headerOf, setHeader } from "./message-parts.js";
import type { Folder } from "./site-config.js";
import { VISITOR_COOKIE, versionChooser, type ViewerRequestPorts } from "./viewer-request.js";
import { matcher } from "./wildcards.js";

export interface Question {
  /** A whole address, or a path. */
  url: string;
  /** The value of the visitor's cookie. Default: a new visitor. */
  visitor?: string;
  headers?: Record<string, string>;
}

export interface Explanation {
  /** Absent where no version of the site answers. */
  version?: string;
  /** A folder, or an origin's address. */
  destination: string;
  visitor?: string;
  reasons: string[];
}

function describe(place: Folder | Backend): string {
  if ("dir" in place) return `the folder ${place.dir}`;
  const { protocol = "https", domainName, port, path = "" } = place;
  return `${protocol}://${domainName}${port ? `:${port}` : ""}${path}`;
}

/** Says where a request goes and why, by running what viewer-request runs. */
export async function explain(
  { appName, site }: Pick<DeployedSite, "appName" | "site">,
  ports: Omit<ViewerRequestPorts, "freshness">,
  question: Question,
): Promise<Explanation> {
  const address = question.url.startsWith("/") ? `https://site${question.url}` : question.url;
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address))
    throw new SkerryError(
      "invalid_input",
      'Give a path that starts with "/", or an address with http(s)://.',
    );
  const { pathname: uri, search, host } = new URL(address);
  const behaviour = distributionRules(site).behaviours.find(({ pathPattern }) => matcher(pathPattern)(uri));
  if (behaviour?.origin === "api")
    return {
      destination: "the app's HTTP API",
      reasons: [`${behaviour.pathPattern} is not part of the site.`],
    };

  const headers = Object.create(null) as CloudFrontHeaders;
  setHeader(headers, "host", host);
  if (question.visitor)
    addHeader(headers, "cookie", `${VISITOR_COOKIE}=${encodeURIComponent(question.visitor)}`);
  for (const [name, value] of Object.entries(question.headers ?? {}))
    addHeader(headers, name.toLowerCase(), value);

  const folders = Object.keys(site.versions).filter((name) => "dir" in (site.versions[name] ?? {}));
  const builds = Object.fromEntries(folders.map((name) => [name, { id: name, pages: [] }]));
  const choose = versionChooser(
    { appName, site, builds },
    { ...ports, freshness: { ttlMs: 0, waitMs: 5000 } },
  );
  const reasons: string[] = [];
  await choose({ clientIp: "", method: "GET", uri, querystring: search.slice(1), headers }, reasons);

  const [version = "", visitor, target = ""] = [HEADERS.version, HEADERS.visitor, HEADERS.target].map(
    (name) => headerOf(headers, name),
  );
  if (visitor !== cookieOf(headers, VISITOR_COOKIE))
    reasons.unshift("A visitor without an id gets a random one.");
  if (version === SHARED_VERSION) return { destination: "the built scripts", visitor, reasons };
  if (version === GATED_VERSION) return { destination: describe(gatedBackendOf(target)), visitor, reasons };
  return { version, destination: describe(site.versions[version] as Folder | Backend), visitor, reasons };
}
