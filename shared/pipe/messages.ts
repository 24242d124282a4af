/** Between Fetch's types and Node's, of which only the shape is known here. */
import { mayHaveBody, type Body, type HeaderList } from "./http.js";

interface Message extends AsyncIterable<Uint8Array> {
  rawHeaders: string[];
  statusCode?: number;
  statusMessage?: string;
  resume(): unknown;
  destroy(): unknown;
}

export function headersOf({ rawHeaders }: Pick<Message, "rawHeaders">): Headers {
  return new Headers(
    rawHeaders.flatMap((name, i): HeaderList => (i % 2 ? [] : [[name, rawHeaders[i + 1] ?? ""]])),
  );
}

/** Reads a chunk only when one is asked for. */
export function bodyOf(source: AsyncIterable<Uint8Array>, cancel: () => unknown): Body {
  const chunks = source[Symbol.asyncIterator]();
  return new ReadableStream(
    {
      async pull(controller) {
        const chunk = await chunks.next();
        if (chunk.done) controller.close();
        else controller.enqueue(chunk.value as Uint8Array<ArrayBuffer>);
      },
      cancel: () => void cancel(),
    },
    { highWaterMark: 0 },
  );
}

export function fromMessage(message: Message, method: string): Response {
  const { statusCode: status = 502, statusMessage: statusText } = message;
  const body = mayHaveBody(status, method) ? bodyOf(message, () => message.destroy()) : null;
  if (!body) message.resume();
  return new Response(body, { status, statusText, headers: headersOf(message) });
}
