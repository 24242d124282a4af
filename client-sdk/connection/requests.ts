import { backoffMs } from "../../shared/flow/timing.js";
import { SkerryError, fromWire } from "../../shared/protocol/errors.js";
import { Rejoiner, split } from "../../shared/protocol/frames.js";
import type { Part, Reply, RequestType } from "../../shared/protocol/messages.js";
import type { Link } from "./link.js";

export interface RequestPlan {
  type: RequestType;
  /** The message's other fields, as JSON without the braces. Asked again for each new id. */
  fields(id: number): string;
  /** Whether it may be sent again when its outcome is unknown. Default true. */
  canRepeat?(): boolean;
  /** It means nothing on another connection, and fails with this one. */
  isForLink?: boolean;
  /** Epoch milliseconds. Without it the request waits out any outage, and throttling too. */
  deadline?: number;
  onProgress?(value: unknown): void;
}

export interface Pending {
  plan: RequestPlan;
  resolve(value: never): void;
  reject(error: unknown): void;
  /** How many of its sendings may have been carried out, for all the client knows. */
  doubts: number;
  tries: number;
  /** When it is next looked at, by `performance.now()`. */
  wakeAt: number;
  /** Its current sending on the current link. */
  flight?: {
    id: number;
    at: number;
    parts: string[];
    received?: Set<number>;
    reply?: Rejoiner;
    progress: number;
  };
}

export interface RequestsOwner {
  /** The link that may carry this request now, if any. */
  linkFor(plan: RequestPlan): Link | undefined;
  /** How long an answer may take before the request is repeated. */
  patienceMs: number;
  onSilence(): void;
  onRefusal(error: SkerryError): void;
  onSettled(): void;
}

// A message is written afresh this often at least, so that the age it states stays true.
const FLIGHT_MS = 5 * 60_000;

export function outcomeUnknown(cause: SkerryError): SkerryError {
  return new SkerryError(
    "outcome_unknown",
    `${cause.message} The request may or may not have been carried out.`,
    { cause },
  );
}

/** The unanswered requests: sends each, repeats it where that is safe, and settles it exactly once. */
export class Requests {
  #all = new Set<Pending>();
  #byId = new Map<number, Pending>();
  #lastId = 0;
  #flowedAt = 0;
  // One timer serves all, since a timer each is a measurable part of a call's cost.
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerAt = Infinity;

  constructor(private readonly owner: RequestsOwner) {}

  /** Whether ending the link now would leave a request's outcome unknown. */
  get hasUnrepeatable(): boolean {
    return [...this.#byId.values()].some(({ plan }) => plan.canRepeat?.() === false);
  }

  add(plan: RequestPlan, resolve: Pending["resolve"], reject: Pending["reject"]): Pending {
    // V8 keeps the outgrown tables of a long-lived Map, and all that was in them, until a full collection.
    // Young copies let settled requests die young.
    if (this.#lastId % 1024 === 1023 && this.#all.size < 4096)
      [this.#all, this.#byId] = [new Set(this.#all), new Map(this.#byId)];
    const pending = { plan, resolve, reject, doubts: 0, tries: 0, wakeAt: Infinity, flight: undefined };
    this.#all.add(pending);
    this.#send(pending);
    return pending;
  }

  fail(pending: Pending, error: unknown): void {
    if (this.#remove(pending)) pending.reject(error);
  }

  /** Sends all that waited for a link. */
  resume(): void {
    for (const pending of this.#all) if (!pending.flight) this.#send(pending);
  }

  /** The link has ended. With `isFinal`, no other will follow. */
  interrupt(cause: SkerryError, isFinal?: boolean): void {
    for (const pending of this.#all) {
      const { plan, doubts } = pending;
      this.#land(pending);
      const hasEffect = plan.type === "call" || plan.type === "append" || plan.type === "send";
      if (isFinal || plan.isForLink || (doubts && plan.canRepeat?.() === false)) {
        this.fail(pending, doubts && hasEffect ? outcomeUnknown(cause) : cause);
      } else pending.tries = 0;
    }
  }

  abandonDoubtful(cause: SkerryError): void {
    for (const pending of this.#all) {
      if (pending.doubts && pending.plan.type === "append") this.fail(pending, outcomeUnknown(cause));
    }
  }

  receive(reply: Reply | Part): void {
    const pending = this.#byId.get(reply.id as number);
    const flight = pending?.flight;
    if (!pending || !flight) return;
    if (reply.t === "ok") {
      this.#remove(pending);
      pending.resolve(reply.value as never);
    } else if (reply.t === "progress") {
      if (reply.n <= flight.progress) return;
      [flight.progress, flight.at] = [reply.n, Date.now()];
      pending.plan.onProgress?.(reply.value);
    } else if (reply.t === "received" || reply.t === "part") {
      [this.#flowedAt, pending.tries] = [Date.now(), 0];
      if (reply.t === "received") return void (flight.received ??= new Set()).add(reply.index);
      const whole = (flight.reply ??= new Rejoiner()).add(reply);
      if (whole) this.receive(JSON.parse(whole) as Reply);
    } else this.#onError(pending, fromWire(reply.error), reply.t === "refused");
  }

  #onError(pending: Pending, error: SkerryError, isRefusal: boolean): void {
    const { plan } = pending;
    const isOutage = error.code === "unavailable";
    if (!isOutage) pending.doubts--;
    this.#land(pending);
    const canRepeat = plan.canRepeat?.() !== false;
    const isPassing = isOutage ? canRepeat : error.code === "throttled" && !plan.deadline;
    if (isRefusal || isPassing) this.#wakeIn(pending, backoffMs(pending.tries++, 100, 5000));
    else {
      // An earlier sending of a refused append may still have been stored.
      const isInDoubt =
        isOutage || (pending.doubts > 0 && plan.type === "append" && error.code !== "out_of_order");
      this.fail(pending, isInDoubt ? outcomeUnknown(error) : error);
    }
    if (isRefusal) this.owner.onRefusal(error);
  }

  #send(pending: Pending): void {
    const link = this.owner.linkFor(pending.plan);
    if (!link) return this.#wakeIn(pending, Infinity);
    if (!pending.flight || Date.now() - pending.flight.at > FLIGHT_MS) {
      this.#land(pending);
      const id = ++this.#lastId;
      const fields = pending.plan.fields(id);
      const parts = split(id, `{"t":"${pending.plan.type}","id":${id}${fields && `,${fields}`}}`);
      pending.flight = { id, at: Date.now(), parts, progress: 0 };
      this.#byId.set(id, pending);
    }
    const { parts, received } = pending.flight;
    // If every part arrived, it is the reply that was lost, and the whole request goes again.
    if (received?.size === parts.length) received.clear();
    parts.forEach((part, i) => received?.has(i) || link.send(part));
    pending.doubts++;
    this.#wakeIn(pending, this.owner.patienceMs * Math.min(1.5 ** pending.tries++, 8));
  }

  #wakeIn(pending: Pending, ms: number): void {
    pending.wakeAt = performance.now() + Math.min(ms, (pending.plan.deadline ?? Infinity) - Date.now());
    if (pending.wakeAt < this.#timerAt) this.#setTimer(pending.wakeAt);
  }

  #setTimer(at: number): void {
    clearTimeout(this.#timer);
    this.#timerAt = at;
    // Each firing looks at every request, so the more there are, the coarser it is.
    if (at < Infinity)
      this.#timer = setTimeout(() => this.#wakeDue(), at - performance.now() + 1 + this.#all.size / 1000);
  }

  #wakeDue(): void {
    const now = performance.now();
    this.#timerAt = Infinity;
    for (const pending of this.#all) {
      if (pending.wakeAt <= now) this.#wake(pending);
      else if (pending.wakeAt < this.#timerAt) this.#setTimer(pending.wakeAt);
    }
  }

  #wake(pending: Pending): void {
    const { plan, flight, doubts } = pending;
    const { patienceMs } = this.owner;
    if (Date.now() >= (plan.deadline ?? Infinity)) {
      const error = doubts
        ? new SkerryError(
            "deadline_exceeded",
            "No reply came by the deadline. The request may have had its effect.",
          )
        : new SkerryError(
            "unavailable",
            "The relay could not be reached by the deadline. Nothing was carried out.",
          );
      return this.fail(pending, error);
    }
    // While parts keep arriving, the link is slow and not losing anything.
    const isFlowing = Date.now() - this.#flowedAt < patienceMs;
    if (flight && !isFlowing) this.owner.onSilence();
    const isRunning = flight?.progress && Date.now() - flight.at < patienceMs;
    if (flight && (isFlowing || isRunning || plan.canRepeat?.() === false)) this.#wakeIn(pending, patienceMs);
    else this.#send(pending);
  }

  #land(pending: Pending): void {
    if (pending.flight) this.#byId.delete(pending.flight.id);
    pending.flight = undefined;
  }

  #remove(pending: Pending): boolean {
    this.#land(pending);
    pending.wakeAt = Infinity;
    const wasPending = this.#all.delete(pending);
    if (!this.#all.size) this.#setTimer(Infinity);
    this.owner.onSettled();
    return wasPending;
  }
}
