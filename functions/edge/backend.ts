import type { CloudFrontHeaders, CloudFrontRequest } from "aws-lambda";
import * as t from "io-ts";
import { integer, matching, oneOf, rule, settings } from "../../shared/codecs/shapes.js";
import { byName, checked, listOf, type Complain } from "./checked.js";
import { HEADER_NAME, READ_ONLY_HEADERS, isBannedCustomHeader } from "./header-rules.js";

/** A server behind CloudFront, with the parameters of a custom origin. */
export interface Backend {
  /** A host name. CloudFront takes no IP address. */
  domainName: string;
  /** Default 443, or 80 with protocol "http". */
  port?: number;
  /** Default "https". */
  protocol?: "http" | "https";
  /** Put before each request's path. Default "". */
  path?: string;
  /** Default ["TLSv1.2"]. */
  sslProtocols?: string[];
  /** In seconds. Default 5. */
  readTimeout?: number;
  /** In seconds. Default 30. */
  keepaliveTimeout?: number;
  /** In seconds, at least `readTimeout`. Default: no limit. */
  responseCompletionTimeout?: number;
  /** Sent with each request: plain strings, or CloudFront's lists of `{ key, value }`. */
  customHeaders?: Record<string, string | { key?: string; value: string }[]>;
}

const HOST_NAME = /^(?=.{1,253}$)(?![\d.]+$)[\w-]+(\.[\w-]+)*\.?$/;
const headerValue = matching(/^[\t\x20-\x7e]{0,1783}$/, "ASCII text of up to 1,783 characters");

export const backendFields = {
  port: rule<number>(
    "80, 443, or a port from 1024 to 65535",
    (port) => port === 80 || port === 443 || integer(1024, 65_535).is(port),
  ),
  protocol: oneOf("http", "https"),
  path: matching(
    /^(?=.{0,255}$)(\/[\w.~!$&'()*+,;=:@%-]+)*$/,
    'a URL-encoded path of up to 255 characters that starts with "/" and does not end with it',
  ),
  sslProtocols: listOf(oneOf<string>("SSLv3", "TLSv1", "TLSv1.1", "TLSv1.2")),
  readTimeout: integer(1, 120),
  keepaliveTimeout: integer(1, 120),
  responseCompletionTimeout: integer(0),
  customHeaders: byName(t.union([headerValue, listOf(settings({ value: headerValue }, { key: t.string }))])),
};

function customHeadersOf({ customHeaders = {} }: Backend): CloudFrontHeaders {
  return Object.fromEntries(
    Object.entries(customHeaders).map(([key, given]) => [
      key.toLowerCase(),
      typeof given === "string" ? [{ key, value: given }] : given.map((entry) => ({ key, ...entry })),
    ]),
  );
}

function checkBackend(backend: Backend, complain: Complain): void {
  const { responseCompletionTimeout, readTimeout = 5 } = backend;
  if (responseCompletionTimeout && responseCompletionTimeout < readTimeout)
    complain(["responseCompletionTimeout"], `must be 0, or at least readTimeout (${readTimeout})`);
  if (backend.sslProtocols?.length === 0) complain(["sslProtocols"], "needs at least one protocol");

  const headers = Object.entries(customHeadersOf(backend));
  for (const [name, entries] of headers) {
    const at = ["customHeaders", name];
    if (!HEADER_NAME.test(name)) complain(at, "is not a header's name");
    else if (isBannedCustomHeader(name) || READ_ONLY_HEADERS["origin-request"].includes(name))
      complain(at, "CloudFront does not allow this as a custom header");
    else if (entries.some(({ key }) => key?.toLowerCase() !== name))
      complain(at, "its key may differ from its name only in case");
  }
  const lines = headers.flatMap(([name, entries]) => entries.map(({ value }) => name + value));
  if (lines.length > 30 || lines.join("").length > 10_240)
    complain(["customHeaders"], "CloudFront allows 30 custom headers, of 10,240 characters in all");
}

export const backendCodec: t.Type<Backend> = checked<Backend>(
  settings(
    { domainName: matching(HOST_NAME, "a host name without scheme or port (not an IP address)") },
    backendFields,
  ),
  checkBackend,
);

/** The backend among a token's claims, if they describe a sound one. */
export function backendIn(claims: Record<string, unknown>): Backend | undefined {
  const names = ["domainName", ...Object.keys(backendFields)];
  const result = backendCodec.decode(Object.fromEntries(names.map((name) => [name, claims[name]])));
  return result._tag === "Right" ? result.right : undefined;
}

/** Points an origin-request event's request at a backend. */
export function sendTo(request: CloudFrontRequest, backend: Backend): void {
  const { domainName, protocol = "https", responseCompletionTimeout } = backend;
  const customHeaders = customHeadersOf(backend);
  // CloudFront answers 502 if the viewer sent a header of the same name.
  for (const name of Object.keys(customHeaders)) delete request.headers[name];
  request.headers.host = [{ key: "Host", value: domainName }];
  request.origin = {
    custom: {
      domainName,
      protocol,
      port: backend.port ?? (protocol === "http" ? 80 : 443),
      path: backend.path ?? "",
      sslProtocols: [...(backend.sslProtocols ?? ["TLSv1.2"])],
      readTimeout: backend.readTimeout ?? 5,
      keepaliveTimeout: backend.keepaliveTimeout ?? 30,
      customHeaders,
      ...(responseCompletionTimeout !== undefined && { responseCompletionTimeout }),
    },
  };
}
