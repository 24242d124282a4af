import { createHash } from "node:crypto";
import { SkerryError } from "../../shared/protocol/errors.js";
import { WHOLE_MESSAGE_BYTES, fits, split } from "../../shared/protocol/frames.js";
import { toJson } from "../../shared/protocol/json.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Reply } from "../../shared/protocol/messages.js";
import { toWireError } from "../boundary.js";
import type { Cloud } from "../cloud.js";
import type { PushOutcome } from "../ports.js";
import type { CallOrigin } from "../rpc/call.js";
import { SMALL_REPLY_BYTES, UNSENT_REPLY_BYTES } from "./courier.js";

const digestOf = (message: string): string =>
  createHash("sha256").update(message).digest("base64url").slice(0, 16);

/** One invocation's replies to its connection. Each leaves as soon as it is ready. */
export class Exchange {
  readonly connectionId: string;
  readonly #deliveries: Promise<PushOutcome>[] = [];

  constructor(
    private readonly cloud: Cloud,
    readonly origin: CallOrigin & { connectionId: string },
    readonly requestId: string,
  ) {
    this.connectionId = origin.connectionId;
  }

  ok(id: number, valueJson?: string): void {
    this.#send(id, `{"t":"ok","id":${id}${valueJson === undefined ? "" : `,"value":${valueJson}`}}`);
  }

  /** Throws if a call should not start, since its result could not be sent. */
  checkRoom(): void {
    if (!this.cloud.courier.isBackedUp(this.connectionId)) return;
    throw new SkerryError(
      "throttled",
      "This connection has yet to take its earlier results. Make fewer large calls at once.",
    );
  }

  /** A call's result, unless the connection has backed up while the call ran. */
  result(id: number, valueJson?: string): void {
    if (valueJson && valueJson.length > SMALL_REPLY_BYTES && this.cloud.courier.isBackedUp(this.connectionId))
      throw limitExceeded("What this connection has yet to take", "unsentReplyBytes", UNSENT_REPLY_BYTES);
    this.ok(id, valueJson);
  }

  received(id: number, index: number): void {
    this.#send(id, JSON.stringify({ t: "received", id, index } satisfies Reply));
  }

  progress(id: number, n: number, value: unknown): void {
    const message = toJson({ t: "progress", id, n, value } satisfies Reply);
    if (!fits(message)) {
      throw limitExceeded("A progress report", "frameBytes", WHOLE_MESSAGE_BYTES);
    }
    if (!this.cloud.courier.isBackedUp(this.connectionId)) this.#send(id, message);
  }

  fail(id: number | undefined, cause: unknown, type: "error" | "refused" = "error"): void {
    const error = toWireError(
      cause,
      this.cloud.log,
      id === undefined ? this.requestId : `${this.requestId}/${id}`,
    );
    this.#send(id ?? 0, JSON.stringify({ t: type, id, error }));
  }

  /** Resolves when every reply so far has been posted or given up, and says whether all were posted. */
  async sent(): Promise<boolean> {
    return (await Promise.all(this.#deliveries)).every((outcome) => outcome === "sent");
  }

  #send(id: number, message: string): void {
    const delivery = this.cloud.courier.reply(this.connectionId, split(id, message, digestOf));
    if (delivery !== this.#deliveries.at(-1)) this.#deliveries.push(delivery);
  }
}
