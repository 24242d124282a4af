import type { Room } from "../../../client-sdk/connection/room.js";
import type { Dial } from "./connection.js";

/** Names a stream's entries and a room's messages after that stream or room. */
export const dialSkerry: Dial = async (url, options, { signal, receive, fail }) => {
  const { connect } = await import("../../../client-sdk/node.js");
  const client = await connect({ ...options, url, signal });
  const rooms = new Map<string, Room>();
  return {
    raw: client,
    emit: async (name, [data]) => rooms.get(name)?.send(data) ?? client.stream(name).append(data),
    call: (route, input) => client.call(route, input),
    skerry: {
      async subscribe(name, given) {
        await client.stream(name).subscribe(({ value }) => receive(name, value), {
          onGap: (gap) => receive(`${name}:gap`, gap),
          onError: fail,
          ...given,
        });
      },
      async join(name, state) {
        const room = await client.join(name, state);
        rooms.set(name, room.on("message", (value) => receive(name, value)).on("error", fail));
        // Which of two clients joins first is chance, so those already present count as joining too.
        for (const member of room.members) receive(`${name}:join`, member);
        for (const change of ["join", "state", "leave"] as const)
          room.on(change, (member) => receive(`${name}:${change}`, member));
      },
    },
    async close() {
      await Promise.all([...rooms.values()].map((room) => room.leave()));
      await client.close();
    },
  };
};
