import type { CloudFrontRequest, CloudFrontResultResponse } from "aws-lambda";
import { isHiddenHeader, type Trigger } from "../../../functions/edge/header-rules.js";
import { within } from "../../../functions/edge/last-good.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import { checkRequest, checkResponse } from "./contract.js";
import { Refusal, discard, pick, type Reply } from "./messages.js";

export type EdgeFunctions = Partial<Record<Trigger, (event: never) => Promise<unknown>>>;

const TIMEOUT_MS = 30_000;

const shown = <M extends Pick<Reply, "headers">>(message: M): M => ({
  ...message,
  headers: pick(message.headers, (name) => !isHiddenHeader(name)),
});
/** Events and results cross a process boundary on AWS, so only JSON gets through. */
const copied = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));

/** Runs one request's edge functions as Lambda@Edge does. */
export class Triggers {
  constructor(
    private readonly functions: EdgeFunctions,
    private readonly config: { distributionDomainName: string; distributionId: string; requestId: string },
  ) {}

  /** Gives the request to go on with, or the response that the function generated. */
  async onRequest(trigger: Trigger, request: CloudFrontRequest): Promise<CloudFrontRequest | Reply> {
    if (!this.functions[trigger]) return request;
    const before = shown(request);
    return this.run(trigger, { request: before }, (result) => {
      if (!("uri" in result)) {
        const body = checkResponse(trigger, result) ?? Buffer.alloc(0);
        return { status: Number(result.status), headers: result.headers ?? {}, body };
      }
      checkRequest(trigger, result, before);
      return { ...result, headers: { ...pick(request.headers, isHiddenHeader), ...result.headers } };
    });
  }

  async onResponse(trigger: Trigger, request: CloudFrontRequest, reply: Reply): Promise<Reply> {
    if (!this.functions[trigger]) return reply;
    const response = shown({ status: String(reply.status), statusDescription: "", headers: reply.headers });
    try {
      return await this.run(trigger, { request: shown(request), response }, (result) => {
        const after = result as CloudFrontResultResponse;
        const body = checkResponse(trigger, after, response);
        if (body) discard(reply);
        return { status: Number(after.status), headers: after.headers ?? {}, body: body ?? reply.body };
      });
    } catch (error) {
      discard(reply);
      throw error;
    }
  }

  private async run<T>(
    trigger: Trigger,
    parts: object,
    accept: (result: CloudFrontRequest | CloudFrontResultResponse) => T,
  ): Promise<T> {
    const event = copied({ Records: [{ cf: { config: { ...this.config, eventType: trigger }, ...parts } }] });
    let result: unknown;
    try {
      result = copied(await within(TIMEOUT_MS, async () => this.functions[trigger]?.(event as never)));
    } catch (error) {
      throw new Refusal(503, `The ${trigger} function failed: ${messageOf(error)}`);
    }
    try {
      if (typeof result !== "object" || !result) throw new Error("It returned no request and no response.");
      return accept(result as CloudFrontRequest);
    } catch (error) {
      throw new Refusal(502, `The ${trigger} function broke a rule of Lambda@Edge: ${messageOf(error)}`);
    }
  }
}
