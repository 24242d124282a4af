/** HTTP in a pipe: in each direction a line of JSON, then the body to the end. */
import { SkerryError, messageOf } from "../protocol/errors.js";
import { limitExceeded } from "../protocol/limits.js";
import type { Pipe } from "./pipe.js";

export type HeaderList = [name: string, value: string][];
export type Body = ReadableStream<Uint8Array<ArrayBuffer>>;

export interface RequestHead {
  method: string;
  url: string;
  headers: HeaderList;
  hasBody: boolean;
}

export interface ResponseHead {
  status: number;
  statusText: string;
  headers: HeaderList;
}

// Twice what Node and CloudFront allow a request.
const HEAD_BYTES = 128 * 1024;

const HOP_BY_HOP = /^(connection|expect|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade)$/;

/** The headers that a proxy passes on. */
export function endToEnd(headers: Headers): HeaderList {
  const named = headers.get("connection")?.toLowerCase().split(/ *, */) ?? [];
  return [...headers].filter(([name]) => !HOP_BY_HOP.test(name) && !named.includes(name));
}

export function mayHaveBody(status: number, method: string): boolean {
  return method !== "HEAD" && ![204, 205, 304].includes(status);
}

/** A response of one line that says why. */
export function plainResponse(
  status: number,
  reason: string,
  headers: Record<string, string> = {},
): Response {
  const own = { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" };
  return new Response(`${reason.replace(/\s+/g, " ")}\n`, {
    status,
    headers: { ...own, "cache-control": "no-store", ...headers },
  });
}

/** Never rejects: a body that fails breaks the pipe off, and a broken pipe cancels the body. */
export async function sendMessage(
  pipe: Pipe,
  head: RequestHead | ResponseHead,
  body: ReadableStream<Uint8Array> | null,
  onProgress?: () => void,
): Promise<void> {
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  const cancel = (): void => void reader?.cancel(pipe.signal.reason).catch(() => {});
  pipe.signal.addEventListener("abort", cancel);
  try {
    reader = body?.getReader();
    await pipe.write(new TextEncoder().encode(`${JSON.stringify(head)}\n`));
    for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
      if (!ArrayBuffer.isView(chunk.value)) throw new TypeError("its chunks must be Uint8Arrays");
      await pipe.write(chunk.value);
      onProgress?.();
    }
    pipe.end();
  } catch (cause) {
    pipe.abort(new SkerryError("unavailable", `The body broke off: ${messageOf(cause)}`, { cause }));
    cancel();
  }
}

export function sendResponse(pipe: Pipe, response: Response, method: string): Promise<void> {
  const { status, statusText, body, type } = response;
  // What `fetch` returns is decoded already, under headers that say otherwise.
  const isDecoded = type !== "default" && response.headers.has("content-encoding");
  const headers = endToEnd(response.headers).filter(
    ([name]) => !isDecoded || (name !== "content-encoding" && name !== "content-length"),
  );
  if (method === "HEAD") body?.cancel().catch(() => {});
  return sendMessage(pipe, { status, statusText, headers }, method === "HEAD" ? null : body);
}

/** The head is as the other end wrote it. The body is read from the pipe only as fast as it is used. */
export async function receiveMessage(pipe: Pipe, onEnd?: () => void): Promise<{ head: unknown; body: Body }> {
  const decoder = new TextDecoder();
  let [text, rest]: [string, Uint8Array | undefined] = ["", undefined];
  while (!rest) {
    const bytes = await pipe.read();
    if (!bytes) throw new SkerryError("bad_frame", "The other end sent no HTTP message.");
    const newline = bytes.indexOf(10);
    text += decoder.decode(newline < 0 ? bytes : bytes.subarray(0, newline), { stream: true });
    if (text.length > HEAD_BYTES) throw limitExceeded("The size of the headers", "headBytes", HEAD_BYTES);
    if (newline >= 0) rest = bytes.subarray(newline + 1);
  }
  const head: unknown = JSON.parse(text);
  const body = new ReadableStream<Uint8Array>(
    {
      start: (controller) => void (rest.length && controller.enqueue(rest)),
      async pull(controller) {
        const bytes = await pipe.read();
        if (bytes) return controller.enqueue(bytes);
        onEnd?.();
        controller.close();
      },
      cancel: onEnd,
    },
    { highWaterMark: 0 },
  );
  return { head, body: body as Body };
}

/** Sends a request down a pipe. The pipe is closed when the response's body has been read or cancelled. */
export async function exchange(
  pipe: Pipe,
  request: Omit<RequestHead, "hasBody"> & { body: ReadableStream<Uint8Array> | null },
  onUploadProgress?: () => void,
): Promise<ResponseHead & { body: Body | null }> {
  const { method, url, headers: sent } = request;
  void sendMessage(
    pipe,
    { method, url, headers: sent, hasBody: !!request.body },
    request.body,
    onUploadProgress,
  );
  try {
    const { head, body } = await receiveMessage(pipe, () => pipe.abort());
    // Throws on a status or a header that HTTP cannot carry.
    const checked = new Response(null, head as ResponseHead);
    const [{ status, statusText }, headers] = [checked, [...checked.headers]];
    if (mayHaveBody(status, method)) return { status, statusText, headers, body };
    // Its end is awaited, or the other end would take the request for cancelled.
    const reader = body.getReader();
    await reader.read();
    await reader.cancel();
    return { status, statusText, headers, body: null };
  } catch (cause) {
    const error =
      cause instanceof SkerryError
        ? cause
        : new SkerryError("bad_frame", `The answer is not valid HTTP: ${messageOf(cause)}`, { cause });
    pipe.abort(error);
    throw error;
  }
}

/** A URL's host as permissions name it. An IPv6 address has "-" for each ":". */
export function hostName({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, "").replaceAll(":", "-");
}
