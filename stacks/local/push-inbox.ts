import { PUSH_ADDRESS, type Inbox } from "../../functions/pipes/inbox.js";
import type { Parcel } from "../../shared/pipe/packet.js";
import type { SocketGateway } from "./gateway/socket-gateway.js";

type Receive = (parcel: Parcel) => void;

/** A node can be pushed to, as if it were one of its own connections, so its pipes never pass through the store. */
export function pushInbox(gateway: SocketGateway, nodeId: string): Inbox {
  const connectionId = `${nodeId}.inbox`;
  // There is more than one receiver after a reload. The latest also answers for pipes that are over.
  const uses = new Map<Receive, number>();
  gateway.receivers.set(connectionId, (frame) => {
    for (const parcel of (JSON.parse(frame) as { m: Parcel[] }).m)
      for (const receive of uses.keys()) receive(parcel);
  });
  return (receive) => {
    for (const [idle, count] of uses) if (count === 0) uses.delete(idle);
    const add = (amount: number): void => void uses.set(receive, (uses.get(receive) ?? 0) + amount);
    add(1);
    return { address: PUSH_ADDRESS + connectionId, close: async () => add(-1) };
  };
}
