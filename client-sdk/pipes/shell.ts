import { SkerryError } from "../../shared/protocol/errors.js";
import { isSegment } from "../../shared/protocol/names.js";
import type { Session } from "../connection/session.js";
import { Hub } from "./hub.js";

/** A caller sends these as lines of JSON. The device sends plain text. */
export interface ShellMessage {
  /** In the first only. */
  isTerminal?: boolean;
  columns?: number;
  keys?: string;
}

export interface ShellOptions {
  /** The width of the terminal. Default: there is none, so nothing is echoed, edited or coloured. */
  columns?: number;
}

/** A session in a device's shell. */
export interface Shell {
  /** Ends with the session, and fails if that is broken off. */
  readonly output: ReadableStream<string>;
  /** Sends keys. Resolves when there is room for more, and never rejects: a failure shows in `output`. */
  write(keys: string): Promise<void>;
  resize(columns: number): void;
  /** Ends the input. The session ends once its lines have run. */
  end(): void;
  /** Leaves at once. */
  close(): void;
}

export async function openShell(
  session: Session,
  device: string,
  { columns }: ShellOptions = {},
): Promise<Shell> {
  if (!isSegment(device))
    throw new SkerryError("invalid_input", `${JSON.stringify(device)} is not a device's id.`);
  const pipe = await Hub.of(session).dial("shell", device);
  const send = (message: ShellMessage): Promise<void> =>
    pipe.write(new TextEncoder().encode(`${JSON.stringify(message)}\n`)).catch(() => {});
  void send({ isTerminal: columns !== undefined, columns });

  const decoder = new TextDecoder();
  let isClosed = false;
  const close = (): void => ((isClosed = true), pipe.abort());
  const output = new ReadableStream<string>({
    async pull(controller) {
      const bytes = await pipe
        .read()
        .catch((error: unknown) => (isClosed ? undefined : Promise.reject(error)));
      if (bytes) return controller.enqueue(decoder.decode(bytes, { stream: true }));
      pipe.end();
      controller.close();
    },
    cancel: close,
  });
  return {
    output,
    write: (keys) => send({ keys }),
    resize: (columns) => void send({ columns }),
    end: () => pipe.end(),
    close,
  };
}
