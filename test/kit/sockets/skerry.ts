import type { Room } from "../../../client-sdk/connection/room.js";
import { LONGEST_CALL_MS } from "../../../shared/protocol/limits.js";
import { fail, within } from "../deadline.js";
import type { Dial } from "./connection.js";
import { follow, type Following } from "./following.js";

const ROOM_CHANGES = ["join", "state", "leave"] as const;
const LEAVING_MS = 5000;

/** Names a stream's entries and a room's messages after that stream or room. */
export const dialSkerry: Dial = async (url, options, { signal, receive, fail: onError }) => {
  const { connect } = await import("../../../client-sdk/node.js");
  const client = await connect({ ...options, url, signal });
  const rooms = new Map<string, Room>();
  const streams = new Map<string, Following>();
  const streamOf = (event: string): Following | undefined => streams.get(event.replace(/:gap$/, ""));
  return {
    raw: client,
    async emit(name, data) {
      if (data.length !== 1) fail(`On Skerry it takes one value, not ${data.length}.`);
      await (rooms.get(name)?.send(data[0]) ?? client.stream(name).append(data[0]));
    },
    call: (route, input, timeoutMs) =>
      client.call(route, input, { timeoutMs: Math.min(timeoutMs, LONGEST_CALL_MS) }),
    orderOf: (event) => (streams.has(event) ? event : undefined),
    isCutOff: () => client.state === "closed",
    skerry: {
      async subscribe(name, from) {
        if (streams.has(name))
          fail("The client follows that stream already, and would get each value twice.");
        const onGap = (gap: unknown): void => receive(`${name}:gap`, gap);
        streams.set(
          name,
          await follow(client.stream(name), (value) => receive(name, value), { from, onGap, onError }),
        );
      },
      async join(name, state) {
        const room = await client.join(name, state);
        rooms.set(name, room.on("message", (value) => receive(name, value)).on("error", onError));
        // Which of two clients joins first is chance, so those already present count as joining too.
        for (const member of room.members) receive(`${name}:join`, member);
        for (const change of ROOM_CHANGES) room.on(change, (member) => receive(`${name}:${change}`, member));
      },
      hears: (event) => !!streamOf(event) || rooms.has(event.replace(/:(join|state|leave)$/, "")),
      catchUp: async (event) => streamOf(event)?.catchUp(),
    },
    async close() {
      // So that the next run finds the rooms empty. A link that has died must not hold up the end.
      const leaving = Promise.allSettled([...rooms.values()].map((room) => room.leave()));
      await within<unknown>(LEAVING_MS, leaving, () => {});
      await client.close();
    },
  };
};
