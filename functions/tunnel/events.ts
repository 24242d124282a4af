import type { Cloud } from "../cloud.js";
import type { Listener } from "../pipes/directory.js";
import { tunnelAddress } from "./address.js";

/** Tells the stream `skerry/tunnels` and the app's hook. Never rejects: the change has been made. */
export async function announce(
  cloud: Omit<Cloud, "pipes">,
  type: "connection" | "disconnection",
  { kind, name, subject }: Listener,
): Promise<void> {
  if (kind !== "tunnel") return;
  const { streams, app, log } = cloud;
  try {
    const event = { name, url: tunnelAddress(cloud, name), subject };
    await streams.commit("skerry/tunnels", { values: [JSON.stringify({ type, ...event })] });
    await app.tunnels?.[type === "connection" ? "onConnection" : "onDisconnection"]?.(event);
  } catch (error) {
    log.error(`A tunnel's ${type} was not announced.`, { name, error });
  }
}
