import { createSecretKey, type KeyObject } from "node:crypto";
import type { CloudFrontRequest, CloudFrontRequestEvent, CloudFrontResultResponse } from "aws-lambda";
import * as t from "io-ts";
import jwt from "jsonwebtoken";
import { v4 as uuid } from "uuid";
import { decode } from "../../shared/codecs/decode.js";
import { integer, settings } from "../../shared/codecs/shapes.js";
import { abcloudIndex } from "./abcloud-hash.js";
import { backendCodec, backendIn, sendTo, type Backend } from "./backend.js";
import { checked, listOf } from "./checked.js";
import { echo, isEchoRequest } from "./echo.js";
import { cookieOf, parameterOf, recordOf, setHeader } from "./message-parts.js";

/** The config of abcloud-edge-proxy. At most one of `test`, `canary` and `SEOTest` may be on. */
export interface EdgeProxyConfig {
  defaultBackend: Backend;
  /** Hashed with the visitor's id or the path. Changing it reshuffles everyone. */
  salt?: string;
  /** Splits visitors evenly over `origins`. */
  test?: boolean;
  /** Splits paths evenly over `origins`. */
  SEOTest?: boolean;
  origins?: Backend[];
  /** Sends `weight` percent of visitors to `canaryBackend`. */
  canary?: boolean;
  canaryBackend?: Backend;
  /** A whole number from 0 to 100. Default 0. */
  weight?: number;
  /** Turns on devtokens: HS256 tokens whose claims are a backend. */
  JWT_SECRET_KEY?: string;
  /** Turns on /proxy-echo?echotoken=…. */
  ECHO_TOKEN?: string;
}

const NEEDS = { test: "origins", SEOTest: "origins", canary: "canaryBackend" } as const;

const configCodec = checked<EdgeProxyConfig>(
  settings(
    { defaultBackend: backendCodec },
    {
      salt: t.string,
      test: t.boolean,
      SEOTest: t.boolean,
      origins: listOf(backendCodec),
      canary: t.boolean,
      canaryBackend: backendCodec,
      weight: integer(0, 100),
      JWT_SECRET_KEY: t.string,
      ECHO_TOKEN: t.string,
    },
  ),
  (config, complain) => {
    const [mode, other] = (["test", "canary", "SEOTest"] as const).filter((name) => config[name]);
    if (!mode) return;
    if (other) complain([other], `cannot be on together with ${mode}`);
    if (config.salt === undefined) complain(["salt"], `is needed when ${mode} is on`);
    if (!(mode === "canary" ? config.canaryBackend : config.origins?.length))
      complain([NEEDS[mode]], `needs a backend when ${mode} is on`);
  },
);

function assignedBackend(config: EdgeProxyConfig, visitor: string, path: string): Backend | undefined {
  const { salt = "", origins = [], weight = 0 } = config;
  if (config.canary) return abcloudIndex(salt, visitor, 100) < weight ? config.canaryBackend : undefined;
  if (config.test || config.SEOTest)
    return origins[abcloudIndex(salt, config.test ? visitor : path, origins.length)];
  return undefined;
}

function gatedBackend({ querystring, headers }: CloudFrontRequest, key: KeyObject): Backend | undefined {
  const token = parameterOf(querystring, "devtoken") || cookieOf(headers, "devtoken");
  try {
    const claims = token && jwt.verify(token, key, { algorithms: ["HS256"] });
    return typeof claims === "object" ? backendIn(claims) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * A replacement for abcloud-edge-proxy that keeps every visitor on their backend. Attach it to the
 * origin-request trigger of a behaviour that does not cache, and forwards cookies and query strings.
 *
 * @example
 * export const handler = edgeProxy({
 *   defaultBackend: { domainName: "stable.example.com" },
 *   canaryBackend: { domainName: "next.example.com" },
 *   canary: true,
 *   weight: 5,
 *   salt: "checkout",
 * });
 */
export function edgeProxy(
  given: EdgeProxyConfig,
): (event: CloudFrontRequestEvent) => Promise<CloudFrontRequest | CloudFrontResultResponse> {
  const config = decode(configCodec, given, "edgeProxy config", "invalid_config");
  const key = config.JWT_SECRET_KEY ? createSecretKey(config.JWT_SECRET_KEY, "utf8") : undefined;

  return async (event) => {
    const { request, config: trigger } = recordOf(event);
    const requestId = uuid();
    setHeader(request.headers, "request-id", requestId);
    // Routing from there would be refused, with a 502 for every visitor.
    if (trigger?.eventType === "viewer-request" && !request.origin) {
      console.error("edgeProxy cannot choose an origin at viewer-request. Attach it to origin-request.");
      return request;
    }
    const visitor = cookieOf(request.headers, "_vq") || requestId;
    const backend = (key && gatedBackend(request, key)) ?? assignedBackend(config, visitor, request.uri);
    sendTo(request, backend ?? config.defaultBackend);
    return config.ECHO_TOKEN && isEchoRequest(request, config.ECHO_TOKEN) ? echo(request) : request;
  };
}
