import type { Client } from "../../client-sdk/connection/client.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { DEVICE_SUBJECT } from "../../shared/protocol/devices.js";
import { hasCode, type SkerryError } from "../../shared/protocol/errors.js";
import type { Agent } from "../agent.js";
import type { Connection } from "../uplink/connection.js";

export const deviceOf = ({ identity }: Client): string => identity.subject.slice(DEVICE_SUBJECT.length);

/** A client that closes is replaced, and its successor makes the offer again. */
export function reportLoss(agent: Agent, part: string, cause: SkerryError | undefined): void {
  if (hasCode(cause, "conflict", "forbidden")) agent.report(cause, { part });
}

/** Makes an offer on each of the agent's clients, until it is accepted. Returns a function that stops. */
export function keepOffering(
  agent: Agent,
  connection: Connection,
  part: string,
  offer: (client: Client) => Promise<unknown>,
): () => void {
  const stopped = new AbortController();
  async function insist(client: Client): Promise<void> {
    for (let attempt = 0; !stopped.signal.aborted && !client.session.closure; attempt++) {
      try {
        return void (await offer(client));
      } catch (error) {
        if (!client.session.closure) agent.report(error, { part });
        await sleep(backoffMs(attempt, 5000, 15 * 60_000), stopped.signal);
      }
    }
  }
  const onClient = (client: Client): void => void insist(client);
  connection.on("client", onClient);
  return () => (connection.off("client", onClient), stopped.abort());
}
