/** What CloudFront demands of a Lambda@Edge function's result. Each check throws the rule that is broken. */
import { isDeepStrictEqual } from "node:util";
import type { CloudFrontHeaders, CloudFrontRequest, CloudFrontResultResponse } from "aws-lambda";
import * as t from "io-ts";
import { backendCodec, backendFields } from "../../../functions/edge/backend.js";
import * as names from "../../../functions/edge/header-rules.js";
import { decode } from "../../../shared/codecs/decode.js";
import { matching, oneOf } from "../../../shared/codecs/shapes.js";
import { sizeOf } from "./messages.js";

export const URL_CHARACTERS = 8192;
export const REQUEST_BYTES = 32_768;
const GENERATED_BYTES = { viewer: 40 * 1024, origin: 1024 * 1024 };

const headerValue = matching(/^[\t\x20-\x7e\x80-\xff]*$/, "text without control characters");
const headersShape = t.record(
  t.string,
  t.array(t.intersection([t.type({ value: headerValue }), t.partial({ key: t.string })]), "[{ key, value }]"),
  "an object",
);
const requestShape = t.type({
  uri: matching(/^\/[\x21-\xff]*$/, 'a path that starts with "/" and has no spaces'),
  querystring: matching(/^[\x21\x22\x24-\x7e\x80-\xff]*$/, 'text without spaces, control characters or "#"'),
  headers: headersShape,
});
const responseShape = t.intersection([
  t.type({ status: matching(/^[2-5]\d\d$/, "a string from 200 to 599") }),
  t.partial({ headers: headersShape, body: t.string, bodyEncoding: oneOf("text", "base64") }),
]);

function demand(holds: unknown, rule: string): asserts holds {
  if (!holds) throw new Error(rule);
}

function checkHeaders(trigger: names.Trigger, after: CloudFrontHeaders, before: CloudFrontHeaders): void {
  for (const [name, entries] of Object.entries(after)) {
    demand(
      names.HEADER_NAME.test(name) && name === name.toLowerCase(),
      `"${name}" is no lower-case header name.`,
    );
    demand(
      entries.every(({ key = name }) => key.toLowerCase() === name),
      `The key of the header ${name} differs from its name.`,
    );
    const isCountry = trigger === "viewer-request" && name === "cloudfront-viewer-country" && !before[name];
    demand(!names.isHiddenHeader(name) && !isCountry, `The header ${name} is disallowed.`);
  }
  for (const name of names.READ_ONLY_HEADERS[trigger]) {
    const [is, was] = [after, before].map((headers) => headers[name]?.map(({ value }) => value));
    demand(isDeepStrictEqual(is, was), `The header ${name} is read-only.`);
  }
}

function checkOrigin({ origin, headers }: CloudFrontRequest): void {
  demand(origin && !origin.custom !== !origin.s3, "request.origin must hold exactly one of custom and s3.");
  const { customHeaders = {}, path } = origin.custom ?? origin.s3;
  decode(headersShape, customHeaders, "customHeaders");
  decode(backendFields.path, path, "origin path");
  const twice = Object.keys(customHeaders).find((name) => Object.hasOwn(headers, name));
  demand(!twice, `The custom header ${twice} is also in request.headers.`);
  if (!origin.custom) return;
  decode(backendCodec, origin.custom, "request.origin.custom");
  for (const name of ["port", "protocol", "readTimeout", "keepaliveTimeout", "sslProtocols"])
    demand(name in origin.custom, `request.origin.custom.${name} is missing.`);
}

export function checkRequest(
  trigger: names.Trigger,
  after: CloudFrontRequest,
  before: CloudFrontRequest,
): void {
  decode(requestShape, after, "request");
  checkHeaders(trigger, after.headers, before.headers);
  demand(after.method === before.method, "request.method is read-only.");
  demand(after.clientIp === before.clientIp, "request.clientIp is read-only.");
  const urlLength = after.uri.length + after.querystring.length;
  demand(urlLength < URL_CHARACTERS, `The path and query must stay under ${URL_CHARACTERS} characters.`);
  demand(urlLength + sizeOf(after.headers) <= REQUEST_BYTES, `The request is over ${REQUEST_BYTES} bytes.`);
  if (trigger === "origin-request") checkOrigin(after);
  else demand(!after.origin, "Only origin-request may set request.origin.");
}

/** `before` is absent for a response that a request trigger generated. Gives the body, if one was set. */
export function checkResponse(
  trigger: names.Trigger,
  after: CloudFrontResultResponse,
  before?: CloudFrontResultResponse,
): Buffer | undefined {
  decode(responseShape, after, "response");
  const { status, headers = {}, body, bodyEncoding } = after;
  checkHeaders(trigger, headers, before?.headers ?? {});
  if (trigger === "viewer-response")
    demand(status === before?.status, "viewer-response cannot change the status.");
  if (body === undefined && before) return undefined;

  demand(status !== "204" || !body, "A 204 response may not have a body.");
  demand(bodyEncoding !== "base64" || /^[A-Za-z0-9+/]*={0,2}$/.test(body ?? ""), "The body is not base64.");
  const bytes = Buffer.from(body ?? "", bodyEncoding === "base64" ? "base64" : "utf8");
  const limit = GENERATED_BYTES[trigger.startsWith("viewer") ? "viewer" : "origin"];
  demand(
    bytes.length + sizeOf(headers) <= limit,
    `A generated response may have ${limit} bytes, with headers.`,
  );
  return bytes;
}
