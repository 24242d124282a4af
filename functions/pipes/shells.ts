import * as t from "io-ts";
import { integer, settings } from "../../shared/codecs/shapes.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Caller } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import type { CallOrigin } from "../rpc/call.js";
import { route, type Service } from "../rpc/route.js";
import { listenerId } from "./directory.js";
import { isOffline } from "./pipes.js";
import { checkRoute, endAddress, sealRoute } from "./routes.js";

const auditOf = (device: string): string => `skerry/audit/shell/${device}`;

/** Tells one session's records from another's. */
const sessionOf = (sealed: string): string => sealed.split(" ").at(-2) as string;

/** Resolves to a route to a device's shell, once the audit trail has the attempt. */
export async function dialShell(
  { pipes, secrets, streams }: Cloud,
  device: string,
  dialer: string,
  { subject }: Caller,
  { sourceIp }: CallOrigin,
): Promise<string> {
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
  const record = { type: "dial", session: sessionOf(sealed), device, by: subject, at: new Date(), sourceIp };
  await streams.commit(auditOf(device), { values: [JSON.stringify(record)] });
  return sealed;
}

const Step = settings(
  { route: t.string, by: t.string, n: integer(0), type: t.keyof({ open: 0, line: 0, close: 0 }) },
  { line: t.string },
);

/** `skerry.shell.record`: a device runs no line before this has stored it. */
export function shellRoutes({ secrets, streams, limits }: Cloud): Service {
  return {
    record: route({ input: Step, idempotent: true }, async ({ route: sealed, by, n, type, line }, call) => {
      const { kind, name: device, dialer } = await checkRoute(secrets, sealed, "listener", call.caller);
      if (kind !== "shell" || !dialer.startsWith(endAddress(by)))
        throw new SkerryError("forbidden", `That is not a shell which ${by} opened.`);
      const session = sessionOf(sealed);
      await streams.commit(auditOf(device), {
        values: [JSON.stringify({ type, session, device, by, at: new Date(), line })],
        marks: [{ name: `${session}/${n}`, expected: undefined, value: "", ttlMs: limits.duplicateWindowMs }],
      });
    }),
  };
}
