import { exchange, plainResponse, type HeaderList } from "../../shared/pipe/http.js";
import type { StaticFile } from "../../shared/pipe/packet.js";
import { SkerryError, hasCode, httpStatus, messageOf } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import { toWireError } from "../boundary.js";
import type { Cloud } from "../cloud.js";
import type { Listener } from "../pipes/directory.js";
import { isOffline } from "../pipes/pipes.js";
import { locate, type Place } from "./address.js";
import { Admission } from "./admission.js";
import { bounded, gather } from "./bodies.js";
import { inboundHeaders, outboundHeaders, preflight } from "./isolation.js";
import { DEFAULT_TIMEOUT_MS, askHook } from "./settings.js";
import { fileHeaders, keepFile, keptFile } from "./static-files.js";

/** In base64, and with its headers, it stays under Lambda's 6 MB. */
const BUFFERED_BYTES = 4 * 1024 * 1024;

/** A request from the internet. */
export interface Visit {
  method: string;
  /** The path and query, as sent. */
  target: string;
  headers: Headers;
  body: ReadableStream<Uint8Array> | null;
  sourceIp: string;
  requestId: string;
  /** The answer must be whole before any of it is sent, as from Lambda. */
  isBuffered: boolean;
  /** Aborts when the visitor leaves, where the host can tell. */
  signal?: AbortSignal;
}

export interface Answer {
  status: number;
  statusText?: string;
  headers: Headers | HeaderList;
  body: ReadableStream<Uint8Array> | Buffer | null;
  /** Its headers are Skerry's own, and say what no tunnel may. */
  isFinal?: boolean;
}

interface Passage extends Omit<Visit, "headers"> {
  listener: Listener;
  url: string;
  headers: HeaderList;
  caller: string | undefined;
}

/** Answers requests to tunnels. */
export class Inbound {
  readonly #admission: Admission;

  constructor(private readonly cloud: Cloud) {
    this.#admission = new Admission(cloud);
  }

  /** Never rejects. */
  async answer(visit: Visit): Promise<Answer & { headers: Headers }> {
    const { tunnelUrl = "", pipes, log, metrics } = this.cloud;
    const place = locate(tunnelUrl, visit.headers.get("host") ?? "", visit.target);
    let [answer, isOwnPage]: [Answer, boolean] = [plainResponse(404, "No tunnel has this address."), false];
    try {
      const listener = place && (await pipes.directory.listeners.get(`tunnel/${place.label}`));
      if (place && listener) {
        isOwnPage =
          !!place.prefix && visit.headers.get("origin") === "null" && !!(place.pass ?? listener.isPublic);
        answer =
          (isOwnPage && preflight(visit.method, visit.headers)) ||
          (await this.#admit(visit, place, listener));
      }
    } catch (cause) {
      const { code, message } = isOffline(cause) ? cause : toWireError(cause, log, visit.requestId);
      const status = isOffline(cause) ? 502 : httpStatus(code);
      answer = plainResponse(status, message, status === 401 ? { "www-authenticate": "Bearer" } : {});
    }
    metrics.count("TunnelRequests", { status: `${Math.floor(answer.status / 100)}xx` });
    const { status, statusText, headers, body } = answer;
    const isolated =
      place && !answer.isFinal ? outboundHeaders([...headers], place, isOwnPage) : new Headers(headers);
    return { status, statusText, body, headers: isolated };
  }

  async #admit(visit: Visit, place: Place, listener: Listener): Promise<Answer> {
    const { method, sourceIp } = visit;
    const { origin, prefix, path, query } = place;
    if (!path) return plainResponse(308, "The address ends in a slash.", { location: `${prefix}/${query}` });
    if (/^(CONNECT|TRAC[EK])$/i.test(method)) return plainResponse(501, `A tunnel does not carry ${method}.`);
    const redirect = await this.#admission.redeem(place, listener);
    if (redirect) return { status: redirect.status, headers: redirect.headers, body: null, isFinal: true };

    const caller = await this.#admission.identify(place, visit.headers, listener);
    const request = {
      url: origin + path + query,
      method,
      headers: inboundHeaders(visit.headers, place, sourceIp),
    };
    const context = { name: listener.name, isPublic: listener.isPublic === true, caller, sourceIp };
    const { authorize } = this.cloud.app.tunnels ?? {};
    const refusal = authorize && (await askHook(authorize, request, context));
    if (refusal) return refusal;

    const passage = { ...visit, ...request, listener, caller: caller?.subject };
    const file = method === "GET" ? listener.files?.[path] : undefined;
    return file ? this.#serveFile(passage, file) : this.#pass(passage);
  }

  async #serveFile(passage: Passage, file: StaticFile): Promise<Answer> {
    const { store } = this.cloud;
    const headers = fileHeaders(file);
    if (new Headers(passage.headers).get("if-none-match")?.includes(file.sha256))
      return { status: 304, headers, body: null };
    const kept = await keptFile(store, file);
    if (kept) return { status: 200, headers, body: kept };
    // Asks for the plain, whole file.
    const plain = passage.headers.filter(([name]) => !/^(if-.*|range|accept-encoding)$/.test(name));
    const answer = await this.#pass({ ...passage, headers: plain, isBuffered: true });
    const { status, body } = answer;
    const isThatFile =
      status === 200 &&
      Buffer.isBuffer(body) &&
      (await keepFile(store, file, body, passage.listener.subject));
    return isThatFile ? { status, headers, body } : answer;
  }

  async #pass({
    listener,
    caller,
    method,
    url,
    headers,
    body,
    isBuffered,
    signal,
  }: Passage): Promise<Answer> {
    const { pipes, app } = this.cloud;
    const { timeoutMs = DEFAULT_TIMEOUT_MS, bodyBytes = Infinity } = app.tunnels ?? {};
    const mostBytes = Math.min(bodyBytes, isBuffered ? BUFFERED_BYTES : Infinity);
    const tooLarge = (what: string): SkerryError =>
      limitExceeded(`The ${what}'s body`, "tunnels.bodyBytes", mostBytes);
    if (Number(headers.find(([name]) => name === "content-length")?.[1]) > mostBytes)
      throw tooLarge("request");
    await pipes.checkReachable(listener);

    const { pipe, settled } = await pipes.open("dialer", listener, caller);
    let own: SkerryError | undefined;
    const fail = (error: SkerryError): SkerryError => (pipe.abort((own ??= error)), error);
    const leave = (): void => void fail(new SkerryError("cancelled", "The visitor left."));
    if (signal?.aborted) leave();
    signal?.addEventListener("abort", leave);
    let lateness = "did not answer";
    const deadline = setTimeout(() => {
      const message = `The tunnel ${listener.name} ${lateness} within tunnels.timeoutMs (${timeoutMs}).`;
      fail(new SkerryError("deadline_exceeded", message));
    }, timeoutMs);
    try {
      const sent = body && bounded(body, mostBytes, () => fail(tooLarge("request")));
      // An upload that streams may take any time, for as long as it moves.
      const onProgress = isBuffered ? undefined : (): void => void deadline.refresh();
      const response = await exchange(pipe, { method, url, headers, body: sent }, onProgress);
      if (!isBuffered) return response;
      lateness = "did not finish its answer, which on AWS cannot stream,";
      return {
        ...response,
        body: response.body && (await gather(response.body, mostBytes, () => fail(tooLarge("response")))),
      };
    } catch (error) {
      if (own || isOffline(error)) throw own ?? error;
      const status = hasCode(error, "throttled") ? 503 : 502;
      return plainResponse(status, `The tunnel ${listener.name} failed. ${messageOf(error)}`);
    } finally {
      clearTimeout(deadline);
      if (isBuffered) await settled;
    }
  }
}
