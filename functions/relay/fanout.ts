import type { Invoker, Logger } from "../ports.js";
import type { Store } from "../store/store.js";
import type { Courier } from "./courier.js";

export const FANOUT_FUNCTION = "fanout";

/** The event of the fan-out function: a share of an audience. */
export interface FanoutEvent {
  /** The set that lists the audience. */
  set: string;
  connectionIds: string[];
  message: string;
}

// About five rounds of concurrent pushes, after which a further invocation is the quicker way.
const AUDIENCE_PER_INVOCATION = 250;

/** Sends a hint to every connection in a set. Never rejects: what it announces is stored already. */
export class Fanout {
  constructor(
    private readonly ports: { store: Store; invoker: Invoker; log: Logger },
    private readonly courier: Courier,
  ) {}

  async broadcast(set: string, message: string, except?: string): Promise<void> {
    const { store, invoker, log } = this.ports;
    try {
      const audience = (await store.members(set)).map(({ id }) => id).filter((id) => id !== except);
      const shares: Promise<void>[] = [];
      for (let i = 0; i < audience.length; i += AUDIENCE_PER_INVOCATION) {
        const share = { set, message, connectionIds: audience.slice(i, i + AUDIENCE_PER_INVOCATION) };
        const here = (): Promise<void> => this.deliver(share);
        shares.push(i === 0 ? here() : invoker.invokeLater(FANOUT_FUNCTION, share).catch(here));
      }
      await Promise.all(shares);
    } catch (error) {
      log.warn("A hint was not sent; readers will catch up at their next heartbeat.", { set, error });
    }
  }

  /** The fan-out function's handler. */
  async deliver({ set, connectionIds, message }: FanoutEvent): Promise<void> {
    const outcomes = await Promise.all(connectionIds.map((id) => this.courier.hint(id, message)));
    const gone = connectionIds.filter((_, i) => outcomes[i] === "gone");
    // If this fails they are found gone again next time, or expire.
    if (gone.length > 0) await this.ports.store.removeMembers(set, gone).catch(() => 0);
  }
}
