import { connect } from "skerry/client";
import { client } from "skerry/testing";
import { startUser } from "./user.js";

export default async function (plan) {
  for (const [name, act] of Object.entries(await startUser(connect, plan)))
    client.handle(name, (args) => act(...args));
}
