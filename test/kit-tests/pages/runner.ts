import { connect } from "skerry/client";
import { client } from "skerry/testing";

/** Passes a baton round the pages through the relay, where the kit cannot see it go. */
export default async function ({ url, token, pages, laps }, id) {
  const track = (await connect({ url, token })).stream<number>("track");
  await track.subscribe(({ value }) => {
    if (value % pages !== id % pages || value === pages * laps) return;
    client.send(value);
    return track.append(value + 1);
  });
}
