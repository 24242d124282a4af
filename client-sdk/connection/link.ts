import { SkerryError } from "../../shared/protocol/errors.js";
import { pack } from "../../shared/protocol/frames.js";
import { SUBPROTOCOL, TOKEN_PREFIX, type RelayMessage } from "../../shared/protocol/messages.js";

/** The part of the WebSocket interface that browsers and `ws` share. */
export interface Socket {
  onopen: ((event: never) => void) | null;
  onmessage: ((event: never) => void) | null;
  onerror: ((event: never) => void) | null;
  onclose: ((event: never) => void) | null;
  send(data: string): void;
  close(code?: number): void;
  terminate?(): void;
}

export type OpenSocket = (url: string, protocols: string[]) => Socket;

export interface Credentials {
  url: string;
  token: string;
}

/** One socket, from its handshake to its end. What is sent in one tick travels in one frame. */
export class Link {
  /** Resolves with the cause, where one is known. */
  readonly ended: Promise<Error | undefined>;
  /** Whether anything has arrived since this was last set to false. */
  hasHeard = false;
  renewal: number | undefined;
  readonly #socket: Socket;
  #resolveEnded!: (cause: Error | undefined) => void;
  #outgoing: string[] = [];
  #isOver = false;

  constructor(
    open: OpenSocket,
    { url, token }: Credentials,
    onOpen: () => void,
    onMessage: (message: RelayMessage) => void,
  ) {
    if (!/^wss?:\/\/\S+$/.test(url)) {
      throw new SkerryError("invalid_input", `The relay's URL must start with ws:// or wss://; got ${url}.`);
    }
    if (typeof token !== "string" || !/^[\w.-]+$/.test(token)) {
      throw new SkerryError("unauthenticated", "The token was refused: it is not a JWT.");
    }
    this.ended = new Promise((resolve) => (this.#resolveEnded = resolve));
    const socket = (this.#socket = open(url, [SUBPROTOCOL, TOKEN_PREFIX + token]));
    socket.onopen = onOpen;
    socket.onerror = ({ error }: { error?: Error }) => this.end(error);
    socket.onclose = () => this.end();
    socket.onmessage = ({ data }: { data: string }) => {
      this.hasHeard = true;
      let messages: RelayMessage[];
      try {
        // API Gateway's own complaints have no "m", and do not say which frame they are about.
        messages = [...((JSON.parse(data) as { m?: RelayMessage[] }).m ?? [])];
      } catch (error) {
        return this.end(error as Error);
      }
      for (const message of messages) if (!this.#isOver) onMessage(message);
    };
  }

  /** The message must fit a frame. */
  send(message: string): void {
    if (this.#outgoing.push(message) === 1) queueMicrotask(() => this.#flush());
  }

  /** With a cause, the link is taken for dead and is not kept waiting for a closing handshake. */
  end(cause?: Error): void {
    if (this.#isOver) return;
    if (!cause) this.#flush();
    this.#isOver = true;
    if (cause && this.#socket.terminate) this.#socket.terminate();
    else this.#socket.close(1000);
    this.#resolveEnded(cause);
  }

  #flush(): void {
    const messages = this.#outgoing;
    this.#outgoing = [];
    if (!this.#isOver) for (const frame of pack(messages, this.renewal)) this.#socket.send(frame);
  }
}
