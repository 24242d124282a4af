import { once } from "node:events";
import { request, type IncomingMessage } from "node:http";
import { proofText, type DeviceSession } from "../../shared/protocol/devices.js";
import { fromWire, hasCode, messageOf, SkerryError, type WireError } from "../../shared/protocol/errors.js";
import { systemCode } from "../files/faults.js";
import { Identity } from "./identity.js";
import { DEFAULT_LINK, LinkAgent, type Link } from "./link.js";

const PATIENCE_MS = 30_000;
// A captive portal may answer with anything.
const REPLY_BYTES = 65_536;

type Post = <Reply>(endpoint: string, body: object, expected: keyof Reply) => Promise<Reply>;

async function readReply(response: IncomingMessage): Promise<Record<string, unknown> | undefined> {
  let text = "";
  for await (const chunk of response.setEncoding("utf8"))
    if ((text += chunk as string).length > REPLY_BYTES) break;
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

/** Runs a few requests to the cloud's device endpoints on one connection. */
async function talk<Result>(
  cloud: string,
  link: Link,
  signal: AbortSignal | undefined,
  job: (post: Post) => Promise<Result>,
): Promise<Result> {
  const agent = new LinkAgent(link, cloud);
  const post: Post = async <Reply>(endpoint: string, body: object, expected: keyof Reply) => {
    const url = new URL(`/_skerry/devices/${endpoint}`, cloud);
    const headers = { "content-type": "application/json" };
    const sent = request(url, { method: "POST", agent, signal, headers }).on("error", () => {});
    const timer = setTimeout(() => sent.destroy(new Error("it did not answer")), PATIENCE_MS);
    let response: IncomingMessage, reply: Record<string, unknown> | undefined;
    try {
      [response] = (await once(sent.end(JSON.stringify(body)), "response")) as [IncomingMessage];
      reply = await readReply(response);
    } catch (cause) {
      const why = systemCode(cause) ?? messageOf(cause);
      throw new SkerryError("unavailable", `Cannot reach ${url.origin}: ${why}.`, { cause });
    } finally {
      clearTimeout(timer);
    }
    if (response.statusCode === 200 && reply?.[expected as string]) return reply as Reply;
    if ((reply?.error as WireError | undefined)?.code) throw fromWire(reply?.error as WireError);
    const code = (response.statusCode ?? 0) >= 500 ? "unavailable" : "not_found";
    throw new SkerryError(
      code,
      `${url.origin} did not answer as Skerry does (${response.statusCode}). Check "cloud".`,
    );
  };
  return job(post).finally(() => agent.destroy());
}

/** Makes this device's key, if it has none, and binds it to the device that the token names. Gives that id. */
export async function enrol(
  { cloud, data }: { cloud: string; data: string },
  token: string,
  link = DEFAULT_LINK,
): Promise<string> {
  const identity = await Identity.loadOrCreate(data);
  const body = { token, key: identity.publicKey, signature: identity.sign(proofText("enrolment", token)) };
  const { device } = await talk(cloud, link, undefined, (post) =>
    post<{ device: string }>("enrol", body, "device"),
  );
  await identity.save(data, device);
  return device;
}

/** Resolves if the cloud itself answers over a link in time, which a captive portal cannot feign. */
export async function reach(
  cloud: string,
  link: Link,
  timeoutMs: number,
  signal?: AbortSignal,
): Promise<void> {
  const over = new AbortController();
  const end = (): void => over.abort();
  const timer = setTimeout(end, timeoutMs);
  signal?.addEventListener("abort", end);
  try {
    signal?.throwIfAborted();
    await talk(cloud, link, over.signal, (post) =>
      post<{ challenge: string }>("challenge", { device: "probe" }, "challenge"),
    );
  } catch (cause) {
    if (hasCode(cause, "throttled")) return;
    if (!over.signal.aborted) throw cause;
    throw new SkerryError("unavailable", `${cloud} did not answer within ${timeoutMs} ms.`, { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", end);
  }
}

/** Signs a challenge to get an access token. */
export function signIn(
  cloud: string,
  identity: Identity,
  link: Link,
  signal?: AbortSignal,
): Promise<DeviceSession> {
  return talk(cloud, link, signal, async (post) => {
    const { challenge } = await post<{ challenge: string }>(
      "challenge",
      { device: identity.device },
      "challenge",
    );
    return post<DeviceSession>(
      "token",
      { challenge, signature: identity.sign(proofText("challenge", challenge)) },
      "token",
    );
  });
}
