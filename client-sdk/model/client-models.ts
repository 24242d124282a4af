import type { ReadonlyModel } from "../../shared/model/readonly-model.js";
import type { Client } from "../connection/client.js";
import type { Member, Room } from "../connection/room.js";
import type { ConnectionState } from "../connection/session.js";
import { mirror } from "./mirror.js";

/** Whether the client is "connecting", "online" or "closed". */
export function connectionState<App>(client: Client<App>): ReadonlyModel<ConnectionState> {
  return mirror(client, ["state"], () => client.state).map((state) => state);
}

/** The others who are in a room. */
export function presence<State, Message>(
  room: Room<State, Message>,
): ReadonlyModel<readonly Member<State>[]> {
  return mirror(room, ["join", "state", "leave", "error"], () => room.members).map((members) => members);
}
