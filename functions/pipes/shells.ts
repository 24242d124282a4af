import * as t from "io-ts";
import { integer, matching, oneOf, settings } from "../../shared/codecs/shapes.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Caller } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import { audit } from "../fleet/audit.js";
import type { CallOrigin } from "../rpc/call.js";
import { route, type Service } from "../rpc/route.js";
import { listenerId } from "./directory.js";
import { isOffline } from "./pipes.js";
import { checkRoute, endAddress, sealRoute } from "./routes.js";

/** Tells one session's records from another's. */
const sessionOf = (sealed: string): string => sealed.split(" ").at(-2) as string;

/** Resolves to a route to a device's shell, once the audit trail has the attempt. */
export async function dialShell(
  cloud: Cloud,
  device: string,
  dialer: string,
  { subject }: Caller,
  { sourceIp }: CallOrigin,
): Promise<string> {
  const { pipes, secrets } = cloud;
  const listener = await pipes.directory.listeners.get(listenerId("shell", device));
  if (!listener) {
    const message = `No device ${device} offers a shell. It must consent, with "shell": { "remote": true } in its config.`;
    throw new SkerryError("not_found", message);
  }
  await pipes.checkReachable(listener).catch((error: unknown) => {
    // A client would take `unavailable` for the relay's own outage, and keep trying.
    throw isOffline(error)
      ? new SkerryError("not_found", `${error.message.slice(0, -1)}, or no longer offers a shell.`)
      : error;
  });
  const sealed = await sealRoute(secrets, {
    kind: "shell",
    name: device,
    dialer,
    listener: listener.address,
  });
  await audit(cloud, {
    by: subject,
    action: "shell.dial",
    device,
    details: { session: sessionOf(sealed) },
    sourceIp,
  });
  return sealed;
}

// Bounded, so that one session cannot push the trail's past out.
const Step = settings(
  { route: t.string, by: t.string, n: integer(0, 5000), type: oneOf("open", "line", "close") },
  { line: matching(/^.{0,4096}$/s, "at most 4,096 characters") },
);

/** `skerry.shell.record`: a device runs no line before this has stored it. */
export function shellRoutes(cloud: Cloud): Service {
  return {
    record: route({ input: Step, idempotent: true }, async ({ route: sealed, by, n, type, line }, call) => {
      const { kind, name: device, dialer } = await checkRoute(cloud.secrets, sealed, "listener", call.caller);
      if (kind !== "shell" || !dialer.startsWith(endAddress(by)))
        throw new SkerryError("forbidden", `That is not a shell which ${by} opened.`);
      const session = sessionOf(sealed);
      await audit(
        cloud,
        { by, action: `shell.${type}`, device, details: { session, line } },
        `shell/${session}/${n}`,
      );
    }),
  };
}
