import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream";
import type { CloudFrontOrigin, CloudFrontRequest } from "aws-lambda";
import { v4 as uuid } from "uuid";
import type { Behaviour, DistributionRules } from "../../../functions/edge/distribution.js";
import { isRead, setHeader } from "../../../functions/edge/message-parts.js";
import { matcher } from "../../../functions/edge/wildcards.js";
import type { Logger } from "../../../functions/ports.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import { fromBucket } from "./bucket-origin.js";
import { Cache, cacheKey, ttlSeconds } from "./cache.js";
import { REQUEST_BYTES, URL_CHARACTERS } from "./contract.js";
import { CustomOrigins } from "./custom-origin.js";
import { VIA, forwarded } from "./forwarding.js";
import { Refusal, discard, fromRaw, isUnchanged, sizeOf, textReply, toRaw, type Reply } from "./messages.js";
import { Triggers, type EdgeFunctions } from "./triggers.js";

export interface CloudFrontOptions {
  rules: DistributionRules;
  functions: EdgeFunctions;
  /** The folder that stands in for the bucket. */
  bucketDir: string;
  /** The port of the HTTP API, on 127.0.0.1. */
  apiPort: number;
  log: Pick<Logger, "error">;
}

/** What X-Cache reports. */
type Source = "Hit" | "Miss" | "LambdaGeneratedResponse" | "Error";

function requestOf({ url = "", method = "GET", rawHeaders, socket }: IncomingMessage): CloudFrontRequest {
  const headers = fromRaw(rawHeaders);
  if (url.length >= URL_CHARACTERS)
    throw new Refusal(414, `A URL must stay under ${URL_CHARACTERS} characters.`);
  if (url.length + sizeOf(headers) > REQUEST_BYTES)
    throw new Refusal(494, `The request line and headers may have ${REQUEST_BYTES} bytes.`);
  const [, uri, querystring = ""] = url.match(/^(\/[^?#]*)(?:\?([^#]*))?$/) ?? [];
  if (!uri) throw new Refusal(400, 'The request\'s target must start with "/", and hold no "#".');
  const clientIp = socket.remoteAddress?.replace(/^::ffff:/, "") ?? "127.0.0.1";
  return { clientIp, method, uri, querystring, headers };
}

function send(reply: Reply, source: Source, response: ServerResponse): void {
  const { status, headers, body } = reply;
  const isEmpty = status === 204 || status === 304;
  setHeader(headers, "transfer-encoding", undefined);
  if (isEmpty) setHeader(headers, "content-length", undefined);
  else if (Buffer.isBuffer(body)) setHeader(headers, "content-length", String(body.length));
  setHeader(headers, "x-cache", `${source} from cloudfront`);
  setHeader(headers, "via", VIA);
  response.writeHead(status, toRaw(headers));
  if (Buffer.isBuffer(body)) return void response.end(body);
  if (!headers["content-length"]) response.flushHeaders();
  // On a failure of either side both are destroyed, so a viewer never takes a cut body for a whole one.
  pipeline(body, response, () => {});
}

/** A CloudFront distribution with Lambda@Edge, as AWS's documentation describes them. */
export class LocalCloudFront {
  private readonly cache = new Cache();
  private readonly customOrigins = new CustomOrigins();
  private readonly origins: Record<Behaviour["origin"], CloudFrontOrigin>;

  constructor(private readonly options: CloudFrontOptions) {
    const common = { path: "", customHeaders: {} };
    const timeouts = { readTimeout: 60, keepaliveTimeout: 5, sslProtocols: ["TLSv1.2"] };
    this.origins = {
      api: {
        custom: { ...common, ...timeouts, domainName: "127.0.0.1", port: options.apiPort, protocol: "http" },
      },
      bucket: { s3: { ...common, domainName: "site.s3.localhost", authMethod: "none" } },
    };
  }

  handle(incoming: IncomingMessage, response: ServerResponse): void {
    const gone = new AbortController();
    response.on("close", () => response.writableFinished || gone.abort());
    this.answer(incoming, gone.signal)
      .then(([reply, source]) => send(reply, source, response))
      .catch((error: unknown) => {
        if (gone.signal.aborted) return;
        const status = error instanceof Refusal ? error.status : 502;
        if (status >= 500) this.options.log.error(messageOf(error), { path: incoming.url?.split("?")[0] });
        if (response.headersSent) response.destroy();
        else send(textReply(status, messageOf(error)), "Error", response);
      });
  }

  close(): void {
    this.customOrigins.close();
  }

  private async answer(incoming: IncomingMessage, gone: AbortSignal): Promise<[Reply, Source]> {
    const { rules, functions, bucketDir } = this.options;
    const received = requestOf(incoming);
    const behaviour = rules.behaviours.find(({ pathPattern }) => matcher(pathPattern)(received.uri));
    if (!behaviour) throw new Refusal(404, "No behaviour of the distribution matches this path.");
    const triggers = new Triggers(
      Object.fromEntries(behaviour.triggers.map((name) => [name, functions[name]])),
      {
        distributionDomainName: "local.cloudfront.net",
        distributionId: "LOCAL",
        requestId: uuid(),
      },
    );

    const request = await triggers.onRequest("viewer-request", received);
    if ("status" in request) return [request, "LambdaGeneratedResponse"];

    const policy = isRead(request) ? behaviour.cache : undefined;
    const key = policy ? cacheKey(policy, request) : "";
    let reply = policy && this.cache.get(key, request.headers);
    let originStatus = reply?.status ?? 0;
    const source = reply ? "Hit" : "Miss";

    if (!reply) {
      const outgoing = forwarded(request, behaviour, this.origins[behaviour.origin]);
      const routed = await triggers.onRequest("origin-request", outgoing);
      if ("status" in routed) [reply, originStatus] = [routed, routed.status];
      else {
        const custom = routed.origin?.custom;
        const fetched = await (custom
          ? this.customOrigins.fetch(routed, custom, incoming, gone)
          : fromBucket(bucketDir, routed));
        // A viewer who hangs up is no error of the origin's.
        if (gone.aborted) discard(fetched);
        gone.throwIfAborted();
        if (behaviour.forward === "cache-key" && !behaviour.cache?.cookies.length)
          setHeader(fetched.headers, "set-cookie", undefined);
        [reply, originStatus] = [
          await triggers.onResponse("origin-response", routed, fetched),
          fetched.status,
        ];
      }
      const ttl = policy && request.method === "GET" ? ttlSeconds(reply, policy, rules.errorCaching) : 0;
      if (ttl > 0) reply = this.cache.fill(key, reply, ttl * 1000);
    }

    if (policy && reply.status === 200 && isUnchanged(request.headers, reply.headers)) {
      // Reading the body to its end lets the cache keep it.
      if (!Buffer.isBuffer(reply.body)) reply.body.resume();
      reply = { ...reply, status: 304, body: Buffer.alloc(0) };
    }
    if (originStatus >= 400) return [reply, "Error"];
    return [await triggers.onResponse("viewer-response", request, reply), source];
  }
}
