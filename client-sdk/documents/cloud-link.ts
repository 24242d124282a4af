import { Emitter } from "../../shared/flow/emitter.js";
import { documentName } from "../../shared/protocol/documents.js";
import { permits } from "../../shared/protocol/permissions.js";
import type { Client } from "../connection/client.js";

// A socket that drops is usually back within this, and that should not look like being offline.
const RECONNECT_MS = 5000;

/** The client, which a page that starts without a network does not have yet. */
export class CloudLink extends Emitter<{ state: [] }> {
  client: Client | undefined;
  /** Why it will never be online again. */
  closure: unknown;
  /** Settles once there is a client. */
  readonly connected: Promise<Client>;
  readonly #onState = (): void => {
    this.closure = this.client?.session.closure;
    this.emit("state");
  };
  #isReleased = false;

  constructor(given: Client | Promise<Client>) {
    super();
    const adopt = (client: Client): Client => {
      if (this.#isReleased) return client;
      this.client = client.on("state", this.#onState);
      this.#onState();
      return client;
    };
    this.connected = "then" in given ? given.then(adopt) : Promise.resolve(adopt(given));
    this.connected.catch((error: unknown) => {
      this.closure = error;
      this.emit("state");
    });
  }

  get isOnline(): boolean {
    return this.client?.state === "online";
  }

  /** True also while that is unknown: the cloud has the last word. */
  mayWrite(id: string): boolean {
    return !this.client || permits(this.client.identity.permissions, "write", documentName(id));
  }

  /** Resolves true when the job is done, and false if the link stays down before that. */
  unlessOffline(job: Promise<unknown>): Promise<boolean> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let watch!: () => void;
    const outage = new Promise<boolean>((resolve) => {
      watch = () => {
        clearTimeout(timer);
        if (!this.isOnline) timer = setTimeout(resolve, this.closure ? 0 : RECONNECT_MS, false);
      };
    });
    this.on("state", watch);
    watch();
    return Promise.race([job.then(() => true), outage]).finally(() => {
      clearTimeout(timer);
      this.off("state", watch);
    });
  }

  release(): void {
    this.#isReleased = true;
    this.client?.off("state", this.#onState);
  }
}
