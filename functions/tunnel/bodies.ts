import type { SkerryError } from "../../shared/protocol/errors.js";

type Bytes = ReadableStream<Uint8Array>;

/** Fails once more than `mostBytes` have passed. */
export function bounded(body: Bytes, mostBytes: number, tooLarge: () => SkerryError): Bytes {
  if (mostBytes === Infinity) return body;
  let bytes = 0;
  return body.pipeThrough(
    new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, controller) {
        if ((bytes += chunk.length) > mostBytes) throw tooLarge();
        controller.enqueue(chunk);
      },
    }),
  );
}

export async function gather(
  body: Bytes | null,
  mostBytes: number,
  tooLarge: () => SkerryError,
): Promise<Buffer<ArrayBuffer>> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body ?? []) {
    if ((bytes += chunk.length) > mostBytes) throw tooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export function streamOf(bytes: Uint8Array): Bytes {
  return new ReadableStream({ start: (controller) => (controller.enqueue(bytes), controller.close()) });
}
