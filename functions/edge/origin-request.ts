import type { CloudFrontRequest, CloudFrontRequestEvent, CloudFrontResultResponse } from "aws-lambda";
import { sendTo, type Backend } from "./backend.js";
import { BUILDS_PATH, GATED_VERSION, HEADERS, SHARED_VERSION, type DeployedSite } from "./distribution.js";
import { headerOf, isRead, recordOf, setHeader, uncachedResponse, unescaped } from "./message-parts.js";
import { defaultVersion, type Folder } from "./site-config.js";

type Outcome = CloudFrontRequest | CloudFrontResultResponse;

// Whatever resolves such a path would leave the version's prefix, and reach another version's files.
const climbs = (uri: string): boolean => /(^|[/\\]|%2f|%5c)(\.|%2e){2}($|[/\\;]|%2f|%5c)/i.test(uri);
const badPath = (): Outcome => uncachedResponse(400, 'A path may not hold "..".\n');

export const gatedBackendOf = (target: string): Backend =>
  JSON.parse(Buffer.from(target, "base64url").toString()) as Backend;

function toBackend(request: CloudFrontRequest, backend: Backend): Outcome {
  if (backend.path && climbs(request.uri)) return badPath();
  sendTo(request, backend);
  return request;
}

/** Changes the path alone: a function cannot describe a bucket behind origin access control. */
function toBucket(request: CloudFrontRequest, key: string): Outcome {
  if (!isRead(request)) return uncachedResponse(405, "Files can only be read.\n", { allow: "GET, HEAD" });
  if (climbs(key)) return badPath();
  // S3 reads "+" as a space, and takes parameters and x-amz-* headers as orders.
  request.uri = key.replaceAll("+", "%2B");
  request.querystring = "";
  for (const name of Object.keys(request.headers))
    if (/^(x-amz-|authorization$|cookie$)/.test(name)) delete request.headers[name];
  return request;
}

function toFolder(request: CloudFrontRequest, folder: Folder, build: string, pages: Set<string>): Outcome {
  const { uri, querystring } = request;
  const path = unescaped(uri);
  let file = uri.endsWith("/") ? `${uri}index.html` : uri;
  if (pages.has(`${path}.html`)) file = `${uri}.html`;
  else if (pages.has(`${path}/index.html`) && isRead(request))
    return uncachedResponse(302, "", { location: `${uri}/${querystring && `?${querystring}`}` });
  else if (folder.fallback && !/\.[^/]*$/.test(path) && !pages.has(unescaped(file)))
    file = encodeURI(folder.fallback.replace(/^(\.?\/)?/, "/"));
  return toBucket(request, BUILDS_PATH + build + file);
}

/** Sends a request that missed the cache to the version that viewer-request chose. */
export function originRequestHandler({
  site,
  builds,
}: DeployedSite): (event: CloudFrontRequestEvent) => Promise<Outcome> {
  const versions = new Map(Object.entries(site.versions));
  const pages = new Map(Object.entries(builds).map(([name, build]) => [name, new Set(build.pages)]));

  return async (event) => {
    const { request } = recordOf(event);
    const { headers } = request;
    let name = headerOf(headers, HEADERS.version) ?? "";
    let target = headerOf(headers, HEADERS.target);
    setHeader(headers, HEADERS.target, undefined);
    setHeader(headers, HEADERS.cookies, undefined);

    if (name === SHARED_VERSION) return toBucket(request, request.uri);
    if (name === GATED_VERSION && target) return toBackend(request, gatedBackendOf(target));
    if (!versions.has(name)) {
      // While a deployment spreads, the other function may know other versions. The mark keeps this uncached.
      [name, target] = [defaultVersion(site), undefined];
      setHeader(headers, HEADERS.gate, "1");
    }
    const version = versions.get(name) as Folder | Backend;
    if ("domainName" in version) return toBackend(request, version);
    return toFolder(request, version, target ?? builds[name]?.id ?? "", pages.get(name) ?? new Set());
  };
}
