import { SkerryError } from "../../shared/protocol/errors.js";

export interface HttpContext {
  requestId: string;
  /** The peer that API Gateway saw. For a request through the site's address, that is CloudFront. */
  sourceIp: string;
}

/** Answers with a Response, or with any other value as JSON. A thrown SkerryError gets its code's status. */
export type Endpoint = (request: Request, context: HttpContext) => Promise<unknown>;

/** Endpoints by method and path, as in "POST /_skerry/token". A final "/*" stands for one more segment. */
export type Endpoints = Record<string, Endpoint>;

/** A request's body as JSON; undefined if it is empty. */
export async function readJson(request: Request): Promise<unknown> {
  const text = await request.text();
  try {
    return text.trim() === "" ? undefined : JSON.parse(text);
  } catch (cause) {
    throw new SkerryError("invalid_input", "The request's body is not JSON.", { cause });
  }
}
